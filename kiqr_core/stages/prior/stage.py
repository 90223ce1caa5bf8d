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
from kiqr_core.genetics.priors.leads import WEAKEST_P
from kiqr_core.genetics.priors.sources import Source, merge
from kiqr_core.quantile.prior import Kind, Prior
from kiqr_core.rundir.archives import save_arrays
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory
from kiqr_core.stages.prior.leads import as_arrays, find_leads, from_arrays, write_leads
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.prior.panel import open_panel
from kiqr_core.stages.prior.sources import align_sources
from kiqr_core.stages.qc.stage import Cohort, load_cohort
from kiqr_core.stages.screen.analysis import cohort_stage, load_analysis

logger = logging.getLogger(__name__)

ARRAYS = "prior.npz"  # the tables round their numbers, and IDs need not be unique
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
        if options.predictions:
            sources = {}
            arrays = {"predictions": _predictions(stage, options.predictions, options, cohort)}
        else:
            sources, arrays = _aligned(stage, directory, options, cohort), {}
        prior, origin = merge(list(sources.values()), KINDS[options.form])
        variants = cohort.everything.variants
        _write_prior(
            stage.path / "prior.tsv", prior, Coded(origin, list(sources)), variants, options.threads
        )
        _write_alignment(stage.path / "alignment.tsv", sources, variants, options)
        leads = find_leads(sources.values(), cohort.genotypes, options)
        write_leads(stage.path / "leads.tsv", leads, cohort.everything)
        save_arrays(
            stage.path / ARRAYS,
            index=prior.members,
            beta=prior.effects,
            log10p=prior.log10p,
            **as_arrays(leads),
            **arrays,
        )
        stage.counts.update(prior=len(prior.members), leads=len(leads.members))
        stage.details["sources"] = [_summary(name, source) for name, source in sources.items()]
        if sources:
            logger.info(
                f"The prior has {len(prior.members):,} SNPs. The published signals, weaker ones "
                f"included, have {len(leads.members):,} independent leads."
            )


def _aligned(
    stage: Draft, directory: RunDirectory, options: PriorOptions, cohort: Cohort
) -> dict[str, Source]:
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

    def restate(path: Path, source: Source) -> tuple[Source, Bools]:
        rest = overlap.without_cohort(
            path, source, analysis.genotypes, analysis.design, options.threads
        )
        return rest, ~(rest.log10p < least)

    return align_sources(options, cohort, overlap.WEAKEST_P, restate)


def _refuse_own_results(directory: RunDirectory, options: PriorOptions) -> None:
    folders = [(directory.path / name).resolve() for name in ("screen", "fit", "report", "predict")]
    for path in options.files:
        if any(path.resolve().is_relative_to(folder) for folder in folders):
            raise InputError(
                f"{path} is a result of this run. A prior must be independent of the cohort, or "
                "noise will be reported as supported. Give the results of another study."
            )


def load_prior(prior: Finished) -> Prior:
    """Members are rows of qc/variants.tsv, and ready predictions follow qc/samples.tsv."""
    with np.load(prior.path / ARRAYS) as arrays:
        return Prior(
            prior.details["kind"],
            arrays["index"],
            arrays["beta"],
            arrays["log10p"],
            arrays.get("predictions"),
            leads=from_arrays(arrays),
        )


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


def _write_prior(path: Path, prior: Prior, source: Coded, cohort: Variants, threads: int) -> None:
    evidence = {
        "BETA": prior.effects,
        "P": PValues(prior.log10p),
        "SOURCE": source,
    }
    write_tsv(path, cohort.take(prior.members).columns() | evidence, threads)


def _write_alignment(
    path: Path, sources: Mapping[str, Source], cohort: Variants, options: PriorOptions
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


def _summary(name: str, source: Source) -> dict[str, object]:
    return {
        "name": name,
        "layout": source.layout,
        "rows": source.rows_read,
        "significant": len(source.index),
        "used": int(source.used.sum()),
        "statuses": source.tally(),
        "same_build": source.build.same if source.build.compared else None,
    }
