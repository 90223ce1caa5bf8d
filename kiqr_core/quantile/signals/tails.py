"""Tails of score statistics, in logarithms, that hold for a rare value against skewed scores."""

from math import erfc, log, pi, sqrt

import numpy as np

from kiqr_core.arrays import Floats

_NORMAL_ENOUGH = 2.0
_LEVELS_OF_COLUMN, _LEVELS_OF_SCORES = 24, 96
_MAX_STEPS = 50
_TABLE_Z = np.linspace(-8, 30, 7601)
_TABLE = np.log([erfc(z / sqrt(2)) / 2 for z in _TABLE_Z.tolist()])


def log_upper_tail(z: Floats) -> Floats:
    """log P(Z > z) for a standard normal Z; far out, by Mills's ratio."""
    far = np.maximum(z, _TABLE_Z[-1])
    mills = -(far**2) / 2 - np.log(far * sqrt(2 * pi)) - 1 / far**2
    return np.where(z < _TABLE_Z[-1], np.interp(z, _TABLE_Z, _TABLE), mills)


def log10p_of(z: Floats) -> Floats:
    """-log10 of the two-sided P."""
    return np.maximum(-(log(2) + log_upper_tail(np.abs(z))) / log(10), 0.0)


def normal_deviate(column: Floats, scores: Floats, z: float) -> float:
    """The normal deviate with the tail that z has, were the scores dealt to the rows at random.

    It is the saddlepoint approximation on the scores' own distribution (Bi et al., 2020), and never
    exceeds z, which it replaces only where the normal tail is too light.
    """
    if abs(z) < _NORMAL_ENOUGH:
        return z
    x, rows = _levels(column, _LEVELS_OF_COLUMN)
    s, counts = _levels(scores, _LEVELS_OF_SCORES)
    if min(len(x), len(s)) < 2:
        return 0.0
    terms = np.outer(x, s) * np.sign(z) / sqrt(len(column))
    target = min(abs(z), 0.999 * float(rows @ terms.max(axis=1)))  # the largest possible sum
    low, high, t = 0.0, np.inf, target
    for _ in range(_MAX_STEPS):
        exponents = t * terms
        peak = exponents.max(axis=1, keepdims=True)
        tilted = np.exp(exponents - peak) * counts / len(scores)
        total = tilted.sum(axis=1)
        mean = (tilted * terms).sum(axis=1) / total
        variance = max(float(rows @ ((tilted * terms**2).sum(axis=1) / total - mean**2)), 1e-300)
        gap = float(rows @ mean) - target
        if abs(gap) < 1e-4 * target:
            break
        low, high = (low, t) if gap > 0 else (t, high)
        step = min(t - gap / variance, 2 * t)
        t = step if low < step < high else (low + high) / 2
    w = sqrt(max(2 * (t * target - float(rows @ (np.log(total) + peak[:, 0]))), 1e-12))
    deviate = w + log(t * sqrt(variance) / w) / w
    return float(np.sign(z)) * min(abs(z), max(deviate, 0.0))


def _levels(values: Floats, most: int) -> tuple[Floats, Floats]:
    """The mean and the size of each bin of equal width, standardised."""
    low, span = values.min(), np.ptp(values) or 1.0
    bins = ((values - low) * ((most - 1) / span)).astype(np.intp)
    counts = np.bincount(bins).astype(np.float64)
    means, counts = np.bincount(bins, values)[counts > 0] / counts[counts > 0], counts[counts > 0]
    means -= means @ counts / len(values)
    return means / (sqrt(means**2 @ counts / len(values)) or 1.0), counts
