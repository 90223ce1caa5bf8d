"""What each column is tested against: normal scores of the trait, and their squares."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.signals.blocks import Block, orthonormal, without

_WIDEST = 2.5  # squaring a score beyond this would let a few people decide the test of scale


def normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank (van der Waerden, 1952); ties share their mean."""
    rounded = np.round(values / (np.median(np.abs(values)) or 1.0), 9)
    _, group, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    sums = np.add.reduceat(_quantiles(len(values)), np.cumsum(counts) - counts)
    return (sums / counts)[group]


def location_and_scale(
    block: Block, scores: Floats, shifts: Floats, spreads: Floats
) -> tuple[Floats, Floats]:
    """Two uncorrelated responses, free of the covariates and of what other blocks explain.

    `shifts` and `spreads` hold, one a column, those blocks' predictions of each response.
    """
    shift_basis = orthonormal(np.column_stack([block.basis, shifts]))
    location = normal_scores(without(scores, shift_basis))
    scale = np.minimum(location**2, _WIDEST**2)
    location = without(location, shift_basis)
    scale = without(scale, orthonormal(np.column_stack([shift_basis, spreads, location])))
    return location, scale


@lru_cache(maxsize=8)
def _quantiles(count: int) -> Floats:
    levels = (np.arange(count) + 0.5) / count
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))
