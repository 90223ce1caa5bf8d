"""A regression in which most effects are zero, and the others come in a few sizes.

This is the prior of BayesR (Erbe et al., 2012). How common each size is, is learned from the data,
for each group of columns by itself. The posterior mean needs no tuning, is free of the winner's
curse, and shares an effect among the columns that could stand for it.
"""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.background._gibbs import chain

_SWEEPS, _WARM_UP = 100, 20  # six times as many predicted real traits no better
_SIZE_RATIO, _MOST_SIZES = 4.0, 12
_LEAST_NOISE = 1e-4  # of the response's variance; single precision resolves no less
_SAME_EFFECT_R2 = 0.5
_IDENTICAL_R2 = 0.9999
_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Posterior:
    """One entry for each column."""

    mean: Floats
    draw: Floats  # the last one
    inclusion: Floats  # the probability that the effect is not zero


def sample(
    equations: Floats,
    degrees: int,
    group: Ints,
    group_sizes: Ints,
    start: Floats,
    least_size: float,
    seed: int,
) -> Posterior:
    """`equations` is the Gram matrix of the response, then of columns with variance 1.

    A group's size counts the columns that a screen has left out too, whose effects are zero.
    `least_size` is the variance of the smallest effects, in squared standard errors.
    """
    total, products = max(equations[0, 0], 1e-300), np.ascontiguousarray(equations[0, 1:])
    gram = np.ascontiguousarray(equations[1:, 1:], np.float32)
    coef, pull = start.copy(), (products - equations[1:, 1:] @ start).astype(np.float32)
    floor = _LEAST_NOISE * total
    noise = max(total - coef @ (products + pull), floor) / degrees
    information = max(float(np.mean(gram.diagonal())), 1.0) if len(coef) else 1.0
    n_sizes = min(max(ceil(log(total / noise / least_size, _SIZE_RATIO)), 1), _MOST_SIZES)
    sizes = least_size * noise / information * _SIZE_RATIO ** np.arange(n_sizes)
    rng, (uniform, normal) = np.random.default_rng(seed), np.empty((2, _SWEEPS, len(coef)))
    for number in range(_SWEEPS):
        rng.random(out=uniform[number])
        rng.standard_normal(out=normal[number])
    # The noise follows each column's direction, so it does not matter which allele is counted.
    normal *= np.where(products < 0, -1.0, 1.0)
    mean, inclusion = chain(
        *(gram, products, total, floor, degrees, sizes, group, group_sizes.astype(np.float64)),
        *(uniform, normal, _WARM_UP, pull, coef),
    )
    return Posterior(mean, coef, inclusion)


def standing_out(gram: Floats, inclusion: Floats, preference: Ints) -> Ints:
    """A column for each effect that is more likely there than not (Barbieri and Berger, 2004).

    Correlated columns pool their probability. Of identical ones, the first in `preference` stands.
    """
    left, standing = inclusion.copy(), []
    squares = np.maximum(gram.diagonal(), 1e-300)
    pooled = np.zeros(len(left))  # it can only fall, so most columns need no second look
    for first in range(0, len(left), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        pooled[rows] = (gram[rows] ** 2 / squares / squares[rows, None] > _SAME_EFFECT_R2) @ left
    for lead in np.argsort(-inclusion, kind="stable").tolist():
        if not left[lead] or pooled[lead] <= 0.5:
            continue
        r2 = gram[lead] ** 2 / squares / squares[lead]
        near = r2 > _SAME_EFFECT_R2
        if left[near].sum() > 0.5:
            standing.append(preference[np.argmax(r2[preference] > _IDENTICAL_R2)])
            # Neighbours keep what exceeds one effect between them, which may make a second.
            excess, left[r2 > _IDENTICAL_R2] = max(left[near].sum() - 1, 0), 0
            left[near] *= min(excess / max(left[near].sum(), 1e-300), 1)
    return np.unique(np.array(standing, np.intp))
