"""What each column is tested against: normal scores of the trait, and their squares."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.numerics.residuals import orthonormal, without
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.quantile.signals.blocks import Block

_WIDEST = 2.5  # squaring a score beyond this would let a few people decide the test of scale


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
