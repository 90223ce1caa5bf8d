"""The report stage: gather what the run found, and write it up."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from kiqr_core.errors import InputError
from kiqr_core.report import summary
from kiqr_core.report.figures.effects import LOCI_PER_SHEET
from kiqr_core.report.findings import Locus, Signal, Site
from kiqr_core.report.page import MOST_PANELS, write_report
from kiqr_core.report.results import Results
from kiqr_core.rundir.directory import Finished, RunDirectory, fit_name
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.report import records
from kiqr_core.stages.report.annotation import with_genes, with_known_traits
from kiqr_core.stages.report.export import export_screen
from kiqr_core.stages.report.loci import find_loci
from kiqr_core.stages.report.options import ReportOptions
from kiqr_core.stages.report.signals import read_discovery, source_of_signals
from kiqr_core.stages.screen.analysis import Analysis, load_analysis
from kiqr_core.version import release_of

logger = logging.getLogger(__name__)

_EVERY_FIT = "fit/tau*"


def run(options: ReportOptions) -> None:
    directory = RunDirectory(options.out)
    digests = {pattern: directory.digests(pattern) for pattern in (_EVERY_FIT, "signals")}
    names = {fit_name(tau) for tau in options.tau} or digests[_EVERY_FIT].keys()
    fits = sorted(map(directory.require, sorted(names)), key=lambda fit: fit.details["tau"])
    source = source_of_signals(directory, fits)
    if not (fits or source):
        raise InputError(
            f"{directory.path} has no fit and no signals. Run `kiqr fit` or `kiqr signals` first, "
            "or name the run directory that has them with --out."
        )
    with directory.writing("report", options) as stage:
        for pattern in ["signals"] if options.tau else digests:
            stage.watch(pattern, digests[pattern])
        for used in filter(None, [*fits, source]):
            stage.use(used)
        for role, path in (("genes", options.genes), ("known", options.known)):
            if path:
                stage.add_input(role, path)
        analysis = load_analysis(directory)
        if options.export_ssf:
            export_screen(stage.path, analysis, options.threads)
        results = _gather(directory, analysis, source, fits, options)
        write_report(results, stage.path)
        supported = sum(locus.supported for locus in results.loci)
        stage.counts.update(loci=len(results.loci), supported=supported)
        if found := results.discovery:
            stage.counts.update(signals=len(found.signals), without_prior=found.n_without_prior)
            stage.counts["signal_loci"] = found.n_loci
            logger.info("%s", summary.headline(results))
        else:
            logger.info("Loci: %d selected, %d supported.", len(results.loci), supported)
    logger.info("Open %s in a browser.", directory.path / "report" / "report.html")


def _gather(
    directory: RunDirectory,
    analysis: Analysis,
    source: Finished | None,
    fits: list[Finished],
    options: ReportOptions,
) -> Results:
    uses_prior = any(fit.details["prior_kind"] for fit in fits)
    uses_prior |= bool(source and source.details.get("prior"))
    prior_stage = directory.require("prior") if uses_prior else None
    genotypes, threads = analysis.genotypes, options.threads
    studies = load_prior(prior_stage, genotypes) if prior_stage else ()
    summarised = records.prior(prior_stage, studies, analysis) if prior_stage else None
    discovery = read_discovery(analysis, source, fits, studies, threads) if source else None
    gradient, gradient_tau = records.gradient(analysis, fits, threads)
    signals = discovery.signals if discovery else ()
    n_curves = MOST_PANELS if discovery is None else 0 if signals else LOCI_PER_SHEET
    sites: list[Site] = [*signals, *find_loci(analysis, fits, summarised, n_curves, threads)]
    if options.genes:
        sites = with_genes(sites, options.genes, genotypes)
    if options.known:
        sites = with_known_traits(sites, options.known, genotypes, analysis.ld_window)
    signals = tuple(site for site in sites if isinstance(site, Signal))
    # A fit that searched on its own behalf leaves the search's warnings with the signals stage.
    search = directory.find("signals") if directory.is_current("signals") else None
    later = [prior_stage, search, *fits]
    return Results(
        trait=analysis.design.trait,
        n_people=analysis.genotypes.n_samples,
        covariates=tuple(entry["column"] for entry in analysis.design.coding),
        n_pcs=analysis.design.n_pcs,
        qc=records.qc(analysis.qc),
        components=records.components(analysis),
        screen=records.screen(analysis),
        prior=summarised,
        fits=tuple(records.fit(fit, analysis.design.y) for fit in fits),
        loci=tuple(site for site in sites if isinstance(site, Locus)),
        ld_window=analysis.ld_window,
        warnings=_warnings([analysis.qc, analysis.pca, analysis.screen, *later]),
        gene_source=options.genes.name if options.genes else None,
        known_source=options.known.name if options.known else None,
        discovery=discovery and replace(discovery, signals=signals),
        releases=_releases([analysis.qc, analysis.screen, *later]),
        gradient=gradient,
        gradient_tau=gradient_tau,
    )


def _releases(stages: Iterable[Finished | None]) -> tuple[str, ...]:
    return tuple(sorted({release_of(stage.manifest) for stage in stages if stage}))


def _warnings(stages: Iterable[Finished | None]) -> tuple[tuple[str, str], ...]:
    """Each warning once, with the stages that gave it."""
    givers = defaultdict(list)
    for stage in filter(None, stages):
        for warning in stage.warnings:
            givers[warning].append(stage.name)
    return tuple((", ".join(names), warning) for warning, names in givers.items())
