"""Far tails of a score statistic Σ x·s, where each score s is a random draw.

Scores are often skewed, and so is a rare allele. At genome-wide levels the normal tail is then too
small by a factor of two or more. The saddlepoint approximation (Daniels, 1954), in the form of
Barndorff-Nielsen (1986), is not. Values are binned, so that its cost does not follow the people.
"""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.numerics.tails import log_upper_tail

NORMAL_ENOUGH = 2.0  # within this many SDs the normal tail is accurate and the formula is not
_BINS_OF_X, _BINS_OF_SCORES = 32, 96
_MOST_STEPS = 60


def log_score_p(x: Floats, z: Floats, tau: float) -> Floats:
    """The log two-sided P of each row's product with rank scores, which lies `z` SDs from zero.

    A score is τ − 1 with chance τ, and else τ. Each `z` must be at least NORMAL_ENOUGH.
    """
    values, counts = _binned(x, _BINS_OF_X)
    scores, chances = np.array([[tau - 1, tau]]), np.array([[tau, 1 - tau]])
    deviates = (_deviates(side * values, counts, scores, chances, z) for side in (1, -1))
    return np.logaddexp(*map(log_upper_tail, deviates))


def normal_deviates(x: Floats, scores: Floats, z: Floats) -> Floats:
    """For each row of `x` and of `scores`, the normal deviate with the tail that its z has.

    The scores are drawn from their own distribution (Bi et al., 2020). The result never exceeds z,
    which it replaces only where the normal tail is too light.
    """
    far, deviates = np.abs(z) >= NORMAL_ENOUGH, np.array(z, np.float64)
    if far.any():
        sign, size = np.sign(z[far]), np.abs(z[far])
        values, counts = _binned(x[far], _BINS_OF_X)
        values, counts = values[:, counts.any(axis=0)], counts[:, counts.any(axis=0)]
        levels, sizes = _binned(np.broadcast_to(scores, x.shape)[far], _BINS_OF_SCORES)
        exact = _deviates(sign[:, None] * values, counts, levels, sizes / x.shape[1], size)
        deviates[far] = sign * np.clip(exact, 0, size)
    return deviates


def _binned(x: Floats, n_bins: int) -> tuple[Floats, Floats]:
    """For each row, the centred mean and the size of each bin."""
    low = x.min(axis=1, keepdims=True)
    width = np.maximum(x.max(axis=1, keepdims=True) - low, 1e-30) / (n_bins - 0.5)
    bins = ((x - low) / width).astype(np.intp) + n_bins * np.arange(len(x))[:, None]
    counts, sums = (
        np.bincount(bins.ravel(), weights, n_bins * len(x)).reshape(-1, n_bins).astype(np.float64)
        for weights in (None, x.ravel())
    )
    means = sums / np.maximum(counts, 1) - sums.sum(axis=1, keepdims=True) / x.shape[1]
    return np.where(counts > 0, means, 0), counts


def _deviates(x: Floats, counts: Floats, scores: Floats, chances: Floats, z: Floats) -> Floats:
    """Each row has `counts` people at the values `x`, who draw `scores` with these `chances`."""
    variance = (counts * x**2).sum(axis=1) * (chances * scores**2).sum(axis=1)
    terms = scores.T[:, :, None] * (x / np.sqrt(np.maximum(variance, 1e-300))[:, None])
    chances = chances.T[:, :, None]  # like `terms`: score, row, value
    largest = terms.max(axis=0)
    below_largest = terms - largest
    z = np.minimum(z, 0.999 * (counts * largest).sum(axis=1))  # no sum can go further
    low, high, t = np.zeros(len(z)), np.full(len(z), np.inf), z
    for _ in range(_MOST_STEPS):  # Newton's method for the tilt t that makes the mean sum z
        tilted = np.exp(t[:, None] * below_largest) * chances
        total = np.maximum(tilted.sum(axis=0), 1e-300)
        mean = (tilted * terms).sum(axis=0) / total
        spread = (counts * ((tilted * terms**2).sum(axis=0) / total - mean**2)).sum(axis=1)
        gap, spread = (counts * mean).sum(axis=1) - z, np.maximum(spread, 1e-300)
        solved = np.abs(gap) <= 1e-5 * z
        if solved.all():
            break
        low, high = np.where(gap > 0, low, t), np.where(gap > 0, t, high)
        step = np.minimum(t - gap / spread, 2 * t)
        t = np.where(solved, t, np.where((low < step) & (step < high), step, (low + high) / 2))
    cumulant = (counts * (np.log(total) + t[:, None] * largest)).sum(axis=1)
    w = np.sqrt(np.maximum(2 * (t * z - cumulant), 1e-12))
    return np.where(z > 0, w + np.log(np.maximum(t * np.sqrt(spread), 1e-300) / w) / w, 0.0)
