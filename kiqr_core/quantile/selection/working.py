"""From the data to the problem that the solver sees: its scale, penalties and floors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.quantile.inference.unpenalised import redundant
from kiqr_core.quantile.loss import WORKING_SD, automatic_gamma, robust_sd
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Fold, Settings
from kiqr_core.quantile.solver.path import Problem
from kiqr_core.quantile.solver.solvers import Loss

_MOST_BY_CHANCE = 0.3  # a column that noise outdoes this often cannot earn its place


@dataclass(frozen=True)
class Scale:
    """The map from the trait's own units to the working scale."""

    centre: float
    gain: float

    @classmethod
    def of(cls, data: Data) -> "Scale":
        spread = robust_sd(data.adjusted_y)
        if not spread:
            raise InputError("y is constant, or the covariates explain all of it: nothing to fit.")
        return cls(float(np.median(data.y)), WORKING_SD / spread)

    def apply(self, y: Floats) -> Floats:
        return (y - self.centre) * self.gain


def working_problems(
    data: Data, folds: Sequence[Fold], scale: Scale, settings: Settings
) -> list[Problem]:
    """The problem of all the rows, then each fold's.

    Of identical columns only one may enter: a covariate first, then a prior column.
    """
    columns, tau, skip = data.columns, settings.tau, data.n_covariates
    everything = np.arange(len(columns))
    favoured = np.concatenate([everything[:skip], data.prior.members if data.prior else []])
    original = columns.originals(np.r_[favoured, np.setdiff1d(everything, favoured)].astype(int))
    penalty = np.where(everything < skip, 0.0, 1.0)
    penalty[(original != everything) | columns.constant] = np.inf
    penalty[redundant(data.covariates.T)] = np.inf
    floors, anchor = np.zeros((2, len(columns)))
    if data.n_screened_out and not data.in_batches and not settings.cross_validates:
        floors[:] = noise_floor(columns.n_rows, data.n_tested, tau)
    y, gamma = scale.apply(data.y), settings.gamma
    gamma = gamma or automatic_gamma(columns.n_rows, data.n_tested, tau)

    def problem(fold: Fold) -> Problem:
        allowed = everything if fold.candidates is None else original[fold.candidates]
        own = np.where(everything < skip, penalty, np.inf)
        own[allowed] = penalty[allowed]
        return Problem(Loss(columns, y, tau, gamma, fold.train), own, floors, anchor)

    return [problem(fold) for fold in (Fold(np.arange(len(y)), data.candidates), *folds)]


def noise_floor(n_rows: int, n_tested: int, tau: float) -> float:
    """The λ that about log n columns of pure noise exceed, out of `n_tested`.

    A screen keeps the columns that fit this very y. After one, QBIC goes on rewarding noise long
    before the fit interpolates, so screened columns are never penalised by less than this.
    """
    z = -NormalDist().inv_cdf(min(log(n_rows) / n_tested, _MOST_BY_CHANCE) / 2)
    return z * sqrt(tau * (1 - tau) / n_rows)


def with_floors(problem: Problem, prior: Prior | None, lam: float | None) -> Problem:
    """A fixed λ has no floor. Prior columns did not come through the screen, so where the prior
    counts their floor is lower.
    """
    loss, floors = problem.loss, problem.floors.copy()
    if lam is not None:
        floors[:] = 0
    elif loss.zeta > 0 and prior is not None and len(prior.members):
        own = noise_floor(len(loss.rows), len(prior.members), loss.tau)
        floors[prior.members] = np.minimum(floors[prior.members], own)
    return replace(problem, floors=floors)
