"""Scoring the fits along a path, and choosing among them."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import isclose, log, sqrt
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.quantile.solver.path import Fit, Problem, ScadPath

logger = logging.getLogger(__name__)

Criterion = Literal["qbic", "hbic", "cv", "cv-1se"]

LAMBDA_RATIO = 0.93
MAX_LAMBDAS = 120
PATIENCE = 25  # columns that a path may add beyond its best fit, or half that fit's size if more
_TIE = 1e-7


@dataclass(frozen=True)
class GridPoint:
    """A fit to all the data, then the same fit in each fold, with its score and that score's SE."""

    fits: tuple[Fit, ...]
    size: int
    score: float
    error: float = 0.0

    @property
    def fit(self) -> Fit:
        return self.fits[0]

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits)


@dataclass(frozen=True)
class Scorer:
    """Scores fits. `held_out` gives, for each fold, a fit's check loss on each held-out row."""

    criterion: Criterion
    n_rows: int
    n_covariates: int
    n_candidates: int
    held_out: Sequence[Callable[[Fit], Floats]] = ()

    def point(self, fits: Sequence[Fit]) -> GridPoint:
        size = int(np.count_nonzero(fits[0].active >= self.n_covariates))
        if not self.held_out:
            return GridPoint(
                tuple(fits),
                size,
                log(max(fits[0].loss, 1e-300)) + size * self._cost_per_coefficient(),
            )
        losses = [loss(fit) for loss, fit in zip(self.held_out, fits[1:], strict=True)]
        error = np.std([fold.mean() for fold in losses], ddof=1) / sqrt(len(losses))
        return GridPoint(tuple(fits), size, float(np.concatenate(losses).mean()), float(error))

    def _cost_per_coefficient(self) -> float:
        """What one coefficient adds to QBIC (Lee, Noh and Park, 2014) or HBIC (Peng and Wang,
        2015). The floors matter only for tiny problems.
        """
        log_n, log_d = log(self.n_rows), max(log(max(self.n_candidates, 1)), 1.0)
        if self.criterion == "hbic":
            return max(log(log_d), 1.0) * log_n / self.n_rows
        return log_d * max(log(log_n), 1.0) / (2 * self.n_rows)

    def choose(self, points: Sequence[GridPoint]) -> GridPoint:
        """The best converged point. Ties go to the earliest: least ζ, then greatest λ."""
        sound = [point for point in points if point.converged]
        if not sound:
            raise InputError(
                "No fit converged, so there is no model to report. A fixed lambda that is very "
                "small can cause this: raise it, or let it be tuned."
            )
        least = min(point.score for point in sound)
        best = next(point for point in sound if point.score <= least + _TIE)
        if self.criterion != "cv-1se":
            return best
        near = [point for point in sound if point.score <= best.score + best.error]
        return min(near, key=lambda point: (point.size, round(point.score / _TIE)))


def size_limit(n_rows: int) -> int:
    """Past about n / log n columns a fit starts to interpolate, and QBIC falls without bound."""
    return int(n_rows / log(n_rows))


def search(paths: Sequence[ScadPath], scorer: Scorer, lam: float | None = None) -> list[GridPoint]:
    """Score one λ, or walk down from the largest. `paths` is the full data's, then the folds'."""

    def point(at: float) -> GridPoint:
        # The noise in a gradient grows as rows are held out, and λ has to keep pace with it.
        return scorer.point(
            [path.fit(at * sqrt(scorer.n_rows / path.problem.columns.n_rows)) for path in paths]
        )

    if lam is not None:
        return [point(lam)]
    return _stop_early(map(point, _lambdas(paths[0])), paths[0].problem)


def _lambdas(path: ScadPath) -> Iterator[float]:
    lam, floors = path.largest_lambda(), path.problem.floors[path.problem.penalty == 1]
    floor = float(floors.min()) if len(floors) else np.inf
    for _ in range(MAX_LAMBDAS):
        yield lam
        if lam <= floor:
            return
        lam = max(lam * LAMBDA_RATIO, floor)


def _stop_early(points: Iterator[GridPoint], problem: Problem) -> list[GridPoint]:
    penalised = problem.penalty == 1
    limit, available = size_limit(problem.columns.n_rows), np.count_nonzero(penalised)
    best = next(points)
    kept = [best]
    for point in points:
        chosen = np.count_nonzero(penalised[point.fit.active])
        if chosen > limit:
            break
        exhausted = chosen == available and isclose(point.fit.loss, kept[-1].fit.loss, rel_tol=_TIE)
        kept.append(point)
        if point.score < best.score - _TIE:
            best = point
        elif exhausted or point.size - best.size > max(PATIENCE, best.size // 2):
            break
    return kept


def warn_of_failures(points: Sequence[GridPoint], step: str) -> None:
    if failed := sum(not point.converged for point in points):
        logger.warning(
            "%d of the %d fits of the %s did not converge, and none of those could be chosen.",
            *(failed, len(points), step),
        )
