"""The response of the quantile screen, and the factor that puts its slopes in the trait's units."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.inference.unpenalised import fit_all, hall_sheather
from kiqr_core.quantile.procedure import check_estimable


def quantile_scores(covariates: Floats, y: Floats, tau: float) -> tuple[Floats, float]:
    """The rank scores of the covariates-only model, and its residuals' sparsity 1 / f(0).

    A SNP's slope on the scores, times the sparsity, is one Newton step from zero toward its
    effect on the quantile.
    """
    check_estimable(y, tau, covariates.shape[1])
    null = fit_all(covariates, y, tau)
    return null.solver.current_scores(), sparsity(null.residuals(), tau)


def sparsity(values: Floats, tau: float) -> float:
    """The slope of the quantile function at `tau`, over Hall and Sheather's bandwidth."""
    width = hall_sheather(len(values), tau)
    while True:
        low, high = max(tau - width, 0), min(tau + width, 1)
        below, above = np.quantile(values, [low, high])
        if above > below or high - low == 1:
            return float(above - below) / (high - low)
        width *= 2  # the whole window lies in a tie
