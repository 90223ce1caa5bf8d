"""From the data to the problem that the solver sees: its scale, penalties and floors."""

from dataclasses import dataclass, replace
from math import log, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.quantile.inference.unpenalised import redundant
from kiqr_core.quantile.loss import WORKING_SD, robust_sd
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.solver.path import Problem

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


def working_problem(data: Data, scale: Scale, settings: Settings) -> Problem:
    """Of identical columns only one may enter: a covariate first, then a prior column."""
    everything = np.arange(len(data.columns))
    covariates = everything[: data.n_covariates]
    favoured = np.concatenate([covariates, data.prior.members]) if data.prior else covariates
    preference = np.concatenate([favoured, np.setdiff1d(everything, favoured)])
    penalty = np.where(everything < data.n_covariates, 0.0, 1.0)
    penalty[data.columns.repeats(preference) | data.columns.constant] = np.inf
    penalty[redundant(data.covariates.T)] = np.inf
    floors = np.zeros(len(penalty))
    if data.n_screened_out and not settings.criterion.startswith("cv"):
        floors[:] = noise_floor(data.columns.n_rows, data.n_tested, settings.tau)
    return Problem(data.columns, scale.apply(data.y), settings.tau, penalty, floors)


def noise_floor(n_rows: int, n_tested: int, tau: float) -> float:
    """The λ that about log n columns of pure noise exceed, out of `n_tested`.

    A screen keeps the columns that fit this very y. After one, QBIC goes on rewarding noise long
    before the fit interpolates, so screened columns are never penalised by less than this.
    """
    z = -NormalDist().inv_cdf(min(log(n_rows) / n_tested, _MOST_BY_CHANCE) / 2)
    return z * sqrt(tau * (1 - tau) / n_rows)


def with_floors(problem: Problem, prior: Prior | None, zeta: float, lam: float | None) -> Problem:
    """Prior columns did not come through the screen: where the prior counts, their floor is lower.

    Elsewhere the floor only ends the path, and a fixed λ may go below it.
    """
    floors = problem.floors.copy()
    if zeta > 0 and prior is not None and len(prior.members):
        own = noise_floor(problem.columns.n_rows, len(prior.members), problem.tau)
        floors[prior.members] = np.minimum(floors[prior.members], own if lam is None else 0)
    elif lam is not None:
        floors[:] = 0
    return replace(problem, floors=floors)
