"""How the published leads fare in the cohort, each tested on its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log10, sqrt

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.quantile.prior import Leads

NOMINAL_P = 0.05


@dataclass(frozen=True)
class Share:
    """A count, its 95% interval as a share (Wilson, 1927), and the one-sided P against chance."""

    count: int
    total: int
    low: float
    high: float
    p: float

    @property
    def share(self) -> float:
        return self.count / self.total


@dataclass(frozen=True)
class Replication:
    """Effects are per copy of the allele that raised the trait in the study.

    The arrays hold the leads whose direction was published; `published` is z if no effect was.
    """

    rows: Ints
    published: Floats
    beta: Floats
    se: Floats
    published_is_z: bool
    slope: float  # of the cohort's effects on the published, through the origin
    same_sign: Share | None
    nominal: Share  # of all leads, those with P below NOMINAL_P in either direction


def replication(leads: Leads, screen: Mapping[str, Floats]) -> Replication | None:
    """`screen` holds each variant's BETA, SE and LOG10P. None if no lead was tested."""
    beta, se, log10p = (screen[name][leads.members] for name in ("BETA", "SE", "LOG10P"))
    tested = se > 0
    if not tested.any():
        return None
    nominal = _share(log10p[tested] > -log10(NOMINAL_P), NOMINAL_P)
    is_z = bool(np.isnan(leads.effects).all())
    size = leads.z if is_z else np.abs(leads.effects)
    known = tested & (leads.sign != 0) & (size > 0)
    size, beta, se = size[known], (leads.sign * beta)[known], se[known]
    slope = (size / se) @ (beta / se) / np.sum((size / se) ** 2) if known.sum() > 1 else np.nan
    same_sign = _share(beta > 0, 0.5) if known.any() else None
    return Replication(leads.members[known], size, beta, se, is_z, float(slope), same_sign, nominal)


def _share(outcomes: np.ndarray, chance: float) -> Share:
    from scipy.special import bdtrc

    count, total = int(outcomes.sum()), len(outcomes)
    reach = Z_95 * sqrt(count * (total - count) / total + Z_95**2 / 4)
    low, high = ((count + Z_95**2 / 2 + side) / (total + Z_95**2) for side in (-reach, reach))
    return Share(count, total, max(low, 0), min(high, 1), float(bdtrc(count - 1, total, chance)))
