"""How the error is shared between the studies' leads and all other columns.

A block's weights are those that would find the most signals (Roeder and Wasserman, 2009) if each
study's leads replicated there as they do in the other blocks (Ignatiadis and Huber, 2021). So a
study of an unrelated trait gets little, one of an opposed trait is tested the other way round, and
no statistic of a block has a say in that block's weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.tails import log_upper_tail
from kiqr_core.quantile.signals.hypotheses import NOMINAL

# Of the error, for all leads together. The bounds limit what a wrong guess costs either side.
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.9
# The models weighed for a study. A share of its leads is real. Their mean z is constant or follows
# the published strength, and is given here for a lead of median strength. They all go the published
# way, or either way, or all the opposite way; users mostly give a study of their own trait.
_REAL = np.array([0.003, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])
_MEAN_Z = np.geomspace(0.15, 5, 14)
_AGREEING, _CHANCE_OF_AGREEING = np.array([1, 0.5, 0]), np.array([0.8, 0.1, 0.1])
_STRENGTHS = np.geomspace(0.25, 16, 12)  # over the median; each lead counts as the nearest
_LARGEST_Z = 5.5  # genome-wide significance, beyond which a weight is of no use
_CUTS = np.linspace(1.96, _LARGEST_Z, 72)  # the z at which a lead may become a signal
_PRICES = np.geomspace(1, 1e4, 120)  # true signals gained for a false one; at least one
_UNSEEN = 3  # new signals that may yet be found: the 95% bound on a count of which none was seen


@dataclass(frozen=True)
class LeadsOnTrial:
    """For each lead of one study: its block, what was published, and its z in the data at hand."""

    block: Ints
    sign: Floats  # 0 if unknown
    strength: Floats  # in proportion to the z that is expected
    z: Floats


class ErrorShares(NamedTuple):
    each: Floats  # of a column, in each block
    leads: list[Floats]  # for each study, a row a lead: its weights for an effect up and down


def even_weights(studies: Sequence[LeadsOnTrial], n_blocks: int, n_tested: int) -> ErrorShares:
    """Before anything is learned, the leads share half of the error, in the published direction."""
    n_leads = sum(len(study.sign) for study in studies)
    share = 0.5 if 0 < 2 * n_leads < n_tested else 0.0
    own = [share / max(n_leads, 1) * (1 + np.outer(each.sign, [1, -1])) / 2 for each in studies]
    return ErrorShares(np.full(n_blocks, (1 - share) / n_tested), own)


def learned_weights(
    studies: Sequence[LeadsOnTrial], found: Ints, new: Ints, fdr: float, n_tested: int
) -> ErrorShares:
    """`found` counts each block's signals so far, and `new` those that rest on no lead."""
    n_blocks = len(found)
    models = [_Model(study, n_blocks) for study in studies if len(study.z)]
    firsts = np.cumsum([0, *(model.n_kinds for model in models)])
    kind = np.concatenate([first + each.kind for first, each in zip(firsts, models, strict=False)])
    block, z = (
        np.concatenate([getattr(each, name) for each in studies]) for name in ("block", "z")
    )
    each, own = np.empty(n_blocks), np.empty((len(kind), 2))
    for number in range(n_blocks):
        inside, others = block == number, np.arange(n_blocks) != number
        levels = np.concatenate([model.levels(others) for model in models])
        at, share = _price(
            np.bincount(kind, minlength=len(levels)) @ levels.sum(axis=1),
            fdr * (1 + found[others].sum()),
            _spent_on_others(_UNSEEN + new[others].sum(), fdr, n_tested),
        )
        weights = share * levels[kind, :, at] / levels[kind, :, at].sum()
        own[inside] = weights[inside] / _null_share(weights[~inside], z[~inside])
        each[number] = (1 - share) / n_tested
    return ErrorShares(each, np.split(own, np.cumsum([len(study.z) for study in studies])[:-1]))


