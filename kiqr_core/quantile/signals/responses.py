"""What each column is tested against: normal scores of the trait, and their squares."""

from math import sqrt

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.numerics.residuals import orthonormal, without
from kiqr_core.numerics.tails import normal_scores

_WIDEST = 2.5  # squaring a score beyond this would let a few people decide the test of scale
_LEAST_SPREAD = 0.2  # of the mean; a straight line could otherwise fall to 0
_MOST_EVENINGS = 4  # a step is shrunk and bounded, so a large difference takes several


def trait_scores(residuals: Floats, basis: Floats) -> Floats:
    """Normal scores of the trait less its covariates, with one spread at all of their values.

    A test takes everyone to have the same spread. If one sex or ancestry varies more, a SNP whose
    variance lies mostly in that group would be tested too leniently (Conomos et al., 2016).
    """
    scores = normal_scores(residuals)
    for step in range(_MOST_EVENINGS):
        spread = _fitted_share(np.abs(without(scores, basis)), basis, step)
        if spread is None:
            break
        residuals = residuals / spread
        scores = normal_scores(residuals)
    return scores


def location_and_scale(basis: Floats, scores: Floats, shifts: Floats, spreads: Floats) -> Floats:
    """Two uncorrelated responses, free of the covariates and of what other blocks explain.

    `shifts` and `spreads` hold, one a column, those blocks' predictions of each response.
    """
    shift_basis = orthonormal(np.column_stack([basis, shifts]))
    location = normal_scores(without(scores, shift_basis))
    scale = np.minimum(location**2, _WIDEST**2)
    location = _evened(location, shift_basis, basis)
    scale = _evened(scale, orthonormal(np.column_stack([shift_basis, spreads, location])), basis)
    return np.column_stack([location, scale])


def _evened(response: Floats, fitted: Floats, basis: Floats) -> Floats:
    """Residuals on `fitted`, of one variance. Groups can differ in that by shape alone."""
    response = without(response, fitted)
    for step in range(_MOST_EVENINGS):
        if (variance := _fitted_share(response**2, basis, step)) is None:
            break
        response = without(response / np.sqrt(variance), fitted)
    return response


def _fitted_share(sizes: Floats, basis: Floats, step: int) -> Floats | None:
    """What the covariates predict of `sizes`, over their mean; None if chance explains that.

    The first step needs an F that is two SDs above its mean, so that most cohorts are left as they
    are. The fit is shrunk by James and Stein's rule.
    """
    n_rows, n_slopes = len(basis), basis.shape[1] - 1
    left, mean = without(sizes, basis), sizes.mean()
    fit = sizes - left - mean
    if not n_slopes or not left.any():
        return None
    by_chance = (left @ left) / (n_rows - n_slopes - 1) * n_slopes
    if fit @ fit <= by_chance * (1 if step else 1 + 2 * sqrt(2 / n_slopes)):
        return None
    return np.maximum(1 + (1 - by_chance / (fit @ fit)) * fit / mean, _LEAST_SPREAD)
