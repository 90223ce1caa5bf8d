"""SCAD fits along a falling sequence of λ, each by reweighting from the lasso."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.loss import GAMMA, tuning_losses
from kiqr_core.quantile.solver._newton import Solver
from kiqr_core.quantile.solver._scad import fit_scad
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.convex import MAX_STEPS, TOLERANCE, Solution


@dataclass(frozen=True)
class Problem:
    """For each column, a `penalty` (0 free, 1 penalised, `inf` left out) and its least λ."""

    columns: Columns
    y: Floats
    tau: float
    penalty: Floats
    floors: Floats


@dataclass(frozen=True)
class Fit:
    """One point of the grid, on standardised columns. `loss` is the check loss of y alone."""

    zeta: float
    lam: float
    intercept: float
    active: Ints
    values: Floats
    loss: float
    converged: bool


class ScadPath:
    """The fits at one ζ. Two solvers stay warm: one follows the lasso, the other SCAD."""

    def __init__(self, problem: Problem, y_prior: Floats | None = None, zeta: float = 0.0):
        self.problem, self.zeta = problem, zeta
        self._lasso, self._scad = (
            Solver(problem.columns.store, problem.y, problem.tau, GAMMA, y_prior, zeta)
            for _ in range(2)
        )

    def largest_lambda(self) -> float:
        """The smallest λ that selects nothing."""
        penalty, columns = self.problem.penalty, self.problem.columns
        self._lasso.minimise(np.where(penalty > 0, np.inf, 0.0), TOLERANCE, MAX_STEPS)
        gradient = columns.store.products(self._lasso.current_scores()) / columns.n_rows
        steepest = np.abs(gradient[penalty == 1]).max(initial=0.0)
        return float(steepest + 10 * TOLERANCE) / (1 - self.zeta)

    def fit(self, lam: float) -> Fit:
        problem, share = self.problem, 1 - self.zeta
        weights = share * np.maximum(lam, problem.floors) * problem.penalty
        solver, converged = fit_scad(self._lasso, self._scad, weights, share, TOLERANCE, MAX_STEPS)
        loss = float(tuning_losses(problem.y - solver.fitted(), problem.tau).sum())
        return Fit(self.zeta, lam, *solver.solution(), loss, converged)


def scad_path(X: Floats, y: Floats, tau: float, lambdas: Iterable[float]) -> list[Solution]:
    """Plain SCAD quantile regression at each λ, penalising the standardised columns."""
    columns = Columns(X)
    path = ScadPath(Problem(columns, y, tau, np.ones(len(columns)), np.zeros(len(columns))))
    return [
        Solution(*columns.unscale(fit.intercept, fit.active, fit.values), fit.converged)
        for fit in map(path.fit, lambdas)
    ]
