"""The two solvers behind one interface, and the choice between them."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple, Protocol

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.loss import quantile_of
from kiqr_core.quantile.solver._descent import Descent
from kiqr_core.quantile.solver._newton import Solver as Newton
from kiqr_core.quantile.solver._scad import fit_scad
from kiqr_core.quantile.solver.columns import Columns

TOLERANCE = 1e-9  # of Newton's method: on the gradient, for columns of unit variance
MAX_STEPS, MAX_SWEEPS = 200_000, 20_000
_STARTING_SWEEPS = 500  # a start for Newton's method is worth no more than these
_WIDE = 8.0  # γ√n, on the working scale, from which enough rows lie in the band for descent
# Descent ends when no gradient is further from its condition than both of these shares: of λ, and
# of the sampling error of a gradient.
_OF_LAMBDA, _OF_NOISE = 0.003, 0.01
_LEAST_TOLERANCE, _ROUNDING = 1e-6, 1e-7  # single precision's; the second for each γ of y's size


def is_wide(gamma: float, n_rows: int) -> bool:
    return gamma * sqrt(n_rows) >= _WIDE


@dataclass(frozen=True)
class Loss:
    """(1 − ζ)·mean h(y − fit) + ζ·mean h(y_prior − fit) over `rows`, h being smoothed within γ."""

    columns: Columns
    y: Floats
    tau: float
    gamma: float
    rows: Ints
    y_prior: Floats | None = None
    zeta: float = 0.0

    @property
    def is_wide(self) -> bool:
        return is_wide(self.gamma, len(self.y))

    @property
    def noise(self) -> float:
        """The standard deviation of the gradient of a column that has no effect."""
        return sqrt(self.tau * (1 - self.tau) / len(self.rows))

    @property
    def best_residual(self) -> float:
        return (1 - 2 * self.tau) * self.gamma

    def pull(self, fitted: Floats, index: Ints) -> Floats:
        """Minus the gradient of these columns, as the solver for this loss sees it."""
        if self.is_wide:
            return self.columns.compact.products(index, self.scores(fitted))
        return self.columns.store.products(self.scores(fitted))[index]

    def scores(self, fitted: Floats) -> Floats:
        """For every row, such that minus the gradient is X'scores."""

        def slope(target: Floats) -> Floats:
            return np.clip((target - fitted)[self.rows] / (2 * self.gamma), -0.5, 0.5)

        pull = (1 - self.zeta) * slope(self.y) + self.tau - 0.5
        if self.y_prior is not None:
            pull += self.zeta * slope(self.y_prior)
        scores = np.zeros(len(fitted))
        scores[self.rows] = pull / len(self.rows)
        return scores


class Solved(NamedTuple):
    intercept: float
    active: Ints
    values: Floats
    fitted: Floats  # for every row, held-out ones too
    converged: bool

    def coefficients(self, n_columns: int) -> Floats:
        coef = np.zeros(n_columns)
        coef[self.active] = self.values
        return coef


class Solver(Protocol):
    """Each call starts from the last. `weights` are (1 − ζ)·λ: 0 if free, `inf` if left out."""

    def lasso(self, weights: Floats, ridge: Floats | None = None) -> Solved:
        """`ridge`, which needs a wide loss and no tolerance, adds ridge · β² / 2."""

    def scad(self, weights: Floats) -> Solved:
        """The local minimum that is reached from the lasso with the same weights."""


def solver_for(loss: Loss, tolerance: float | None = None) -> Solver:
    """Without a `tolerance` on the gradient, the fit is as exact as sampling error makes useful.

    With γ small the problem is nearly a linear program, on which descent would crawl.
    """
    if not loss.is_wide:
        return NewtonSolver(loss, tolerance or TOLERANCE)
    return DescentSolver(loss) if tolerance is None else PolishedSolver(loss, tolerance)


class DescentSolver:
    def __init__(self, loss: Loss, sweeps: int = MAX_SWEEPS) -> None:
        self._loss, self._x, self._sweeps = loss, loss.columns.compact, sweeps
        self._lasso, self._scad = (
            Descent(self._x, loss.y, loss.tau, loss.gamma, loss.rows, loss.y_prior, loss.zeta)
            for _ in range(2)
        )
        self._solved: Floats | None = None
        size = quantile_of(np.abs(loss.y[loss.rows]), 0.9) / loss.gamma
        self._least_tolerance = max(_ROUNDING * size, _LEAST_TOLERANCE)

    def lasso(self, weights: Floats, ridge: Floats | None = None) -> Solved:
        converged = self._lasso.minimise(weights, self._tolerance(weights), self._sweeps, 0, ridge)
        self._solved = weights if converged and ridge is None else None
        return self._estimate(self._lasso, converged)

    def scad(self, weights: Floats) -> Solved:
        converged = weights is self._solved or self.lasso(weights).converged
        self._scad.start_from(self._lasso)
        share = 1 - self._loss.zeta
        converged &= self._scad.minimise(weights, self._tolerance(weights), self._sweeps, share)
        return self._estimate(self._scad, converged)

    def _tolerance(self, weights: Floats) -> float:
        least = weights.min(where=weights > 0, initial=np.inf)
        noise = (1 - self._loss.zeta) * self._loss.noise
        return max(min(_OF_LAMBDA * least, _OF_NOISE * noise), self._least_tolerance)

    def _estimate(self, descent: Descent, converged: bool) -> Solved:
        intercept, active, values = descent.solution()
        fitted = intercept + self._x.combine(active, values)
        return Solved(intercept, active, values, fitted, converged)


class NewtonSolver:
    def __init__(self, loss: Loss, tolerance: float = TOLERANCE) -> None:
        self._loss, self._tolerance = loss, tolerance
        self._store = loss.columns.store_of(loss.rows)
        self._lasso = self._cold()

    def lasso(self, weights: Floats, ridge: Floats | None = None) -> Solved:
        if ridge is not None:
            raise ValueError("Newton's method takes no ridge")
        converged = self._lasso.minimise(weights, self._tolerance, MAX_STEPS)
        return self._estimate(self._lasso, converged)

    def scad(self, weights: Floats) -> Solved:
        share = 1 - self._loss.zeta
        return self._estimate(
            *fit_scad(self._lasso, self._scad, weights, share, self._tolerance, MAX_STEPS)
        )

    @cached_property
    def _scad(self) -> Newton:
        return self._cold()

    def _cold(self) -> Newton:
        loss = self._loss
        y_prior = None if loss.y_prior is None else loss.y_prior[loss.rows]
        return Newton(self._store, loss.y[loss.rows], loss.tau, loss.gamma, y_prior, loss.zeta)

    def _estimate(self, newton: Newton, converged: bool) -> Solved:
        intercept, active, values = newton.solution()
        fitted, columns = newton.fitted(), self._loss.columns
        if len(fitted) < columns.n_rows:
            fitted = intercept + values @ columns.take(active)
        return Solved(intercept, active, values, fitted, converged)


class PolishedSolver(NewtonSolver):
    """Descent finds the columns, and a few of Newton's steps in double precision finish."""

    _started = False

    def lasso(self, weights: Floats, ridge: Floats | None = None) -> Solved:
        if not self._started:
            start = DescentSolver(self._loss, _STARTING_SWEEPS).lasso(weights)
            self._lasso.start_at(start.intercept, start.active, start.values)
            self._started = True
        return super().lasso(weights, ridge)
