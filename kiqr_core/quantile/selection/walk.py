"""Walking down λ, on all the data and in every fold at once, until going on is pointless."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from math import isclose, log, sqrt

import numpy as np

from kiqr_core.arrays import Bools, Ints
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.selection.data import Settings
from kiqr_core.quantile.selection.memory import require_room_to_grow
from kiqr_core.quantile.selection.tuning import TIE, GridPoint, Scorer
from kiqr_core.quantile.solver.path import Path, PathFit, Problem, Shape, entry_lambda

MAX_LAMBDAS = 120  # by then λ is under a five-thousandth of its start
PATIENCE = 25  # columns that a path may add beyond its best fit, or half that fit's size if more
_SAME_LAMBDA = 1.001  # a λ copied from tuning.tsv is rounded
_SURELY_FITS = 20  # with so few active columns, memory needs no check
_NEGLIGIBLE = 0.02  # a λ of this many standard errors of a gradient shrinks nothing


@dataclass(frozen=True)
class Gait:
    """How a procedure walks down a path."""

    shapes: tuple[Shape, ...]
    ratio: float  # of each λ to the one before
    from_prior: bool = False  # start where no fold adds a column to the prior's prediction


def size_limit(n_rows: int, shape: Shape = "scad") -> int:
    """Past about n / log n columns SCAD starts to interpolate, and QBIC falls without bound."""
    return int(n_rows / log(n_rows)) if shape == "scad" else n_rows // 2


def walk(
    problems: Sequence[Problem],
    scorer: Scorer,
    settings: Settings,
    gait: Gait,
    borrowed: Ints | None = None,
    at_once: int = 1,
) -> list[GridPoint]:
    """Score `settings.lam`, or each λ from the largest. `problems` is the full data's, then the
    folds'. The `borrowed` columns, like the anchored ones, do not count towards a path's end.
    `at_once` walks share the threads and the memory.
    """
    paths, whole = [Path(problem) for problem in problems], problems[0]
    exempt = whole.anchor != 0
    if borrowed is not None:
        exempt[borrowed] = True
    shapes = gait.shapes
    trails = {
        shape: _Trail(whole.penalty == 1, exempt, size_limit(scorer.n_rows, shape))
        for shape in shapes
    }
    lambdas: Iterable[float] = _lambdas(paths, gait)
    if settings.lam is not None:
        if whole.loss.is_wide:  # descent stops within a tolerance, so it takes the tuned fit's way
            for lam in takewhile((settings.lam * _SAME_LAMBDA).__lt__, lambdas):
                for path in paths:
                    _fits(path, lam, ["lasso"])
        lambdas = [settings.lam]
    size = np.count_nonzero(whole.penalty == 0)
    for lam in lambdas:
        going = [shape for shape in shapes if not trails[shape].ended]
        if not going:
            break
        if size > _SURELY_FITS and not whole.loss.is_wide:
            require_room_to_grow(scorer.n_rows, len(exempt), size, len(paths) * at_once)
        fit = partial(_fits, lam=lam, shapes=going)
        fits = ordered_map(fit, paths, settings.threads // at_once)
        for shape, alike in zip(going, zip(*fits, strict=True), strict=True):
            trails[shape].add(scorer.point(alike))
            size = max(size, len(alike[0].active))
    return [point for trail in trails.values() for point in trail.points]


def _fits(path: Path, lam: float, shapes: Sequence[Shape]) -> list[PathFit]:
    return path.fits(lam * _noise_ratio(path), shapes)


def _noise_ratio(path: Path) -> float:
    """The noise in a gradient grows as rows are held out, and λ has to keep pace with it."""
    loss = path.problem.loss
    return sqrt(len(loss.y) / len(loss.rows))


def _from_prior(path: Path) -> float:
    """Above the λ at which the data add a column of their own, a fit only loses the prior."""
    problem, loss = path.problem, path.problem.loss
    if loss.y_prior is None:
        return path.largest_lambda()
    return entry_lambda(problem.with_prior(None, 0.0), loss.y_prior - loss.best_residual)


def _lambdas(paths: Sequence[Path], gait: Gait) -> Iterator[float]:
    problem, loss = paths[0].problem, paths[0].problem.loss
    if gait.from_prior:
        lam = max(_from_prior(path) / _noise_ratio(path) for path in paths)
    else:
        lam = paths[0].largest_lambda()
    floor = float(problem.floors[problem.penalty == 1].min(initial=np.inf))
    if loss.is_wide:
        floor = max(floor, _NEGLIGIBLE * loss.noise)
    for _ in range(MAX_LAMBDAS):
        yield lam
        if lam <= floor:
            return
        lam = max(lam * gait.ratio, floor)


@dataclass
class _Trail:
    """The points of one shape of penalty, so far."""

    penalised: Bools
    exempt: Bools
    limit: int
    points: list[GridPoint] = field(default_factory=list)
    ended: bool = False

    def add(self, point: GridPoint) -> None:
        if not self.points:
            self.points.append(point)
            self._best = point
            return
        active = point.fit.active
        if np.count_nonzero(self.penalised[active] & ~self.exempt[active]) > self.limit:
            self.ended = True
            return
        exhausted = self.penalised[active].sum() == self.penalised.sum() and isclose(
            point.fit.loss, self.points[-1].fit.loss, rel_tol=TIE
        )
        self.points.append(point)
        best = self._own_size(self._best)
        added = self._own_size(point) - best
        if point.score < self._best.score - TIE:
            self._best = point
        else:
            self.ended = exhausted or added > max(PATIENCE, best // 2)

    def _own_size(self, point: GridPoint) -> int:
        return point.size - int(np.count_nonzero(self.exempt[point.fit.active]))
