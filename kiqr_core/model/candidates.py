"""What a fit sees: the screen's top SNPs and the prior's, as columns beside the covariates."""

import logging
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.linear import linear_association, strongest
from kiqr_core.genotypes.coded import CodedGenotypes, read_coded
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.quantile.inference.unpenalised import rank_scores
from kiqr_core.quantile.selection.data import Data, Fold
from kiqr_core.quantile.selection.priors import Prior
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.stages.prior.stage import PriorRecord
from kiqr_core.stages.screen.analysis import Analysis

logger = logging.getLogger(__name__)

# A polygenic score may have a million SNPs. All count in the score; this many become candidates.
MAX_SCORE_CANDIDATES = 4000


@dataclass(frozen=True)
class Knowledge:
    """The prior, for the people analysed. `variants` are positions in their genotypes.

    They are sorted strongest first; `effects` are theirs, if they make up the whole of `score`.
    """

    variants: Ints
    score: Floats | None = None
    effects: Floats | None = None


@dataclass(frozen=True)
class Candidates:
    """Column `data.n_covariates + j` is the variant at `variants[j]` of the analysis."""

    data: Data
    variants: Ints
    coded: CodedGenotypes


def read_knowledge(record: PriorRecord, analysis: Analysis, threads: int) -> Knowledge:
    genotypes = analysis.genotypes
    variants = np.searchsorted(genotypes.variant_index, record.variant_index)
    if record.predictions is not None:
        return Knowledge(variants, _filled(record.predictions[genotypes.sample_index]))
    if record.kind == "set":
        return Knowledge(variants[np.argsort(-record.log10p, kind="stable")])
    score = weighted_sum(genotypes.select(variants), record.beta, threads)
    order = np.argsort(-np.abs(record.beta), kind="stable")
    if len(order) <= MAX_SCORE_CANDIDATES:
        return Knowledge(variants[order], score, record.beta[order])
    logger.info(
        "All %d SNPs count in the prior score; the %d with the largest effects are candidates.",
        *(len(order), MAX_SCORE_CANDIDATES),
    )
    return Knowledge(variants[order[:MAX_SCORE_CANDIDATES]], score)


def rescreen(analysis: Analysis, people: Ints, tau: float | None, threads: int) -> Ints:
    """The top SNPs for these people alone: by the mean, or by the rank scores at `tau`."""
    y, covariates = analysis.design.y[people], analysis.design.covariates[people]
    response = y if tau is None else rank_scores(covariates, y, tau)
    genotypes = analysis.genotypes.select(samples=people)
    association = linear_association(genotypes, response, covariates, threads, "Screening again")
    return strongest(association.log10p, analysis.top)


def gather(analysis: Analysis, top: Ints, knowledge: Knowledge | None, people: Ints) -> Candidates:
    variants = np.union1d(top, knowledge.variants) if knowledge else top
    coded = read_coded(analysis.genotypes.select(variants, people))
    covariates = analysis.design.covariates[people]
    columns, skip = Columns(covariates, *coded), covariates.shape[1]
    prior = None
    if knowledge:
        members, coef = skip + np.searchsorted(variants, knowledge.variants), None
        if knowledge.effects is not None:
            coef = np.zeros(len(columns))
            coef[members] = knowledge.effects
        score = None if knowledge.score is None else knowledge.score[people]
        prior = Prior(members, score, coef, sums_effects=len(members) > 0)
    screened_out = max(analysis.n_tested - len(variants), 0)
    data = Data(columns, skip, analysis.design.y[people], prior, screened_out)
    return Candidates(data, variants, coded)


def make_fold(
    analysis: Analysis, knowledge: Knowledge | None, train: Ints, test: Ints, threads: int
) -> Fold:
    """The screen is repeated without the held-out people, or it would leak their trait."""
    top = rescreen(analysis, train, analysis.tau, threads)
    candidates = gather(analysis, top, knowledge, train)
    codes = read_coded(analysis.genotypes.select(candidates.variants, test)).codes
    levels = candidates.coded.levels
    covariates, skip = analysis.design.covariates[test], candidates.data.n_covariates

    def test_columns(index: Ints) -> Floats:
        values, snps = np.empty((len(test), len(index))), index[index >= skip] - skip
        values[:, index < skip] = covariates[:, index[index < skip]]
        values[:, index >= skip] = np.take_along_axis(levels[snps], codes[snps], 1).T
        return values

    return Fold(candidates.data, analysis.design.y[test], test_columns)


def _filled(predictions: Floats) -> Floats:
    missing = np.isnan(predictions)
    if missing.mean() > 0.5:
        raise InputError(
            f"The prior's predictions are missing for {missing.sum():,} of the {len(missing):,} "
            "people analysed. Run `kiqr prior` with a fuller file, or keep only those who have one."
        )
    if missing.any():
        logger.warning("%d people have no prior prediction, and get the median.", missing.sum())
    return np.where(missing, np.nanmedian(predictions), predictions)
