"""The prior stage: what earlier studies found, in the cohort's own variants and alleles."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import read_numeric_column
from kiqr_core.formats.sumstats.identifiers import labels
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import MISSING, Coded, PValues, write_tsv
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors import overlap
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.leads import WEAKEST_P, lead_scores, merged_leads
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genetics.priors.study import Hits, Score, Study, pooled_hits
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.quantile.prior import Kind, Leads
from kiqr_core.rundir.directory import Draft, RunDirectory
from kiqr_core.stages.prior.archive import load_prior, save_prior
from kiqr_core.stages.prior.leads import find_leads, write_leads
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.prior.panel import open_panel
from kiqr_core.stages.prior.sources import align_sources
from kiqr_core.stages.qc.stage import Cohort, load_cohort
from kiqr_core.stages.screen.analysis import cohort_stage, load_analysis

logger = logging.getLogger(__name__)

__all__ = ["load_prior", "run"]

KINDS: dict[str, Kind] = {
    "sumstats": "set",
    "snps": "set",
    "effects": "effects",
    "predictions": "predictions",
}


def run(options: PriorOptions) -> None:
    directory = RunDirectory(options.out)
    qc = cohort_stage(directory)
    _refuse_own_results(directory, options)
    with directory.writing("prior", options) as stage:
        stage.use(qc)
        for path in options.files:
            stage.add_input(options.form, path)
        cohort = load_cohort(qc)
        stage.details["kind"] = KINDS[options.form]
        genotypes, sources = cohort.genotypes, {}
        if options.predictions:
            predictions = _predictions(stage, options.predictions, options, cohort)
            studies = [Study(options.predictions.name, "predictions", predictions=predictions)]
        else:
            sources = _aligned(stage, directory, options, cohort)
            found = find_leads(sources.values(), genotypes, options)
            studies = [
                _study(name, source, leads, genotypes, options)
                for (name, source), leads in zip(sources.items(), found, strict=True)
            ]
        hits, origin = pooled_hits(studies)
        _write_prior(
            stage.path / "prior.tsv",
            hits,
            Coded(origin, list(sources)),
            genotypes.variants,
            options.threads,
        )
        _write_alignment(stage.path / "alignment.tsv", sources, cohort.everything.variants, options)
        leads = merged_leads(genotypes, [study.leads for study in studies])
        write_leads(stage.path / "leads.tsv", leads, genotypes)
        save_prior(stage, studies)
        stage.counts.update(prior=len(hits.variants), leads=len(leads.members))
        stage.details["sources"] = [_summary(name, source) for name, source in sources.items()]
        if sources:
            logger.info(
                f"The prior has {len(hits.variants):,} SNPs. The published signals, weaker ones "
                f"included, have {len(leads.members):,} independent leads."
            )


def _aligned(
    stage: Draft, directory: RunDirectory, options: PriorOptions, cohort: Cohort
) -> dict[str, Aligned]:
    if not options.includes_cohort:
        panel = open_panel(stage, options, cohort) if options.ld_ref else None
        return align_sources(options, cohort, WEAKEST_P, panel=panel)
    if not directory.peek("screen"):
        raise InputError(
            "--includes-cohort needs the cohort's own trait, to take its share out of the study. "
            "Run `kiqr screen` first."
        )
    analysis = load_analysis(directory)
    stage.use(analysis.screen)
    least = -np.log10(options.p_threshold or 1)

    def restate(path: Path, source: Aligned) -> tuple[Aligned, Bools]:
        rest = overlap.without_cohort(
            path, source, analysis.genotypes, analysis.design, options.threads
        )
        return rest, ~(rest.log10p < least)

    return align_sources(options, cohort, overlap.NULL_LIKE_P, restate)


def _refuse_own_results(directory: RunDirectory, options: PriorOptions) -> None:
    folders = [(directory.path / name).resolve() for name in ("screen", "fit", "report", "predict")]
    for path in options.files:
        if any(path.resolve().is_relative_to(folder) for folder in folders):
            raise InputError(
                f"{path} is a result of this run. A prior must be independent of the cohort, or "
                "noise will be reported as supported. Give the results of another study."
            )


def _study(
    name: str, source: Aligned, leads: Leads, genotypes: Genotypes, options: PriorOptions
) -> Study:
    used = np.flatnonzero(source.used)
    rows = source.take(used[np.argsort(source.index[used])])
    hits = Hits(np.searchsorted(genotypes.variant_index, rows.index), rows.beta, rows.log10p)
    if options.effects:
        return Study(name, "score", hits, leads, {"effects": Score(hits.variants, hits.beta)})
    scores = lead_scores(genotypes, leads, options.threads)
    return Study(name, "set" if options.snps else "hits", hits, leads, scores)


def _predictions(stage: Draft, path: Path, options: PriorOptions, cohort: Cohort) -> Floats:
    name = options.columns[0] if options.columns else None
    values = read_numeric_column(path, cohort.everything.samples, name)
    passing = values[cohort.genotypes.sample_index]
    known = passing[~np.isnan(passing)]
    if len(np.unique(known)) < 2:
        raise InputError(
            f"{path} has predictions for {len(known):,} of the {len(passing):,} people who passed "
            "QC, and no two differ. Check its IDs, and name the score's column with --columns."
        )
    if len(known) < len(passing):
        missing = len(passing) - len(known)
        logger.warning("%s has no prediction for %d of %d people.", path, missing, len(passing))
    samples = cohort.genotypes.samples
    table = {"FID": samples.fid, "IID": samples.iid, "PREDICTION": passing}
    write_tsv(stage.path / "predictions.tsv", table)
    stage.counts["people"] = len(known)
    return values


def _write_prior(path: Path, hits: Hits, source: Coded, cohort: Variants, threads: int) -> None:
    evidence = {
        "BETA": hits.beta,
        "P": PValues(hits.log10p),
        "SOURCE": source,
    }
    write_tsv(path, cohort.take(hits.variants).columns() | evidence, threads)


def _write_alignment(
    path: Path, sources: Mapping[str, Aligned], cohort: Variants, options: PriorOptions
) -> None:
    def joined(field: str) -> Ints:
        return np.concatenate([np.empty(0, int), *(getattr(s, field) for s in sources.values())])

    index, sizes = joined("index"), [len(source.index) for source in sources.values()]
    cohort_ids = pa.concat_arrays([arrow.strings([MISSING]), cohort.id])
    ids = [arrow.strings([]), *(labels(source.variants) for source in sources.values())]
    r2 = joined("proxy_r2")
    matched_by = np.where(np.isnan(r2), (index >= 0) + joined("by_position"), 3)
    table = {
        "SOURCE": Coded(np.repeat(np.arange(len(sizes)), sizes), list(sources)),
        "ID": pa.concat_arrays(ids),
        "STATUS": Coded(joined("status"), [status.name for status in Status]),
        "USED": joined("used"),
        "COHORT_ID": arrow.take(cohort_ids, index + 1),
        "MATCHED_BY": Coded(matched_by, [MISSING, "ID", "POSITION", "PROXY"]),
    }
    write_tsv(path, table | ({"PROXY_R2": r2} if options.ld_ref else {}), options.threads)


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
