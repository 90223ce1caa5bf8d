"""The three tests of a column, and their P-values divided by their shares of the error.

Dividing by weights that sum to 1 keeps the false discovery rate (Genovese, Roeder and Wasserman,
2006), so a column is a signal among k if its least weighted P is at most k times that rate.
"""

from dataclasses import dataclass
from math import log
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.saddlepoint import normal_deviates
from kiqr_core.numerics.tails import log_upper_tail

TESTS = ("published", "location", "joint")
PUBLISHED, LOCATION, JOINT = range(3)
# An unpublished column's weight is split between the tests of location, and of location and scale.
# Most known effects are shifts, and giving up a fifth raises the z that they need by only 0.05.
_SHARES = np.array([0.8, 0.2])
# However large its weight, a signal needs this two-sided P in the data at hand.
NOMINAL = np.array([0.05, 0.05, 0.01])


@dataclass(frozen=True)
class Hypotheses:
    """Every column has the weight `each`. A lead also has one for each direction of effect."""

    each: float
    up: Floats  # 0 for a column that is no lead
    down: Floats

    def __getitem__(self, index: Ints | list[int]) -> "Hypotheses":
        return Hypotheses(self.each, self.up[index], self.down[index])

    def weighted(self, log_p: Floats, location: Floats) -> Floats:
        """log(P / weight) for each column and test; infinite if the test cannot make a signal."""
        with np.errstate(divide="ignore"):
            one_sided = log_p[:, 0] - np.log(2 * np.where(location > 0, self.up, self.down))
        weighted = np.column_stack([one_sided, log_p[:, 1:] - np.log(self.each * _SHARES)])
        return np.where(log_p <= np.log(NOMINAL), weighted, np.inf)

    def least_z(self, bound: float) -> float:
        """The length of z below which no column but a lead has a weighted P within `bound`."""
        return -NormalDist().inv_cdf(min(bound * self.each * _SHARES[0], NOMINAL[0]) / 2)


def log_p_values(z: Floats) -> Floats:
    """Two-sided log P for each test, from each column's z of location and of scale."""
    location = log(2) + log_upper_tail(np.abs(z[:, 0]))
    return np.column_stack([location, location, -np.einsum("jk,jk->j", z, z) / 2])


def exact_log_p(column: Floats, vectors: Floats, z: Floats) -> Floats:
    """One column's `log_p_values` with saddlepoint tails; the joint test's lies along z."""
    scores, sizes = np.array([vectors[:, 0], vectors @ z]), np.array([z[0], np.hypot(*z)])
    location, joint = normal_deviates(np.array([column, column], np.float64), scores, sizes)
    log_p = log_p_values(np.array([[location, 0.0]]))
    log_p[0, JOINT] = -(joint**2) / 2
    return log_p