class _Model:
    """How one study's leads replicate. Those of one `kind` have the same strength and sign."""

    def __init__(self, study: LeadsOnTrial, n_blocks: int) -> None:
        relative = np.maximum(study.strength / (np.median(study.strength) or 1.0), 1e-9)
        nearest = np.abs(np.log(relative[:, None] / _STRENGTHS)).argmin(axis=1)
        kinds, self.kind = np.unique(3 * nearest + study.sign.astype(int) + 1, return_inverse=True)
        strength, sign, self.n_kinds = _STRENGTHS[kinds // 3], kinds % 3 - 1, len(kinds)
        means = np.vstack([np.outer(_MEAN_Z, strength**power) for power in (0, 1)])
        means = np.minimum(means, _LARGEST_Z)  # mean, kind
        up = (1 + np.outer(2 * _AGREEING - 1, sign)) / 2
        self._ways = np.stack([up, 1 - up], axis=2)  # agreeing, kind, direction
        self._ratios_at_cuts = _likelihood_ratio(means[:, :, None], _CUTS)
        z = np.clip(study.z, -_LARGEST_Z, _LARGEST_Z)
        ratios = _likelihood_ratio(means[:, self.kind, None], np.column_stack([z, -z]))
        ratios = np.einsum("ald,mld->aml", self._ways[:, self.kind], ratios)
        of_leads = np.log1p(_REAL[:, None, None, None] * (ratios - 1) + 1e-12)
        self._evidence = of_leads @ (study.block[:, None] == np.arange(n_blocks))

    def levels(self, blocks: np.ndarray) -> Floats:
        """The one-sided P at which each kind and direction is worth each of the _PRICES."""
        total = self._evidence @ blocks  # real, agreeing, mean
        posterior = np.exp(total - total.max()) * _CHANCE_OF_AGREEING[:, None]
        real = np.einsum("r,ram->am", _REAL, posterior / posterior.sum())
        by_kind = np.einsum("am,akd->kdm", real, self._ways)
        odds = np.log(by_kind @ self._ratios_at_cuts.transpose(1, 0, 2) + 1e-300)
        cuts = [np.interp(np.log(_PRICES), row, _CUTS) for row in odds.reshape(-1, len(_CUTS))]
        levels = np.minimum(np.exp(log_upper_tail(np.array(cuts))), NOMINAL[0] / 2)
        return levels.reshape(self.n_kinds, 2, -1)


def _likelihood_ratio(mean: Floats, z: Floats) -> Floats:
    return np.exp(mean * z - mean**2 / 2)


def _spent_on_others(new: int, fdr: float, n_tested: int) -> Floats:
    """The false signals that are worth allowing among unpublished columns, at each of the _PRICES.

    Take their true effects to lie at the threshold c. Loosening its P by a factor of e then lowers
    c by about 1 / (c + 1/c), which adds √(2/π) times that share to the `new` signals. More than
    `fdr` of them cannot be spent, as they must hold that rate among themselves.
    """
    cut = -NormalDist().inv_cdf(min(fdr * new / n_tested, NOMINAL[0]) / 2)
    return new * np.minimum(sqrt(2 / pi) / (cut + 1 / cut) / _PRICES, fdr)


def _price(on_leads: Floats, budget: float, on_others: Floats) -> tuple[int, float]:
    """The lowest price whose false signals fit in the `budget`, and the leads' share at it."""
    at = min(np.count_nonzero(on_leads + on_others > budget), len(_PRICES) - 1)
    share = on_leads[at] / max(on_leads[at] + on_others[at], budget)
    return at, float(np.clip(share, _LEAST_SHARE, _MOST_SHARE))


def _null_share(weights: Floats, z: Floats) -> float:
    """The share of the leads' weight on null ones (Storey, 2002; Ramdas et al., 2019).

    Half of the null leads go the way that they are not weighted for, and hardly any real ones. Two
    standard errors are added, so that a few lucky leads cannot raise the weights.
    """
    contrary = np.where(z > 0, weights[:, 1], weights[:, 0]).sum()
    bound = 2 * (contrary + np.sqrt((weights**2).sum()))
    return float(bound / weights.sum()) if bound < weights.sum() else 1.0
