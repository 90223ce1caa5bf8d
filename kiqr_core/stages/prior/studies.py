"""From aligned files to studies: each one's hits, leads and scores."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from kiqr_core.formats.sumstats.identifiers import labels
from kiqr_core.genetics.polygenic.scores import polygenic_scores
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.leads import (
    WEAKEST_P,
    as_published,
    contradicting,
    independent_leads,
    lead_scores,
)
from kiqr_core.genetics.priors.panel import Panel
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genetics.priors.study import Hits, Score, Study
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.quantile.prior import Leads
from kiqr_core.stages.prior.options import PriorFile
from kiqr_core.stages.prior.sources import AlignedFile
from kiqr_core.stages.qc.stage import Cohort

logger = logging.getLogger(__name__)

_LEAST_Z = 2.0  # of a lead, however loose --p-threshold is
_MOST_NAMED = 10


def without_contradictions(aligned: AlignedFile, cohort: Cohort, threads: int) -> AlignedFile:
    """Set aside, and name, each row whose sign contradicts its neighbours'.

    A score keeps every weight, since weights that were fitted together may well oppose each other.
    """
    rows, suggestive, is_score = aligned.rows, _suggestive(aligned.rows), aligned.file.is_score
    genotypes = cohort.genotypes
    published = _published(suggestive, genotypes)
    strong = published.z >= _least_z(aligned.file)
    doubted = suggestive.status[strong] == Status.PALINDROMIC_SETTLED
    wrong = np.full(len(strong), False)
    wrong[strong] = contradicting(
        genotypes, published.take(strong), doubted, cohort.ld_window, threads
    )
    if not wrong.any():
        return aligned
    named = np.flatnonzero(wrong)[np.argsort(-suggestive.log10p[wrong], kind="stable")]
    names = labels(suggestive.variants.take(named[:_MOST_NAMED])).to_pylist()
    more = f" and {len(named) - len(names):,} more" if len(named) > len(names) else ""
    outcome = "from the leads, though not the score" if is_score else "as CONTRADICTS_NEIGHBOURS"
    logger.warning(
        f"{aligned.file.path}: the sign of {', '.join(names)}{more} contradicts those of the SNPs "
        f"in close LD, so {'it is' if len(named) == 1 else 'they are'} set aside {outcome}. A "
        "wrong strand or allele, in the file or in the cohort, does that."
    )
    variants = suggestive.index[wrong]
    if not is_score:
        rows = rows.rejecting(np.isin(rows.index, variants), Status.CONTRADICTS_NEIGHBOURS)
    if aligned.statistics:
        aligned.statistics.z[np.searchsorted(genotypes.variant_index, variants)] = np.nan
    return replace(aligned, rows=replace(rows, suggestive=suggestive.take(np.flatnonzero(~wrong))))


def make_studies(
    files: Sequence[AlignedFile], cohort: Cohort, panel: Panel | None, threads: int
) -> list[Study]:
    studies = [_study(each, cohort, threads) for each in files]
    whole = {at: each.statistics for at, each in enumerate(files) if each.statistics}
    if not whole:
        return studies
    reference = panel.reference(cohort.genotypes) if panel else None
    found = polygenic_scores(
        cohort.genotypes, list(whole.values()), cohort.ld_window, threads, reference
    )
    for at, polygenic in zip(whole, found, strict=True):
        path, study = files[at].file.path, studies[at]
        notes = list(polygenic.notes)
        if len(polygenic.variants):
            score = Score(polygenic.variants, polygenic.weights)
            studies[at] = replace(study, scores={**study.scores, "polygenic": score})
        else:
            notes[0] += ", so it falls back to its leads"
        logger.log(
            logging.WARNING if polygenic.repaired else logging.INFO, f"{path}: {'; '.join(notes)}."
        )
    return studies


def _study(aligned: AlignedFile, cohort: Cohort, threads: int) -> Study:
    file, genotypes = aligned.file, cohort.genotypes
    rows = _in_order(aligned.rows)
    hits = Hits(np.searchsorted(genotypes.variant_index, rows.index), rows.beta, rows.log10p)
    leads = independent_leads(
        genotypes,
        _published(_suggestive(aligned.rows), genotypes),
        0 if file.form == "snps" else _least_z(file),  # whoever lists a SNP vouches for it
        threads,
        cohort.ld_window,
        aligned.statistics,
    )
    if file.is_score:
        study = Study(file.name, "score", hits, leads)
        given = Score(hits.variants, hits.beta)
        return replace(study, scores={"effects": given}) if hits.beta.any() else study
    scores = lead_scores(genotypes, leads, threads)
    if file.form == "snps":
        return Study(file.name, "set", hits, leads, scores)
    return Study(file.name, "whole" if aligned.is_whole else "hits", hits, leads, scores)


def _least_z(file: PriorFile) -> float:
    return max(-NormalDist().inv_cdf(max(WEAKEST_P, file.threshold or 0) / 2), _LEAST_Z)


def _in_order(rows: Aligned) -> Aligned:
    """Those in use, in the cohort's order."""
    used = np.flatnonzero(rows.used)
    return rows.take(used[np.argsort(rows.index[used])])


def _suggestive(rows: Aligned) -> Aligned:
    return _in_order(rows.suggestive or rows)


def _published(rows: Aligned, genotypes: Genotypes) -> Leads:
    variants = np.searchsorted(genotypes.variant_index, rows.index)
    return as_published(variants, rows.beta, rows.log10p, rows.z)
