"""The check loss, and the scale on which it is smoothed."""

import numpy as np

from kiqr_core.arrays import Floats

GAMMA = 0.01
# SCAD compares coefficients with lambda, and gamma is in the trait's units too, so the unit would
# change the answer. Every fit therefore sees a trait with this robust SD, about that of BMI.
WORKING_SD = 5.0
_SD_PER_MAD = 1.4826
_SD_PER_MEAN_DEVIATION = 1.2533


def check_loss(residuals: Floats, tau: float) -> float:
    """The sum of u * (tau - 1{u < 0})."""
    return float(tau * residuals.sum() - np.minimum(residuals, 0).sum())


def robust_sd(values: Floats) -> float:
    """The SD by the median absolute deviation; by the mean one when half the values nearly tie."""
    deviations = np.abs(values - np.median(values))
    by_median = _SD_PER_MAD * np.median(deviations)
    by_mean = _SD_PER_MEAN_DEVIATION * deviations.mean()
    return float(by_median if by_median > 0.1 * by_mean else by_mean)
