"""Far tails of a score statistic Σ x·s, where each score s is a random draw.

Scores are often skewed, and so is a rare allele. At genome-wide levels the normal tail is then too
small by a factor of two or more. The saddlepoint approximation (Daniels, 1954), in the form of
Barndorff-Nielsen (1986), is not. Values are binned, so that its cost does not follow the people.
"""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.numerics._tilting import binned, deviates
from kiqr_core.numerics.tails import log_upper_tail

NORMAL_ENOUGH = 2.0  # within this many SDs the normal tail is accurate and the formula is not
_BINS_OF_X, _BINS_OF_SCORES = 32, 96


def log_score_p(x: Floats, z: Floats, tau: float) -> Floats:
    """The log two-sided P of each row's product with rank scores, which lies `z` SDs from zero.

    A score is τ − 1 with chance τ, and else τ. Each `z` must be at least NORMAL_ENOUGH.
    """
    values, counts = binned(x, _BINS_OF_X)
    size = np.asarray(z, np.float64)
    scores, chances = (np.tile(pair, (len(x), 1)) for pair in ([tau - 1, tau], [tau, 1 - tau]))
    sides = (deviates(side * values, counts, scores, chances, size) for side in (1, -1))
    return np.logaddexp(*map(log_upper_tail, sides))


def normal_deviates(x: Floats, scores: Floats, z: Floats) -> Floats:
    """For each row of `x` and of `scores`, the normal deviate with the tail that its z has.

    The scores are drawn from their own distribution (Bi et al., 2020). The result never exceeds z,
    which it replaces only where the normal tail is too light.
    """
    found = np.array(z, np.float64)
    if (far := np.abs(found) >= NORMAL_ENOUGH).any():
        sign, size = np.sign(found[far]), np.abs(found[far])
        values, counts = binned(x[far], _BINS_OF_X)
        levels, sizes = binned(np.broadcast_to(scores, x.shape)[far], _BINS_OF_SCORES)
        exact = deviates(sign[:, None] * values, counts, levels, sizes / x.shape[1], size)
        found[far] = sign * np.clip(exact, 0, size)
    return found
