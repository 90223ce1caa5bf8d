"""Scoring the points of the grid, and choosing among them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.selection.data import Criterion
from kiqr_core.quantile.solver.path import PathFit

logger = logging.getLogger(__name__)

TIE = 1e-7


@dataclass(frozen=True)
class GridPoint:
    """A fit to all the data, then the same fit in each fold, with its score and that score's SE."""

    fits: tuple[PathFit, ...]
    size: int
    score: float
    error: float = 0.0

    @property
    def fit(self) -> PathFit:
        return self.fits[0]

    @property
    def held_out(self) -> Floats:
        return np.array([fit.held_out for fit in self.fits[1:]])

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits)


@dataclass(frozen=True)
class Scorer:
    """Scores fits. `fold_sizes` counts the rows that each fold holds out, if there are folds."""

    criterion: Criterion
    n_rows: int
    n_covariates: int
    n_candidates: int
    fold_sizes: Ints
    toll: float = 0.0  # on the held-out loss, for each column that a path adds
    n_free: int = 0  # columns that everybody's fit has from the start

    def point(self, fits: Sequence[PathFit]) -> GridPoint:
        size = int(np.count_nonzero(fits[0].active >= self.n_covariates))
        if not len(self.fold_sizes):
            score = log(max(fits[0].loss, 1e-300)) + size * self._cost_per_coefficient()
            return GridPoint(tuple(fits), size, score)
        return self._cross_validated(tuple(fits), size, slice(None))

    def honest_fits(self, points: Sequence[GridPoint]) -> list[PathFit]:
        """Each fold's fit at the point that the other folds choose.

        The chosen point's own loss is too low, as it was chosen for that (Tibshirani and
        Tibshirani, 2009).
        """
        folds, fits = np.arange(len(self.fold_sizes)), []
        for fold in folds:
            rescored = [self._cross_validated(p.fits, p.size, folds != fold) for p in points]
            fits.append(self.choose(rescored).fits[1 + fold])
        return fits

    def _cross_validated(
        self, fits: tuple[PathFit, ...], size: int, used: Bools | slice
    ) -> GridPoint:
        losses, sizes = np.array([fit.held_out for fit in fits[1:]])[used], self.fold_sizes[used]
        means = losses / sizes
        squares = float(np.sum((means - means.mean()) ** 2))
        error = sqrt(squares / max(len(means) - 1, 1) / len(means))
        tolls = 0.0
        if self.toll:
            in_folds = np.mean([np.sum(fit.active >= self.n_covariates) for fit in fits[1:]])
            tolls = self.toll * max(size - self.n_free, float(in_folds)) / self.n_rows
        return GridPoint(fits, size, float(losses.sum() / sizes.sum()) * (1 + tolls), error)

    def _cost_per_coefficient(self) -> float:
        """What one coefficient adds to QBIC (Lee, Noh and Park, 2014) or HBIC (Peng and Wang,
        2015). The floors matter only for tiny problems.
        """
        log_n, log_d = log(self.n_rows), max(log(max(self.n_candidates, 1)), 1.0)
        if self.criterion == "hbic":
            return max(log(log_d), 1.0) * log_n / self.n_rows
        return log_d * max(log(log_n), 1.0) / (2 * self.n_rows)

    def choose(self, points: Sequence[GridPoint]) -> GridPoint:
        """The best converged point. Ties go to the plan's first ζ, then to the greatest λ."""
        sound = [point for point in points if point.converged]
        if not sound:
            raise InputError(
                "No fit converged, so there is no model to report. A fixed lambda that is very "
                "small can cause this: raise it, or let it be tuned."
            )
        least = min(point.score for point in sound)
        best = next(point for point in sound if point.score <= least + TIE)
        if self.criterion != "cv-1se":
            return best
        near = [point for point in sound if point.score <= best.score + best.error]
        return min(near, key=lambda point: (point.size, round(point.score / TIE)))


def warn_of_failures(points: Sequence[GridPoint], step: str) -> None:
    if failed := sum(not point.converged for point in points):
        logger.warning(
            "%d of the %d fits of the %s did not converge, and none of those could be chosen.",
            *(failed, len(points), step),
        )
