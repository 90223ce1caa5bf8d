"""The response of the quantile screen, and the factor that puts its slopes in the trait's units."""

from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.inference import Submodels
from kiqr_core.quantile.procedure import check_estimable


def quantile_scores(covariates: Floats, y: Floats, tau: float) -> tuple[Floats, float]:
    """The rank scores of the covariates-only model, and its residuals' sparsity 1 / f(0).

    A SNP's slope on the scores, times the sparsity, is one Newton step from zero toward its
    effect on the quantile.
    """
    check_estimable(y, tau, covariates.shape[1])
    null = Submodels(covariates, y, tau)
    scores = null.scores(np.arange(covariates.shape[1]))
    return scores, sparsity(null.y - null.solver.fitted(), tau) / null.gain


def sparsity(values: Floats, tau: float) -> float:
    """The slope of the quantile function at `tau`, over Hall and Sheather's bandwidth."""
    normal = NormalDist()
    z = normal.inv_cdf(tau)
    shape = 1.5 * normal.pdf(z) ** 2 / (2 * z * z + 1)
    width = (normal.inv_cdf(0.975) ** 2 * shape / len(values)) ** (1 / 3)
    while True:
        low, high = max(tau - width, 0), min(tau + width, 1)
        below, above = np.quantile(values, [low, high])
        if above - below > 1e-6 * np.std(values) or high - low == 1:
            return float(above - below) / (high - low)
        width *= 2  # the whole window lies in a tie
