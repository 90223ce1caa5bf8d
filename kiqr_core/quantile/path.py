"""SCAD fits along a falling sequence of λ, each by reweighting from the lasso."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile._solver import Solver
from kiqr_core.quantile.columns import Columns
from kiqr_core.quantile.loss import GAMMA, check_loss
from kiqr_core.quantile.penalty import scad_weights
from kiqr_core.quantile.solver import MAX_STEPS, TOLERANCE, Solution

MAX_REWEIGHTINGS = 200
SETTLED = 1e-3  # the largest change in a weight, as a share of λ


@dataclass(frozen=True)
class Problem:
    """`penalty` multiplies λ for each column: 0 leaves it free, 1 penalises, `inf` keeps it out."""

    columns: Columns
    y: Floats
    tau: float
    penalty: Floats


@dataclass(frozen=True)
class Fit:
    """One point of the grid, on standardised columns. `loss` is the check loss of y alone."""

    zeta: float
    lam: float
    intercept: float
    support: Ints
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
        lasso_weights = share * lam * problem.penalty
        converged = self._lasso.minimise(lasso_weights, TOLERANCE, MAX_STEPS)
        solver, weights, lowered = self._lasso, lasso_weights, np.zeros(0, np.intp)
        for _ in range(MAX_REWEIGHTINGS):
            intercept, support, values = solver.solution()
            following = lasso_weights.copy()
            following[support] = share * scad_weights(values, lam) * problem.penalty[support]
            touched = np.concatenate([lowered, support])
            if (
                np.abs(following[touched] - weights[touched]).max(initial=0)
                <= SETTLED * share * lam
            ):
                break
            solver, weights, lowered = self._scad, following, support
            converged &= solver.minimise(weights, TOLERANCE, MAX_STEPS)
        else:
            converged = False
        loss = check_loss(problem.y - solver.fitted(), problem.tau)
        return Fit(self.zeta, lam, intercept, support, values, loss, converged)


def scad_path(X: Floats, y: Floats, tau: float, lambdas: Iterable[float]) -> list[Solution]:
    """Plain SCAD quantile regression at each λ, penalising the standardised columns."""
    columns = Columns(X)
    path = ScadPath(Problem(columns, y, tau, np.ones(len(columns))))
    return [
        Solution(*columns.unscale(fit.intercept, fit.support, fit.values), fit.converged)
        for fit in map(path.fit, lambdas)
    ]
