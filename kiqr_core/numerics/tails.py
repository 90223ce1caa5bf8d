"""The normal distribution's tail, in logarithms, and normal scores. SciPy is slow to import."""

from functools import lru_cache
from math import erfc, log, pi, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats

_LOW, _HIGH, _STEP = -8.0, 35.0, 1 / 128
_Z = np.arange(_LOW, _HIGH + _STEP, _STEP)
_LOG_TAIL = np.log([erfc(z / sqrt(2)) / 2 for z in _Z.tolist()])
_HAZARD = np.exp(-(_Z**2) / 2 - log(2 * pi) / 2 - _LOG_TAIL)
_CURVATURE = _HAZARD * (_HAZARD - _Z) / 2


def log_upper_tail(z: Floats) -> Floats:
    """log P(Z > z) to 1e-8: a Taylor step from a table, and beyond the table Mills's ratio."""
    near, far = np.fmin(np.fmax(z, _LOW), _HIGH), np.maximum(z, _HIGH)
    at = ((near - _LOW) / _STEP + 0.5).astype(np.intp)
    gap = near - _Z[at]
    tabled = _LOG_TAIL[at] - gap * (_HAZARD[at] + gap * _CURVATURE[at])
    if np.all(z < _HIGH):
        return tabled
    mills = np.log1p(-(far**-2) + 3 * far**-4) - far**2 / 2 - np.log(far * sqrt(2 * pi))
    return np.where(z < _HIGH, tabled, mills)


def log10p_of(z: Floats) -> Floats:
    """-log10 of the two-sided P."""
    return np.maximum(-(log(2) + log_upper_tail(np.abs(z))) / log(10), 0.0)


def normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank (van der Waerden, 1952); ties share their mean."""
    rounded = np.round(values / (np.median(np.abs(values)) or 1.0), 9)
    _, group, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    sums = np.add.reduceat(_quantiles(len(values)), np.cumsum(counts) - counts)
    return (sums / counts)[group]


@lru_cache(maxsize=64)
def _quantiles(count: int) -> Floats:
    levels = (np.arange(count) + 0.5) / count
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))
