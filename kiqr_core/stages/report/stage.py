"""The report stage: gather what the run found, and write it up."""

import logging
from collections import defaultdict
from collections.abc import Iterable

from kiqr_core.report.page import write_report
from kiqr_core.report.results import Results
from kiqr_core.rundir.directory import Finished, RunDirectory, fit_name
from kiqr_core.stages.report import records
from kiqr_core.stages.report.export import export_screen
from kiqr_core.stages.report.loci import find_loci, with_genes, with_known_traits
from kiqr_core.stages.report.options import ReportOptions
from kiqr_core.stages.screen.analysis import Analysis, load_analysis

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
        logger.info("Loci: %d selected, %d supported.", len(results.loci), supported)
    logger.info("Open %s in a browser.", directory.path / "report" / "report.html")


def _gather(
    directory: RunDirectory, analysis: Analysis, fits: list[Finished], options: ReportOptions
) -> Results:
    uses_prior = any(fit.details["prior_kind"] for fit in fits)
    prior_stage = directory.require("prior") if uses_prior else None
    prior = records.prior(prior_stage, analysis) if prior_stage else None
    loci = find_loci(analysis, fits, prior, options.threads)
    if options.genes:
        loci = with_genes(loci, options.genes, analysis.genotypes)
    if options.known:
        loci = with_known_traits(loci, options.known, analysis.genotypes)
    return Results(
        trait=analysis.design.trait,
        n_people=analysis.genotypes.n_samples,
        covariates=tuple(entry["column"] for entry in analysis.design.coding),
        n_pcs=analysis.design.n_pcs,
        qc=records.qc(analysis.qc),
        components=records.components(analysis),
        screen=records.screen(analysis),
        prior=prior,
        fits=tuple(map(records.fit, fits)),
        loci=tuple(loci),
        warnings=_warnings([analysis.qc, analysis.pca, analysis.screen, prior_stage, *fits]),
        gene_source=options.genes.name if options.genes else None,
        known_source=options.known.name if options.known else None,
    )


def _warnings(stages: Iterable[Finished | None]) -> tuple[tuple[str, str], ...]:
    """Each warning once, with the stages that gave it."""
    givers = defaultdict(list)
    for stage in filter(None, stages):
        for warning in stage.warnings:
            givers[warning].append(stage.name)
    return tuple((", ".join(names), warning) for warning, names in givers.items())
