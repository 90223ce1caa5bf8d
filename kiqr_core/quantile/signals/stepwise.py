"""Testing a block's shortlisted columns given one another, and the false discovery rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.forward import LEAST_LEFT, Forward
from kiqr_core.numerics.residuals import each_given_the_rest, without
from kiqr_core.quantile.signals.hypotheses import Hypotheses, exact_log_p, log_p_values

_LEAST_UNEXPLAINED = 1e-6  # of a response's variance, so that a perfect fit has a finite z


@dataclass(frozen=True)
class Evidence:
    """One entry for each column, from the test that gives it the least weighted P."""

    log_weighted: Floats
    log_p: Floats
    test: Ints  # position in TESTS
    z: Floats  # of location

    @classmethod
    def of(cls, log_p: Floats, z: Floats, hypotheses: Hypotheses) -> "Evidence":
        log_weighted = hypotheses.weighted(log_p, z)
        test, rows = log_weighted.argmin(axis=1), np.arange(len(z))
        return cls(log_weighted[rows, test], log_p[rows, test], test, z)

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        none = cls(np.zeros(0), np.zeros(0), np.zeros(0, np.intp), np.zeros(0))
        columns = zip(*(vars(part).values() for part in (none, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))


def forward(
    values: Floats,
    weighted: Floats,
    vectors: Floats,
    degrees: int,
    hypotheses: Hypotheses,
    bound: float,
    most: int,
    given: Ints | None = None,
) -> tuple[list[int], Evidence]:
    """Rows of `values`, each the strongest given those before it, until none is within `bound`.

    Conditioning only on stronger columns matters: given a full model, whose false members were
    chosen to fit well together, each looks too good. `weighted` is as `Tests.weighted` gives it.

    If rows are `given`, they come first and are not returned, and they alone lower the residual
    variance. Were false signals to lower it, each would make the next one look better.
    """
    first = [] if given is None else given.tolist()
    squares = np.broadcast_to(np.einsum("ji,kji->kj", values, weighted), (2, len(values)))
    directions = np.empty_like(values[: max(most, len(first))])
    fits = Forward(squares, (values @ vectors.astype(values.dtype)).T, len(directions))
    floor, unexplained, left = LEAST_LEFT * squares + 1e-12, np.full(2, float(degrees)), degrees
    too_light = np.zeros(len(values))  # by how much the normal tail flatters a row

    def strongest(earlier: Floats) -> tuple[int, Evidence, Floats] | None:
        """The row, its evidence, and what the earlier ones leave of it."""
        variance = np.maximum(unexplained, _LEAST_UNEXPLAINED * degrees) / left
        z = (fits.products / np.sqrt(np.maximum(fits.squares, floor) * variance[:, None])).T
        rough = hypotheses.weighted(log_p_values(z), z[:, 0]).min(axis=1)
        rough[(fits.squares <= floor).any(axis=0)] = np.inf
        checked: dict[int, tuple[Evidence, Floats]] = {}
        while (rough + too_light)[best := int((rough + too_light).argmin())] <= log(bound):
            if best in checked:
                return best, *checked[best]
            own = without(values[best], earlier.T)
            log_p = exact_log_p(own, vectors, z[best])
            checked[best] = Evidence.of(log_p, z[best, :1], hypotheses[[best]]), own
            too_light[best] = checked[best][0].log_weighted[0] - rough[best]
        return None

    path: dict[int, Evidence] = {}
    for count in range(len(directions)):
        if count < len(first):
            best = first[count]
            own = without(values[best], directions[:count].T)
        elif step := strongest(directions[:count]):
            best, path[step[0]], own = step
        else:
            break
        directions[count] = own / np.linalg.norm(own)
        vectors = without(vectors, directions[count, :, None])
        explained = fits.enter(best, weighted[:, best] @ values.T)
        if given is None or count < len(first):
            unexplained, left = unexplained - explained**2, left - 1
    return list(path), Evidence.joined(list(path.values()))


def joint_fit(values: Floats, weighted: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Each row's coefficient for each response given the other rows, and its standard error."""
    inverse = np.linalg.pinv(weighted @ values.T, hermitian=True)
    coef = (inverse @ (values @ vectors).T[:, :, None])[:, :, 0]
    return coef.T, np.sqrt(np.diagonal(inverse, axis1=1, axis2=2)).T


def left_by(
    values: Floats, weighted: Floats, vectors: Floats, degrees: int
) -> tuple[Floats, Floats]:
    """What the rows of `values` leave of each test's vector, and of its sum of squares."""
    coef = joint_fit(values, weighted, vectors)[0]
    unexplained = degrees - np.einsum("jk,jk->k", coef, values @ vectors)
    residuals = vectors - (coef.T[:, None] @ weighted)[:, 0].T
    return residuals, np.maximum(unexplained, _LEAST_UNEXPLAINED * degrees)


def weigh(
    values: Floats, weighted: Floats, vectors: Floats, degrees: int, hypotheses: Hypotheses
) -> Evidence:
    """The evidence for each row of `values`, given all the others."""
    if not len(values):
        return Evidence.joined([])
    coef, se = joint_fit(values, weighted, vectors)
    residuals, unexplained = left_by(values, weighted, vectors, degrees)
    along = coef / se
    z = along / np.sqrt((unexplained + along**2) / (degrees - len(values) + 1))
    log_p = np.empty((len(values), 3))
    for j, column in enumerate(each_given_the_rest(values)):
        log_p[j] = exact_log_p(column, residuals + np.outer(column, coef[j]), z[j])[0]
    return Evidence.of(log_p, z[:, 0], hypotheses)


def step_up(paths: Sequence[Floats], fdr: float) -> list[int]:
    """How much of each path passes the rule of Benjamini and Hochberg (1995), all paths pooled."""
    running = [np.maximum.accumulate(path) for path in paths]
    pooled = np.sort(np.concatenate(running))
    passing = np.flatnonzero(pooled <= np.log(fdr * np.arange(1, len(pooled) + 1)))
    cut = pooled[passing[-1]] if len(passing) else -np.inf
    return [int(np.count_nonzero(path <= cut)) for path in running]


def log_q_values(log_weighted: Floats, log_unweighted: Floats | None = None) -> Floats:
    """The least false discovery rate at which each of these would pass.

    Those that have an unweighted value must also pass by it among themselves; the rest have -inf.
    The one that needs the highest rate leaves first, which raises what the others need.
    """
    log_q, inside, level = np.empty(len(log_weighted)), np.arange(len(log_weighted)), np.inf
    unweighted = np.full(len(inside), -np.inf) if log_unweighted is None else log_unweighted
    while inside.size:
        apart: Bools = unweighted[inside] > -np.inf
        needs = np.maximum(
            log_weighted[inside] - log(len(inside)), unweighted[inside] - log(max(apart.sum(), 1))
        )
        level = log_q[inside[needs.argmax()]] = min(level, needs.max())
        inside = np.delete(inside, needs.argmax())
    return log_q
