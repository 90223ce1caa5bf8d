"""What a fit sees: the screen's top SNPs and the prior's, as columns beside the covariates."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.linear import linear_association, strongest
from kiqr_core.genotypes.coded import CodedGenotypes, read_coded
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.quantile.inference.unpenalised import rank_scores
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Fold
from kiqr_core.quantile.solver.columns import Columns

logger = logging.getLogger(__name__)

# A polygenic score may have a million SNPs. All count in the score; this many become candidates.
MAX_SCORE_CANDIDATES = 4000


@dataclass(frozen=True)
class Candidates:
    """Column `data.n_covariates + j` is the variant at `variants[j]` of the cohort."""

    data: Data
    variants: Ints
    coded: CodedGenotypes


def prior_for(cohort: ScreenedCohort, prior: Prior, threads: int) -> Prior:
    """A fileset's prior, numbered by the cohort's variants and people, and strongest first."""
    genotypes = cohort.genotypes
    prior = prior.renumbered(genotypes.variant_index).for_rows(genotypes.sample_index)
    if prior.score is not None:
        return replace(prior, score=_filled(prior.score))
    if prior.kind == "set":
        return prior.strongest_first()
    if len(prior.members) > MAX_SCORE_CANDIDATES:
        logger.info(
            "All %d SNPs count in the prior score; the %d with the largest effects are candidates.",
            *(len(prior.members), MAX_SCORE_CANDIDATES),
        )
    score = weighted_sum(genotypes.select(prior.members), prior.effects, threads)
    return replace(prior, score=score).strongest_first(MAX_SCORE_CANDIDATES)


def rescreen(cohort: ScreenedCohort, people: Ints, tau: float | None, threads: int) -> Ints:
    """The top SNPs for these people alone: by the mean, or by the rank scores at `tau`."""
    y, covariates = cohort.design.y[people], cohort.design.covariates[people]
    response = y if tau is None else rank_scores(covariates, y, tau)
    genotypes = cohort.genotypes.select(samples=people)
    association = linear_association(genotypes, response, covariates, threads, "Screening again")
    return strongest(association.log10p, cohort.top)


def gather(cohort: ScreenedCohort, top: Ints, prior: Prior | None, people: Ints) -> Candidates:
    variants = np.union1d(top, prior.members) if prior else top
    coded = read_coded(cohort.genotypes.select(variants, people))
    covariates = cohort.design.covariates[people]
    columns, skip = Columns(covariates, *coded), covariates.shape[1]
    prior = prior and prior.renumbered(variants, skip).for_rows(people)
    screened_out = max(cohort.n_tested - len(variants), 0)
    data = Data(columns, skip, cohort.design.y[people], prior, screened_out)
    return Candidates(data, variants, coded)


def make_fold(
    cohort: ScreenedCohort, prior: Prior | None, train: Ints, test: Ints, threads: int
) -> Fold:
    """The screen is repeated without the held-out people, or it would leak their trait."""
    top = rescreen(cohort, train, cohort.tau, threads)
    candidates = gather(cohort, top, prior, train)
    codes = read_coded(cohort.genotypes.select(candidates.variants, test)).codes
    levels = candidates.coded.levels
    covariates, skip = cohort.design.covariates[test], candidates.data.n_covariates

    def test_columns(index: Ints) -> Floats:
        values, snps = np.empty((len(test), len(index))), index[index >= skip] - skip
        values[:, index < skip] = covariates[:, index[index < skip]]
        values[:, index >= skip] = np.take_along_axis(levels[snps], codes[snps], 1).T
        return values

    return Fold(candidates.data, cohort.design.y[test], test_columns)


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
