"""Lasso and SCAD fits along a falling sequence of λ, each starting from the last."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.loss import quantile_of, tuning_losses
from kiqr_core.quantile.solver.solvers import TOLERANCE, Loss, Solved, solver_for

Shape = Literal["lasso", "scad"]


@dataclass(frozen=True)
class Problem:
    """For each column: a `penalty` (0 free, 1 penalised, `inf` left out), its least λ, and the
    `anchor` towards which the penalty draws its coefficient.
    """

    loss: Loss
    penalty: Floats
    floors: Floats
    anchor: Floats

    def with_prior(self, y_prior: Floats | None, zeta: float) -> "Problem":
        """A wide loss is least at a residual other than 0, so the target is moved by that much."""
        if y_prior is not None and self.loss.is_wide:
            y_prior = y_prior + self.loss.best_residual
        return replace(self, loss=replace(self.loss, y_prior=y_prior, zeta=zeta))


@dataclass(frozen=True)
class PathFit:
    """One point of the grid, on standardised columns."""

    zeta: float
    lam: float
    shape: Shape
    intercept: float
    active: Ints
    values: Floats
    loss: float  # the summed check loss of y, over the rows fitted
    held_out: float  # the same over the other rows
    converged: bool = True
    shift: float = 0.0  # the part of the intercept that undoes the smoothing's bias


def losses_of(loss: Loss, fitted: Floats) -> tuple[float, float]:
    """A fit's `loss` and `held_out`."""
    losses = tuning_losses(loss.y - fitted, loss.tau)
    inside = float(losses[loss.rows].sum())
    losses[loss.rows] = 0
    return inside, float(losses.sum())


class Path:
    """The fits of one problem, and so at one ζ."""

    def __init__(self, problem: Problem):
        self.problem, loss = problem, problem.loss
        self._anchored = np.flatnonzero(problem.anchor)
        self._offset = loss.columns.combine(self._anchored, problem.anchor[self._anchored])
        y_prior = None if loss.y_prior is None else loss.y_prior - self._offset
        self._solver = solver_for(replace(loss, y=loss.y - self._offset, y_prior=y_prior))

    def largest_lambda(self) -> float:
        """The smallest λ that leaves every penalised coefficient at its anchor."""
        null = self._solver.lasso(np.where(self.problem.penalty > 0, np.inf, 0.0))
        return entry_lambda(self.problem, null.fitted + self._offset)

    def fits(self, lam: float, shapes: Sequence[Shape]) -> list[PathFit]:
        problem = self.problem
        weights = (1 - problem.loss.zeta) * np.maximum(lam, problem.floors) * problem.penalty
        return [self._fit(lam, shape, getattr(self._solver, shape)(weights)) for shape in shapes]

    def _fit(self, lam: float, shape: Shape, estimate: Solved) -> PathFit:
        loss, coef = self.problem.loss, self.problem.anchor.copy()
        coef[estimate.active] += estimate.values
        active, fitted = np.flatnonzero(coef), estimate.fitted + self._offset
        shift = quantile_of((loss.y - fitted)[loss.rows], loss.tau) if loss.is_wide else 0.0
        model = (estimate.intercept + shift, active, coef[active])
        losses = losses_of(loss, fitted + shift)
        return PathFit(loss.zeta, lam, shape, *model, *losses, estimate.converged, shift)


def entry_lambda(problem: Problem, fitted: Floats) -> float:
    """The λ just above that at which a penalised column would start to move this fit."""
    loss = problem.loss
    pull = loss.pull(fitted, np.flatnonzero(problem.penalty == 1))
    margin = 0.02 * (1 - loss.zeta) * loss.noise if loss.is_wide else 10 * TOLERANCE
    return float(np.abs(pull).max(initial=0.0) + margin) / (1 - loss.zeta)
