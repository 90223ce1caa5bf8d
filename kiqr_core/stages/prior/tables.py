"""The tables of the prior stage."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.sumstats.identifiers import labels
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import MISSING, Coded, PValues, write_tsv
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genetics.priors.study import Study, pooled_hits
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.quantile.prior import Leads

logger = logging.getLogger(__name__)


def write_hits(path: Path, studies: Sequence[Study], cohort: Variants, threads: int) -> int:
    """Returns the number of SNPs."""
    hits, origin = pooled_hits(studies)
    evidence = {"BETA": hits.beta, "P": PValues(hits.log10p), "SOURCE": _named(origin, studies)}
    write_tsv(path, cohort.take(hits.variants).columns() | evidence, threads)
    return len(hits.variants)


def write_leads(path: Path, studies: Sequence[Study], cohort: Variants) -> int:
    """A SNP has a row for each study of which it is a lead. Returns the number of SNPs."""
    leads = Leads.joined([study.leads for study in studies])
    origin = np.repeat(np.arange(len(studies)), [len(study.leads.members) for study in studies])
    leads = leads.take(order := np.argsort(leads.members, kind="stable"))
    evidence = {
        "BETA": leads.effects,
        "Z": np.where(leads.sign == 0, np.nan, leads.sign * leads.z),
        "P": PValues(log10p_of(leads.z)),
        "SOURCE": _named(origin[order], studies),
    }
    write_tsv(path, cohort.take(leads.members).columns() | evidence)
    return len(np.unique(leads.members))


def write_studies(path: Path, studies: Sequence[Study], counts: Sequence[tuple[int, int]]) -> None:
    """`counts` has each study's rows, and those that are used."""
    rows, used = np.array(counts).T
    table = {
        "SOURCE": [study.name for study in studies],
        "ROWS": rows,
        "USED": used,
        "LEADS": [len(study.leads.members) for study in studies],
        "KIND": [study.kind for study in studies],
        "SCORE": [study.best_form or MISSING for study in studies],
    }
    write_tsv(path, table)


def write_scores(path: Path, studies: Sequence[Study], cohort: Variants, threads: int) -> None:
    """For `plink2 --score FILE 1 2 header-read`, which takes any blank for a separator."""
    scores = [study.scores[form] if (form := study.best_form) else None for study in studies]
    weighted = np.full(len(cohort), False)
    for known in filter(None, scores):
        weighted[known.variants] = True
    variants = cohort.take(rows := np.flatnonzero(weighted))
    table = {"ID": variants.id, "A1": variants.a1}
    for number, (study, score) in enumerate(zip(studies, scores, strict=True), 1):
        weights = np.zeros(len(rows))
        if score:
            weights[np.searchsorted(rows, score.variants)] = score.weights
        name = re.sub(r"\s", "_", study.name)
        while name in table:
            name += f"_{number}"
        table[name] = weights
    write_tsv(path, table, threads)
    if len(pc.unique(variants.id)) < len(rows):
        logger.info("PLINK matches scores.tsv by ID, and some of its SNPs have none or share one.")


def write_predictions(path: Path, studies: Sequence[Study], cohort: Genotypes) -> None:
    given = [study.predictions for study in studies if study.predictions is not None]
    columns: dict[str, Floats] = {
        "PREDICTION" + f"_{number}" * (number > 1): values[cohort.sample_index]
        for number, values in enumerate(given, 1)
    }
    if columns:
        write_tsv(path, {"FID": cohort.samples.fid, "IID": cohort.samples.iid} | columns)


def write_alignment(
    path: Path, sources: Mapping[str, Aligned], cohort: Variants, proxies: bool, threads: int
) -> None:
    """`cohort` includes the variants that failed QC."""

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
    write_tsv(path, table | ({"PROXY_R2": r2} if proxies else {}), threads)


def _named(origin: Ints, studies: Sequence[Study]) -> Coded:
    return Coded(origin, [study.name for study in studies])
