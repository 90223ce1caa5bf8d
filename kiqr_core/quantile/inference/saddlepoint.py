"""Far tails of the rank-score statistic.

Away from the median the scores are skewed, and so is a rare allele. At genome-wide levels the χ²
tail is then too small by a factor of two or more; the saddlepoint approximation (Daniels, 1954),
in the form of Barndorff-Nielsen (1986), is not.
"""

from math import erfc, log, pi, sqrt

import numpy as np

from kiqr_core.arrays import Floats

NORMAL_ENOUGH = 2.0  # within this many SDs the normal tail is accurate and the formula is not
_BINS = 32
_MAX_STEPS = 60
_ERFC_UNDERFLOWS = 35.0


def log_score_p(x: Floats, z: Floats, tau: float) -> Floats:
    """The log two-sided P of each row's product with the scores, which lies `z` SDs from zero.

    A score is τ − 1 with chance τ, and else τ. Each `z` must be at least NORMAL_ENOUGH.
    """
    values, counts = _binned(x)
    values /= np.sqrt(tau * (1 - tau) * (counts * values**2).sum(axis=1, keepdims=True))
    tails = (_log_upper_tail(side * values, counts, z, tau) for side in (1, -1))
    return np.logaddexp(*tails)


def log_normal_tail(z: Floats) -> Floats:
    """The log of the chance that a standard normal exceeds `z`, also below a double's range."""
    near, far = np.minimum(z, _ERFC_UNDERFLOWS), np.maximum(z, _ERFC_UNDERFLOWS)
    direct = np.log(np.array(list(map(erfc, (near / sqrt(2)).tolist()))) / 2)
    mills = np.log1p(-(far**-2) + 3 * far**-4) - far**2 / 2 - np.log(far * sqrt(2 * pi))
    return np.where(z < _ERFC_UNDERFLOWS, direct, mills)


def _binned(x: Floats) -> tuple[Floats, Floats]:
    """The mean and size of each bin of a row's values: the tail then costs nothing a person."""
    low = x.min(axis=1, keepdims=True)
    width = np.maximum(x.max(axis=1, keepdims=True) - low, 1e-30) / (_BINS - 0.5)
    bins = ((x - low) / width).astype(np.intp)
    bins += _BINS * np.arange(len(x))[:, None]
    counts, sums = (
        np.bincount(bins.ravel(), weights, _BINS * len(x)).reshape(-1, _BINS).astype(np.float64)
        for weights in (None, x.ravel())
    )
    return sums / np.maximum(counts, 1), counts


def _log_upper_tail(x: Floats, counts: Floats, z: Floats, tau: float) -> Floats:
    largest_sum = (counts * np.maximum(tau * x, (tau - 1) * x)).sum(axis=1)
    z = np.minimum(z, 0.999 * largest_sum)
    log_odds = log(tau / (1 - tau))
    low, high, t = np.zeros(len(z)), np.full(len(z), np.inf), z
    for _ in range(_MAX_STEPS):
        below = 0.5 + 0.5 * np.tanh((log_odds - t[:, None] * x) / 2)  # each chance, tilted by t
        gap = (counts * x * (tau - below)).sum(axis=1) - z
        variance = np.maximum((counts * x**2 * below * (1 - below)).sum(axis=1), 1e-300)
        solved = np.abs(gap) < 1e-5 * z
        if solved.all():
            break
        low, high = np.where(gap > 0, low, t), np.where(gap > 0, t, high)
        step = np.minimum(t - gap / variance, 2 * t)
        t = np.where(solved, t, np.where((low < step) & (step < high), step, (low + high) / 2))
    tilt = t[:, None] * x
    cumulant = (counts * (tau * tilt + log(1 - tau) + np.logaddexp(0, log_odds - tilt))).sum(axis=1)
    w = np.sqrt(np.maximum(2 * (t * z - cumulant), 1e-12))
    return log_normal_tail(w + np.log(t * np.sqrt(variance) / w) / w)
