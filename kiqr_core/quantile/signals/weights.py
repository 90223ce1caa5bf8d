"""How the error is shared between the published leads and all other columns.

Each block's weights are those that would find the most signals (Roeder and Wasserman, 2009) if its
leads replicated as those of the other blocks do (Ignatiadis and Huber, 2021). So a wrong prior gets
little, and no column's own statistic raises its weight.
"""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.tails import log_upper_tail
from kiqr_core.quantile.signals.hypotheses import NOMINAL, lead_p

_LEAST_SHARE, _MOST_SHARE = 0.05, 0.9  # of the leads together
_STRATA = 12
_FEWEST_TO_ADAPT = 30
# The models weighed: a share of the leads is real, with a mean z that is constant or that follows
# the published strength, and that is given here for a lead of median strength.
_REAL = np.array([0.003, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])
_MEAN_Z = np.geomspace(0.15, 5, 14)
_LARGEST_Z = 5.5
_CUTS = np.linspace(1.96, _LARGEST_Z, 72)  # the z at which a lead may become a signal
# Where signals need a z near 4.4, each e-fold of their threshold adds about this share to them.
_GAIN_OF_NEW = 0.15
_UNSEEN = 3  # new signals that are allowed for beyond those found


@dataclass(frozen=True)
class Replication:
    """For each lead: its block, what was published, and its z in the data at hand."""

    block: Ints
    sign: Floats
    strength: Floats  # in proportion to the z that is expected
    z: Floats


def even_weights(n_leads: int, n_tested: int) -> tuple[float, Floats]:
    """Each column's weight, and each lead's own, when the leads share half of the error."""
    share = 0.5 if 0 < 2 * n_leads < n_tested else 0.0
    return (1 - share) / n_tested, np.full(n_leads, share / max(n_leads, 1))


def learned_weights(
    leads: Replication, sizes: Floats, found: Ints, new: Ints, fdr: float
) -> tuple[Floats, Floats]:
    """The weight of each block's columns, and each lead's own.

    `sizes` counts each block's columns, `found` its signals so far and `new` the unpublished ones.
    """
    strata, means = _strata(leads.strength)
    counts = np.bincount(strata, minlength=means.shape[1])
    real = _REAL[:, None, None]
    ratios = _likelihood_ratio(means[:, strata], leads.z, leads.sign)
    evidence = np.log(1 - real + real * ratios)  # share, mean, lead
    signed = float(np.mean(leads.sign != 0))
    at_cuts = np.exp(means[:, :, None] * _CUTS - means[:, :, None] ** 2 / 2)
    each, own = np.empty(len(sizes)), np.empty(len(strata))
    for block in range(len(sizes)):
        inside, outside = leads.block == block, np.arange(len(sizes)) != block
        total = evidence[:, :, ~inside].sum(axis=2)
        posterior = np.exp(total - total.max())
        odds = np.einsum("m,msc->sc", _REAL @ posterior / posterior.sum(), at_cuts)
        budget = fdr * (1 + found[outside].sum())
        prices, tails = odds * (1 + signed) / 2, counts * (2 - signed)
        levels, share = _allot(prices, tails, budget, _UNSEEN + new[outside].sum(), fdr)
        own[inside] = (share * levels / (levels @ counts))[strata[inside]]
        each[block] = (1 - share) / sizes.sum()
    scale = each @ sizes + own.sum()
    return each / scale, own / scale / _null_share(own, lead_p(leads.z, leads.sign))


def _strata(strength: Floats) -> tuple[Ints, Floats]:
    """Leads of like strength, and the mean z of each such stratum under each model."""
    relative = strength / (np.median(strength) or 1.0)
    steps = np.log(np.clip(relative, 0.25, 16) / 0.25) / np.log(64) * (_STRATA - 1)
    used, strata = np.unique(np.rint(steps), return_inverse=True)
    typical = 0.25 * 64 ** (used / (_STRATA - 1))
    means = np.vstack([np.outer(_MEAN_Z, typical**power) for power in (0, 1)])
    return strata, np.minimum(means, _LARGEST_Z)


def _likelihood_ratio(means: Floats, z: Floats, sign: Floats) -> Floats:
    z = np.clip(z, -_LARGEST_Z, _LARGEST_Z)
    up, down = (np.exp(way * means * z - means**2 / 2) for way in (1, -1))
    return ((1 + sign) * up + (1 - sign) * down) / 2


def _allot(
    odds: Floats, tails: Floats, budget: float, new: int, fdr: float
) -> tuple[Floats, float]:
    """Each stratum's level and the leads' share, when false signals buy equally many true ones.

    `odds` is the price at each cut: true leads gained for each false one. Among the other columns
    it falls with what is spent on them, which is of no use beyond the rate of the `new` signals.
    """
    prices = np.geomspace(1, 1e4, 120)  # a false signal must buy at least one true one
    cuts = np.array([np.interp(np.log(prices), np.log(row), _CUTS) for row in odds])
    levels = np.minimum(np.exp(log_upper_tail(cuts)), NOMINAL[0] / 2)
    on_leads, on_others = tails @ levels, new * np.minimum(_GAIN_OF_NEW / prices, fdr)
    at = min(np.count_nonzero(on_leads + on_others > budget), len(prices) - 1)
    share = on_leads[at] / max(on_leads[at] + on_others[at], budget)
    return levels[:, at], float(np.clip(share, _LEAST_SHARE, _MOST_SHARE))


def _null_share(weights: Floats, p: Floats) -> float:
    """The share of the leads' weight on null ones (Storey, 2002; Ramdas et al., 2019)."""
    if weights.sum() < _FEWEST_TO_ADAPT * weights.max():
        return 1.0
    return float(2 * (weights.max() + weights[p > 0.5].sum()) / weights.sum())
