"""The report stage: gather what the run found, and write it up."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from kiqr_core.genetics.priors.replication import replication
from kiqr_core.model.priors import merged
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
from kiqr_core.stages.report.signals import read_discovery
from kiqr_core.stages.screen.analysis import Analysis, load_analysis
from kiqr_core.version import release_of

logger = logging.getLogger(__name__)

_EVERY_FIT = "fit/tau*"


def run(options: ReportOptions) -> None:
    directory = RunDirectory(options.out)
    digests = directory.digests(_EVERY_FIT)
    names = {fit_name(tau) for tau in options.tau} or digests.keys() or {"fit"}
    fits = sorted(map(directory.require, sorted(names)), key=lambda fit: fit.details["tau"])
    with directory.writing("report", options) as stage:
        if not options.tau:
            stage.watch(_EVERY_FIT, digests)
        for fit in fits:
            stage.use(fit)
        for role, path in (("genes", options.genes), ("known", options.known)):
            if path:
                stage.add_input(role, path)
        analysis = load_analysis(directory)
        if options.export_ssf:
            export_screen(stage.path, analysis, options.threads)
        results = _gather(directory, analysis, fits, options)
        write_report(results, stage.path)
        supported = sum(locus.supported for locus in results.loci)
        stage.counts.update(loci=len(results.loci), supported=supported)
        if found := results.discovery:
            stage.counts.update(signals=len(found.signals), without_prior=found.n_without_prior)
            logger.info("%s", summary.headline(results))
        else:
            logger.info("Loci: %d selected, %d supported.", len(results.loci), supported)
    logger.info("Open %s in a browser.", directory.path / "report" / "report.html")


def _gather(
    directory: RunDirectory, analysis: Analysis, fits: list[Finished], options: ReportOptions
) -> Results:
    uses_prior = any(fit.details["prior_kind"] for fit in fits)
    prior_stage = directory.require("prior") if uses_prior else None
    genotypes, threads = analysis.genotypes, options.threads
    prior = summarised = replicated = None
    if prior_stage:
        prior = merged(genotypes, load_prior(prior_stage, genotypes))
        summarised = records.prior(prior_stage, prior)
        if prior.leads:
            replicated = replication(prior.leads, records.associations(analysis))
    discovery = read_discovery(analysis, fits, prior, threads)
    signals = discovery.signals if discovery else ()
    n_curves = MOST_PANELS if discovery is None else 0 if signals else LOCI_PER_SHEET
    sites: list[Site] = [*signals, *find_loci(analysis, fits, summarised, n_curves, threads)]
    if options.genes:
        sites = with_genes(sites, options.genes, genotypes, analysis.ld_window)
    if options.known:
        sites = with_known_traits(sites, options.known, genotypes, analysis.ld_window)
    signals = tuple(site for site in sites if isinstance(site, Signal))
    return Results(
        trait=analysis.design.trait,
        n_people=analysis.genotypes.n_samples,
        covariates=tuple(entry["column"] for entry in analysis.design.coding),
        n_pcs=analysis.design.n_pcs,
        qc=records.qc(analysis.qc),
        components=records.components(analysis),
        screen=records.screen(analysis),
        prior=summarised,
        fits=tuple(map(records.fit, fits)),
        loci=tuple(site for site in sites if isinstance(site, Locus)),
        warnings=_warnings([analysis.qc, analysis.pca, analysis.screen, prior_stage, *fits]),
        gene_source=options.genes.name if options.genes else None,
        known_source=options.known.name if options.known else None,
        discovery=discovery and replace(discovery, signals=signals),
        replication=replicated,
        ld_window=analysis.ld_window,
        releases=_releases([analysis.qc, analysis.screen, prior_stage, *fits]),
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
