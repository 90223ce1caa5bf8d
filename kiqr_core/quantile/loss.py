"""The check loss, and the scale on which it is smoothed."""

from itertools import pairwise
from math import ceil, log, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats

GAMMA = 0.01  # the paper's
GAMMAS = (1e-6, 50.0)  # on the working scale: from the rounding of the fit to well beyond the noise
# SCAD compares coefficients with lambda, and gamma is in the trait's units too, so the unit would
# change the answer. Every fit therefore sees a trait with this robust SD. Selection is poor near 1
# and changes little from 5 to 10.
WORKING_SD = 7.0
# An outlier hardly moves a quantile fit, but its loss would drown every gain that tuning weighs.
# So in tuning, a residual counts for at most this many robust SDs.
OUTLYING_SDS = 10
_WIDTH = 3.4  # twice the usual bandwidth of a uniform kernel, which is √3 times its SD
_LEVELS = (0.5, 0.9, 0.99, 0.999)


def check_losses(residuals: Floats, tau: float) -> Floats:
    """u * (tau - 1{u < 0}) for each residual (Koenker and Bassett, 1978)."""
    return np.maximum(tau * residuals, (tau - 1) * residuals)


def tuning_losses(residuals: Floats, tau: float) -> Floats:
    """The check losses by which fits are compared; the residuals are on the working scale."""
    bound = OUTLYING_SDS * WORKING_SD
    return check_losses(np.minimum(np.maximum(residuals, -bound), bound), tau)


def quantile_of(values: Floats, tau: float) -> float:
    """The constant with the least check loss."""
    rank = ceil(tau * len(values)) - 1
    return float(np.partition(values, rank)[rank])


def automatic_gamma(n_rows: int, n_columns: int, tau: float) -> float:
    """The width of the smoothing on the working scale, at the rate of Tan, Wang and Zhou (2022).

    Its bias then shrinks as fast as the sampling error does.
    """
    rate = sqrt(tau * (1 - tau)) * (log(max(n_columns, 3)) / n_rows) ** 0.25
    return _WIDTH * WORKING_SD * max(rate, 0.05)


def robust_sd(values: Floats) -> float:
    """The SD by the median absolute deviation, or by a higher quantile if most values tie."""
    deviations = np.abs(values - np.median(values))
    quantiles = [*np.quantile(deviations, _LEVELS), deviations.max()]
    for level, (quantile, following) in zip(_LEVELS, pairwise(quantiles), strict=True):
        if quantile > 0.01 * following:
            return float(quantile / NormalDist().inv_cdf((1 + level) / 2))
    return float(values.std())
