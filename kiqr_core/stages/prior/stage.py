"""The prior stage: what earlier studies found, in the cohort's own variants and alleles."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import read_numeric_column
from kiqr_core.genetics.priors.overlap import Overlap
from kiqr_core.genetics.priors.panel import Panel
from kiqr_core.genetics.priors.sources import Aligned, intersect
from kiqr_core.genetics.priors.study import Study
from kiqr_core.rundir.directory import TRAITS, Draft, RunDirectory
from kiqr_core.stages.prior import accounts, tables
from kiqr_core.stages.prior.archive import load_prior, save_prior
from kiqr_core.stages.prior.options import PriorFile, PriorOptions
from kiqr_core.stages.prior.panel import open_panel
from kiqr_core.stages.prior.sources import AlignedFile, Aligner, checked_headers
from kiqr_core.stages.prior.studies import make_studies, without_contradictions
from kiqr_core.stages.qc.stage import Cohort, load_cohort
from kiqr_core.stages.screen.analysis import cohort_stage, load_analysis

__all__ = ["load_prior", "run"]

logger = logging.getLogger(__name__)


def run(options: PriorOptions) -> None:
    directory = RunDirectory(options.out)
    qc = cohort_stage(directory)
    _refuse_own_results(directory, options)
    with directory.writing("prior", options) as stage:
        stage.use(qc)
        for file in options.files:
            stage.add_input(file.form, file.path)
        cohort = load_cohort(qc)
        ready = [_predictions(file, cohort) for file in options.files if file.form == "predictions"]
        panel = open_panel(stage, options, cohort) if options.ld_ref else None
        files = _aligned(stage, directory, options, cohort, panel)
        counts = [(each.rows.rows_read, _rows_used(each)) for each in files]
        combined = _combined(files, options.require)
        studies = make_studies(combined, cohort, panel, options.threads) + ready
        _account_for(files, studies, options)
        for study in ready:
            assert study.predictions is not None
            known = ~np.isnan(study.predictions)
            counts.append((known.sum(), known[cohort.genotypes.sample_index].sum()))
            stage.counts["people"] = int(counts[-1][1])
        tables.write_studies(stage.path / "studies.tsv", studies, counts)
        _write(stage, studies, combined, cohort, options)


def _aligned(
    stage: Draft,
    directory: RunDirectory,
    options: PriorOptions,
    cohort: Cohort,
    panel: Panel | None,
) -> list[AlignedFile]:
    files = [file for file in options.files if file.form != "predictions"]
    headers = checked_headers(files, one_mapping=len(options.columns) == 1)
    overlap = _overlap(stage, directory, options.threads) if options.includes_cohort else None
    aligner, found = Aligner(options, cohort, None if overlap else panel, overlap), []
    for file, header in headers:
        each = without_contradictions(aligner.align(file, header), cohort, options.threads)
        logger.info("%s", accounts.account(file.path, each.rows, file.threshold))
        found.append(each)
    return found


def _overlap(stage: Draft, directory: RunDirectory, threads: int) -> Overlap:
    if not directory.peek("screen"):
        raise InputError(
            "--includes-cohort needs the cohort's own trait, to take its share out of the study. "
            "Run `kiqr screen` first."
        )
    analysis = load_analysis(directory)
    stage.use(analysis.screen)
    return Overlap.tested(analysis.genotypes, analysis.design, threads)


def _rows_used(aligned: AlignedFile) -> int:
    suggestive = aligned.rows.suggestive or aligned.rows
    signed = np.count_nonzero(~np.isnan(aligned.statistics.z)) if aligned.statistics else 0
    return max(signed, int(suggestive.used.sum()))


def _combined(files: list[AlignedFile], require: str) -> list[AlignedFile]:
    """--require decides which rows are in the prior set. Leads and scores do not heed it."""
    joined = [each for each in files if each.file.form == "sumstats"]
    if require == "any" or len(joined) < 2:
        return files
    shared = intersect([each.rows for each in joined])
    if not shared[0].used.any() and any(each.rows.used.any() for each in joined):
        logger.info(
            "No SNP is significant in every --sumstats file, so they add none to prior.tsv; "
            "--require any takes those in any one. Each study keeps its leads and scores."
        )
    kept = [replace(each, rows=rows) for each, rows in zip(joined, shared, strict=True)]
    return kept + files[len(joined) :]


def _account_for(
    files: Sequence[AlignedFile], studies: Sequence[Study], options: PriorOptions
) -> None:
    """Refuse a prior that is empty because no file fits the cohort, and warn of lesser faults."""
    sources = [each.rows for each in files]
    if all(study.is_empty for study in studies) and not any(map(accounts.lacks_only_hits, sources)):
        raise accounts.empty_prior([each.file for each in files], sources)
    for each, study in zip(files, studies, strict=False):
        accounts.warn(each.file.path, each.rows)
        accounts.advise_on_proxies(each.file.path, each.rows, options)
        if study.is_empty and accounts.lacks_only_hits(each.rows):
            logger.warning(
                f"{each.file.path} adds nothing to the prior: no row is significant, or strong "
                "enough for a lead. To take weaker ones, raise --p-threshold, or give a list of "
                "hits as --snps."
            )


def _predictions(file: PriorFile, cohort: Cohort) -> Study:
    """Its predictions are for everybody in the fileset, whether or not they passed QC."""
    values = read_numeric_column(file.path, cohort.everything.samples, file.columns)
    passing = values[cohort.genotypes.sample_index]
    known = passing[~np.isnan(passing)]
    if len(np.unique(known)) < 2:
        raise InputError(
            f"{file.path} has predictions for {len(known):,} of the {len(passing):,} people who "
            "passed QC, and no two differ. Check its IDs, and name the score's column with "
            "--columns."
        )
    if missing := len(passing) - len(known):
        logger.warning(f"{file.path} has no prediction for {missing} of {len(passing)} people.")
    return Study(file.name, "predictions", predictions=values)


def _write(
    stage: Draft,
    studies: Sequence[Study],
    files: Sequence[AlignedFile],
    cohort: Cohort,
    options: PriorOptions,
) -> None:
    folder, variants, threads = stage.path, cohort.genotypes.variants, options.threads
    sources = {each.file.name: each.rows for each in files}
    n_hits = tables.write_hits(folder / "prior.tsv", studies, variants, threads)
    n_leads = tables.write_leads(folder / "leads.tsv", studies, variants)
    tables.write_scores(folder / "scores.tsv", studies, variants, threads)
    tables.write_predictions(folder / "predictions.tsv", studies, cohort.genotypes)
    tables.write_alignment(
        folder / "alignment.tsv", sources, cohort.everything.variants, bool(options.ld_ref), threads
    )
    save_prior(stage, studies)
    stage.counts.update(prior=n_hits, leads=n_leads)
    # What the studies are once merged, for the paper's procedure.
    lone = studies[0].kind if len(studies) == 1 else "set"
    stage.details["kind"] = {"score": "effects", "predictions": "predictions"}.get(lone, "set")
    stage.details["sources"] = [_summary(name, source) for name, source in sources.items()]
    for study in studies[: len(files)]:
        logger.info("%s", accounts.yield_of(study))
    if files:
        logger.info(f"prior.tsv has {n_hits:,} SNPs, and the studies have {n_leads:,} leads.")


def _refuse_own_results(directory: RunDirectory, options: PriorOptions) -> None:
    stages = "screen", "signals", "fit", "report", "predict"
    folders = [(directory.path / name).resolve() for name in stages]
    folders.append((directory.top.path / TRAITS).resolve())
    for file in options.files:
        if any(file.path.resolve().is_relative_to(folder) for folder in folders):
            raise InputError(
                f"{file.path} is a result of this run. A prior must be independent of the cohort, "
                "or noise will be reported as supported. Give the results of another study."
            )


def _summary(name: str, source: Aligned) -> dict[str, object]:
    return {
        "name": name,
        "layout": source.layout,
        "rows": source.rows_read,
        "significant": len(source.index),
        "used": int(source.used.sum()),
        "statuses": source.tally(),
        "same_build": source.build.same if source.build.compared else None,
    }
