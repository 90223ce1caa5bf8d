"""Far tails of the rank-score statistic.

Away from the median the scores are skewed, and so is a rare allele. At genome-wide levels the χ²
tail is then too small by a factor of two or more; the saddlepoint approximation (Daniels, 1954),
in the form of Barndorff-Nielsen (1986), is not.
"""

from math import erfc, log, sqrt

import numpy as np

from kiqr_core.arrays import Floats

_NORMAL_ENOUGH = 2.0  # within this many SDs the normal tail is accurate and the formula is not
_MAX_STEPS = 60


def score_p(x: Floats, scores: Floats, tau: float) -> float:
    """The two-sided p-value of x @ scores, when each score is τ − 1 with chance τ and else τ."""
    x = x / sqrt(tau * (1 - tau) * (x @ x))
    z = abs(float(x @ scores))
    if z < _NORMAL_ENOUGH:
        return erfc(z / sqrt(2))
    return _upper_tail(x, z, tau) + _upper_tail(-x, z, tau)


def _upper_tail(x: Floats, z: float, tau: float) -> float:
    z = min(z, 0.999 * float(np.maximum(tau * x, (tau - 1) * x).sum()))  # the largest possible sum
    log_odds = log(tau / (1 - tau))
    low, high, t = 0.0, np.inf, z
    for _ in range(_MAX_STEPS):
        below = 0.5 + 0.5 * np.tanh((log_odds - t * x) / 2)  # each chance, tilted by t
        gap = float(x @ (tau - below)) - z
        variance = max(float(x**2 @ (below * (1 - below))), 1e-300)
        if abs(gap) < 1e-5 * z:
            break
        low, high = (low, t) if gap > 0 else (t, high)
        step = min(t - gap / variance, 2 * t)
        t = step if low < step < high else (low + high) / 2
    cumulant = float((t * tau * x + log(1 - tau) + np.logaddexp(0, log_odds - t * x)).sum())
    w = sqrt(max(2 * (t * z - cumulant), 1e-12))
    return erfc((w + log(t * sqrt(variance) / w) / w) / sqrt(2)) / 2
