"""How well a quantile was predicted, in people whose trait is known."""

from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.inference.unpenalised import fit_all
from kiqr_core.quantile.loss import check_losses, quantile_of

_PEOPLE_PER_COVARIATE = 20  # with fewer, a fit to these very people would flatter the covariates


class Verdict(NamedTuple):
    """The fields are the columns of validation.tsv."""

    tau: float
    n: int
    loss: float  # the mean check loss
    skill: float  # the share of the best constant's loss that is removed
    se: float
    below: float  # the share of people at or under their prediction
    skill_covariates: float  # of the covariates and PCs alone, fitted to these people


def judge(y: Floats, predicted: Floats, covariates: Floats, tau: float) -> Verdict:
    covariates = covariates[:, np.ptp(covariates, axis=0) > 0]
    losses, baseline = check_losses(y - predicted, tau), check_losses(y - quantile_of(y, tau), tau)
    skill = se = alone = np.nan
    if baseline.any():
        left = losses.mean() / baseline.mean()
        # The delta method, for a ratio of two means over the same people.
        skill, se = 1 - left, np.std(losses - left * baseline, ddof=1) / baseline.mean()
        if 0 < covariates.shape[1] <= len(y) / _PEOPLE_PER_COVARIATE:
            residuals = fit_all(covariates, y, tau).residuals()
            alone = 1 - check_losses(residuals, tau).mean() / baseline.mean()
    below = float(np.mean(y <= predicted))
    return Verdict(tau, len(y), losses.mean(), skill, se / np.sqrt(len(y)), below, alone)
