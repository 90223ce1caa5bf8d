"""How well a model predicts people whom it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import with_intercept, without
from kiqr_core.quantile.inference.unpenalised import fit_all
from kiqr_core.quantile.loss import WORKING_SD, quantile_of, robust_sd, tuning_losses


@dataclass(frozen=True)
class Skill:
    """The share of a constant's check loss that each removes, and the model's standard error."""

    model: float | None = None
    published_score: float | None = None
    covariates: float | None = None
    se: float | None = None


@dataclass(frozen=True)
class HeldOut:
    """Each row's predicted quantile, by the fold that left it out."""

    model: Floats
    published_score: Floats | None  # with the covariates
    covariates: Floats
    constant: Floats
    index: Floats  # the part of the model that is neither intercept nor covariates, centred

    def skill(
        self, y: Floats, tau: float, inverse: Callable[[Floats], Floats] = np.asarray
    ) -> Skill:
        """`inverse` takes a prediction to the units of `y`."""
        plain = losses(y, inverse(self.constant), tau)
        ours, covariates = (losses(y, inverse(q), tau) for q in (self.model, self.covariates))
        left, score = float(ours.sum() / plain.sum()), None
        if self.published_score is not None:
            score = 1 - float(losses(y, inverse(self.published_score), tau).sum() / plain.sum())
        error = float(np.std(ours - left * plain) / plain.mean()) / sqrt(len(y))  # of a ratio
        return Skill(1 - left, score, 1 - float(covariates.sum() / plain.sum()), error)


def losses(y: Floats, predicted: Floats, tau: float) -> Floats:
    """Each row's check loss, in a unit that depends on `y` alone; outliers count as in tuning."""
    return tuning_losses((y - predicted) * (WORKING_SD / robust_sd(y)), tau)


def skill_of(y: Floats, predicted: Floats, tau: float) -> float:
    constant = np.array(quantile_of(y, tau))
    return 1 - float(losses(y, predicted, tau).sum() / losses(y, constant, tau).sum())


def held_out_line(
    covariates: Floats, score: Floats, y: Floats, tau: float, folds: Sequence[Ints]
) -> Floats:
    """Each row's quantile by the covariates and one score, whose slope is fitted without it."""
    left = fit_all(covariates, y, tau).residuals()
    own = without(score, with_intercept(covariates).T)
    lines = (fit_all(own[rows, None], left[rows], tau).line() for rows in folds)
    return y - left + stitched([first + slope * own for first, slope in lines], folds, len(y))


def stitched(by_fold: Sequence[Floats | float], folds: Sequence[Ints], n_rows: int) -> Floats:
    """For each row, the value from the fold whose training rows lack it."""
    values = np.empty(n_rows)
    for own, train in zip(by_fold, folds, strict=True):
        outside = np.delete(np.arange(n_rows), train)
        values[outside] = np.broadcast_to(own, n_rows)[outside]
    return values
