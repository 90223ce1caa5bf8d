"""Unpenalised quantile regression: rank-score tests and sandwich standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from math import erfc, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.loss import WORKING_SD, robust_sd
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.solvers import Loss, solver_for

Z_95 = NormalDist().inv_cdf(0.975)
REDUNDANT = 1e-6  # a column with less than this share of its variance left adds nothing
RIDGE = 1e-10  # keeps a Gram matrix with redundant columns invertible
_SHARP_GAMMA = 1e-5  # so narrow that the fit and its scores are those of the linear program
_TOLERANCE = 1e-8
_LEFT_OUT = 2.0  # no gradient reaches this weight

# For people who depend on one another: given some rows and a response, the variance of each row's
# product with that response over what it would be among independent people (Kish, 1965).
DesignEffects = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Refit:
    intercept: float
    coef: Floats
    se: Floats


class Submodels:
    """Quantile regressions of y on subsets of the columns of X, each starting from the last.

    Of the first `n_covariates` columns, any that earlier ones explain is always left out.
    """

    def __init__(self, X: Floats, y: Floats, tau: float, n_covariates: int):
        self.columns, self.tau = Columns(X), tau
        self.values = self.columns.take(np.arange(len(self.columns)))
        self.redundant = redundant(self.values[:n_covariates])
        self.centre, self.gain = float(np.median(y)), WORKING_SD / (robust_sd(y) or 1.0)
        self.y = (y - self.centre) * self.gain
        self._loss = Loss(self.columns, self.y, tau, _SHARP_GAMMA, np.arange(len(y)))
        self._solver = solver_for(self._loss, _TOLERANCE)

    def fit(self, members: Ints) -> None:
        weights = np.full(len(self.columns), _LEFT_OUT)
        weights[np.setdiff1d(members, self.redundant)] = 0
        self._last = self._solver.lasso(weights)
        if not self._last.converged:  # a warm start can carry rounding over
            self._solver = solver_for(self._loss, _TOLERANCE)
            self._last = self._solver.lasso(weights)
        if not self._last.converged:
            raise InputError(
                f"The unpenalised quantile regression on {len(members)} columns did not converge. "
                "Look for extreme values in the covariates, and for nearly identical ones."
            )

    def scores(self, members: Ints) -> Floats:
        """The rank scores of the regression on `members`; they are orthogonal to those columns."""
        self.fit(members)
        return self.current_scores()

    def current_scores(self) -> Floats:
        """Those of the last fit."""
        return len(self.y) * self._loss.scores(self._last.fitted)

    def line(self) -> tuple[float, Floats]:
        """The last fit's intercept and coefficients, in the units of X and y."""
        intercept, coef = self.columns.unscale(*self._last[:3])
        return intercept / self.gain + self.centre, coef / self.gain

    def residuals(self) -> Floats:
        """Those of the last fit, in the units of y; exactly zero where it interpolates."""
        residuals = self.y - self._last.fitted
        return np.where(np.abs(residuals) > 2 * _SHARP_GAMMA, residuals, 0.0) / self.gain

    def residualise(self, members: Ints) -> Floats:
        """Each of the `members`, with the others projected out."""
        values = self.values[members]
        gram = values @ values.T / self.columns.n_rows
        inverse = np.linalg.inv(gram + RIDGE * np.eye(len(members)))
        return inverse @ values / np.diag(inverse)[:, None]


def fit_all(X: Floats, y: Floats, tau: float) -> Submodels:
    """The regression on every column that earlier ones do not explain."""
    model = Submodels(X, y, tau, X.shape[1])
    model.fit(np.arange(X.shape[1]))
    return model


def median_residuals(covariates: Floats, y: Floats) -> Floats:
    """The trait less its covariates, by a median regression, which outliers do not move."""
    return fit_all(covariates, y, 0.5).residuals()


def rank_scores(covariates: Floats, y: Floats, tau: float) -> Floats:
    """τ above the fitted quantile, τ − 1 below it, and the dual solution on it."""
    return fit_all(covariates, y, tau).current_scores()


def rank_statistics(residualised: Floats, scores: Floats, tau: float) -> Floats:
    """The χ² statistic of Gutenbrunner, Jurečková, Koenker and Portnoy (1993), for each row.

    NaN if nothing of the column is left.
    """
    squares = np.einsum("ji,ji->j", residualised, residualised)
    squares[squares < REDUNDANT * len(scores)] = np.nan
    return (residualised @ scores) ** 2 / (tau * (1 - tau) * squares)


def chi2_tail(statistics: Floats) -> Floats:
    return np.array([erfc(sqrt(statistic / 2)) for statistic in statistics.tolist()])


def conditional_p(
    X: Floats, y: Floats, tau: float, n_covariates: int, design_effects: DesignEffects | None = None
) -> Floats:
    """The rank-score test of each column after the covariates, given all the other columns."""
    models, everything = Submodels(X, y, tau, n_covariates), np.arange(X.shape[1])
    residualised = models.residualise(everything)
    statistics = [
        rank_statistics(residualised[[j]], models.scores(np.delete(everything, j)), tau)[0]
        for j in everything[n_covariates:]
    ]
    if design_effects and statistics:
        effects = design_effects(residualised[n_covariates:], models.scores(everything))
        return chi2_tail(np.array(statistics) / effects)
    return chi2_tail(np.array(statistics))


def refit(X: Floats, y: Floats, tau: float, design_effects: DesignEffects | None = None) -> Refit:
    """Coefficients, with standard errors from the sandwich of Powell (1991).

    It weighs each row by its own density, so it holds when X changes the spread. A column that
    earlier ones explain gets NaN.
    """
    models = fit_all(X, y, tau)
    members = np.delete(np.arange(X.shape[1]), models.redundant)
    intercept, coef = models.line()
    density = _local_density(models.residuals() * models.gain, tau)
    design: Floats = np.vstack([np.ones(len(y)), models.values[members]])
    influence: Floats = np.linalg.pinv((design * density) @ design.T, hermitian=True) @ design
    se = np.full(len(coef), np.nan)
    se[members] = np.sqrt(tau * (1 - tau) * (influence[1:] ** 2).sum(axis=1))
    if design_effects:
        se[members] *= np.sqrt(design_effects(influence[1:], models.current_scores()))
    coef[np.isnan(se)] = np.nan
    return Refit(intercept, coef, se / models.columns.scale / models.gain)


def redundant(values: Floats) -> Ints:
    """The standardised rows of `values` that earlier rows explain."""
    left = values @ values.T / values.shape[1]
    explained = []
    for j in range(len(left)):
        if left[j, j] > REDUNDANT:
            left[j:, j:] -= np.outer(left[j:, j], left[j, j:] / left[j, j])
        else:
            explained.append(j)
    return np.array(explained, np.intp)


def hall_sheather(n_rows: int, tau: float) -> float:
    """The half-width in quantile levels for the density at `tau` (Hall and Sheather, 1988)."""
    normal = NormalDist()
    z = normal.inv_cdf(tau)
    shape = 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1)
    return (Z_95**2 * shape / n_rows) ** (1 / 3)


def _local_density(residuals: Floats, tau: float) -> Floats:
    """A Gaussian kernel at each residual, with Hall and Sheather's bandwidth."""
    normal = NormalDist()
    span = min(hall_sheather(len(residuals), tau), 0.9 * tau, 0.9 * (1 - tau))
    width = normal.inv_cdf(tau + span) - normal.inv_cdf(tau - span)
    width *= max(robust_sd(residuals), _SHARP_GAMMA)
    return np.exp(-0.5 * (residuals / width) ** 2) / (width * sqrt(2 * np.pi))
