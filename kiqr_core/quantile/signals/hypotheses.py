"""The three tests of a column, and their P-values divided by their shares of the error.

Dividing by weights that sum to 1 keeps the false discovery rate (Genovese, Roeder and Wasserman,
2006), so a column is a signal among k if its least weighted P is at most k times that rate.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.saddlepoint import normal_deviates
from kiqr_core.numerics.tails import log_upper_tail

TESTS = ("published", "location", "joint")
PUBLISHED, LOCATION, JOINT = range(3)
_LOCATION_SHARE = 0.8  # of an unpublished column's weight; the rest is for location and scale
# However large its weight, a signal needs this two-sided P in the data at hand.
NOMINAL = np.array([0.05, 0.05, 0.01])


@dataclass(frozen=True)
class Hypotheses:
    """Every column has the weight `each`. A lead has its own too, in its published direction."""

    each: float
    lead: Floats  # 0 for a column that is no lead
    sign: Floats  # 0 if the direction is unknown

    def __getitem__(self, index: Ints | list[int]) -> "Hypotheses":
        return Hypotheses(self.each, self.lead[index], self.sign[index])

    def weighted(self, log_p: Floats, location: Floats) -> Floats:
        """log(P / weight) for each column and test; infinite if the test cannot make a signal."""
        sides = np.select([self.sign == 0, self.sign * location > 0], [1.0, 2.0], 0.0)
        shares = self.each * np.array([_LOCATION_SHARE, 1 - _LOCATION_SHARE])
        with np.errstate(divide="ignore"):
            published = log_p[:, :1] - np.log(sides * self.lead)[:, None]
        weighted = np.hstack([published, log_p[:, 1:] - np.log(shares)])
        return np.where(log_p <= np.log(NOMINAL), weighted, np.inf)


def log_p_values(z: Floats) -> Floats:
    """Two-sided log P for each test, from each column's z of location and of scale."""
    location = log(2) + log_upper_tail(np.abs(z[:, 0]))
    return np.column_stack([location, location, -np.einsum("jk,jk->j", z, z) / 2])


def exact_log_p(column: Floats, vectors: Floats, z: Floats) -> Floats:
    """One column's `log_p_values` with saddlepoint tails; the joint test's lies along z."""
    scores, sizes = np.array([vectors[:, 0], vectors @ z]), np.array([z[0], np.hypot(*z)])
    location, joint = normal_deviates(np.array([column, column]), scores, sizes)
    log_p = log_p_values(np.array([[location, 0.0]]))
    log_p[0, JOINT] = -(joint**2) / 2
    return log_p


def lead_p(z: Floats, sign: Floats) -> Floats:
    """One-sided in the published direction, where there is one."""
    one_sided = np.exp(log_upper_tail(np.where(sign == 0, np.abs(z), sign * z)))
    return np.where(sign == 0, 2 * one_sided, one_sided)
