"""Testing a block's shortlisted columns given one another, and the false discovery rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.forward import LEAST_LEFT, Forward
from kiqr_core.numerics.residuals import each_given_the_rest, without
from kiqr_core.quantile.signals.hypotheses import Hypotheses, exact_log_p, log_p_values


@dataclass(frozen=True)
class Evidence:
    """One entry for each column, from the test that gives it the least weighted P."""

    log_weighted: Floats
    log_p: Floats
    test: Ints  # position in TESTS
    z: Floats  # of location


def forward(
    values: Floats,
    weighted: Floats,
    vectors: Floats,
    degrees: int,
    hypotheses: Hypotheses,
    bound: float,
    most: int,
) -> tuple[list[int], Floats]:
    """Rows of `values`, each the strongest given those before it, and their log weighted P.

    It ends when no weighted P is within `bound`. Conditioning only on stronger columns matters:
    given a full model, whose false members were chosen to fit well together, each looks too good.
    `weighted` is as `Tests.weighted` gives it.
    """
    squares = np.broadcast_to(np.einsum("ji,kji->kj", values, weighted), (2, len(values)))
    directions = np.empty((min(most, len(values)), values.shape[1]))
    fits = Forward(squares, (values @ vectors.astype(values.dtype)).T, len(directions))
    floor = LEAST_LEFT * squares + 1e-12
    unexplained, too_light = np.full(2, float(degrees)), np.zeros(len(values))
    picked: list[int] = []
    path: list[float] = []
    while len(picked) < len(directions):
        earlier = directions[: len(picked)]
        variance = np.maximum(unexplained, 1e-6 * degrees) / (degrees - len(picked))
        z = (fits.products / np.sqrt(np.maximum(fits.squares, floor) * variance[:, None])).T
        rough = hypotheses.weighted(log_p_values(z), z[:, 0]).min(axis=1)
        rough[(fits.squares <= floor).any(axis=0)] = np.inf
        checked: dict[int, Floats] = {}
        while (best := int((rough + too_light).argmin())) not in checked:
            if not rough[best] + too_light[best] <= log(bound):
                return picked, np.array(path)
            checked[best] = values[best] - (earlier @ values[best]) @ earlier
            log_p = exact_log_p(checked[best], vectors, z[best])
            too_light[best] = hypotheses[[best]].weighted(log_p, z[best, :1]).min() - rough[best]
        if not rough[best] + too_light[best] <= log(bound):
            break
        direction = directions[len(picked)] = checked[best] / np.linalg.norm(checked[best])
        unexplained -= fits.enter(best, weighted[:, best] @ values.T) ** 2
        vectors = without(vectors, direction[:, None])
        picked.append(best)
        path.append(rough[best] + too_light[best])
    return picked, np.array(path)


def joint_fit(values: Floats, weighted: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Each row's coefficient for each response given the other rows, and its standard error."""
    inverse = np.linalg.pinv(weighted @ values.T, hermitian=True)
    coef = (inverse @ (values @ vectors).T[:, :, None])[:, :, 0]
    return coef.T, np.sqrt(np.diagonal(inverse, axis1=1, axis2=2)).T


def z_given_the_first(values: Floats, weighted: Floats, vectors: Floats, count: int) -> Floats:
    """The z of each later row of `values`, given only the first `count` rows."""
    shared = weighted[:, :count] @ values.T
    coef = np.linalg.pinv(shared[:, :, :count], hermitian=True) @ shared[:, :, count:]
    squares = np.einsum("ji,kji->jk", values[count:], weighted[:, count:])
    squares = squares - np.einsum("kpj,kpj->jk", coef, shared[:, :, count:])
    products = values @ vectors
    products = products[count:] - np.einsum("kpj,pk->jk", coef, products[:count])
    return products / np.sqrt(np.maximum(squares, 1e-12))


def fitted(weighted: Floats, coef: Floats) -> Floats:
    """What the rows, with these coefficients, explain of each test's vector."""
    return (coef.T[:, None] @ weighted)[:, 0].T


def weigh(
    values: Floats, weighted: Floats, vectors: Floats, degrees: int, hypotheses: Hypotheses
) -> Evidence:
    """The evidence for each row of `values`, given all the others."""
    own, (coef, se) = each_given_the_rest(values), joint_fit(values, weighted, vectors)
    along, unexplained = coef / se, degrees - np.einsum("jk,jk->k", coef, values @ vectors)
    variance = (np.maximum(unexplained, 1e-6 * degrees) + along**2) / (degrees - len(values) + 1)
    z, residuals = along / np.sqrt(variance), vectors - fitted(weighted, coef)
    log_p = np.empty((len(values), 3))
    for j, column in enumerate(own):
        log_p[j] = exact_log_p(column, residuals + np.outer(column, coef[j]), z[j])[0]
    log_weighted = hypotheses.weighted(log_p, z[:, 0])
    test, rows = log_weighted.argmin(axis=1), np.arange(len(values))
    return Evidence(log_weighted[rows, test], log_p[rows, test], test, z[:, 0])


def step_up(paths: Sequence[Floats], fdr: float) -> list[int]:
    """How much of each path passes the rule of Benjamini and Hochberg (1995), all paths pooled."""
    running = [np.maximum.accumulate(path) for path in paths]
    pooled = np.sort(np.concatenate(running))
    passing = np.flatnonzero(pooled <= np.log(fdr * np.arange(1, len(pooled) + 1)))
    cut = pooled[passing[-1]] if len(passing) else -np.inf
    return [int(np.count_nonzero(path <= cut)) for path in running]


def log_q_values(log_weighted: Floats) -> Floats:
    """The least false discovery rate at which each of these would pass."""
    order = np.argsort(log_weighted, kind="stable")
    ratios = log_weighted[order] - np.log(np.arange(1, len(order) + 1))
    return np.minimum.accumulate(ratios[::-1])[::-1][np.argsort(order)]
