"""Unpenalised quantile regression: rank-score tests and sandwich standard errors."""

from dataclasses import dataclass
from math import erfc, sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile._solver import Solver
from kiqr_core.quantile.columns import Columns
from kiqr_core.quantile.loss import WORKING_SD, robust_sd
from kiqr_core.quantile.solver import MAX_STEPS

Z_95 = NormalDist().inv_cdf(0.975)
REDUNDANT = 1e-8  # a column with less than this share of its variance left adds nothing
_SHARP_GAMMA = 1e-5  # so narrow that the fit and its scores are those of the linear program
_TOLERANCE = 1e-8
_LEFT_OUT = 2.0  # no gradient reaches this weight


@dataclass(frozen=True)
class Refit:
    intercept: float
    coef: Floats
    se: Floats


class Submodels:
    """Quantile regressions of y on subsets of the columns of X, each starting from the last."""

    def __init__(self, X: Floats, y: Floats, tau: float):
        self.columns, self.tau = Columns(X), tau
        self.values = self.columns.take(np.arange(len(self.columns)))
        self.centre, self.gain = float(np.median(y)), WORKING_SD / (robust_sd(y) or 1.0)
        self.y = (y - self.centre) * self.gain
        self.solver = Solver(self.columns.store, self.y, tau, _SHARP_GAMMA)

    def fit(self, members: Ints) -> None:
        weights = np.full(len(self.columns), _LEFT_OUT)
        weights[members] = 0
        if not self.solver.minimise(weights, _TOLERANCE, MAX_STEPS):
            raise InputError(
                f"The unpenalised quantile regression on {len(members)} columns did not converge. "
                "Look for extreme values in the trait and for nearly identical covariates."
            )

    def scores(self, members: Ints) -> Floats:
        """The rank scores of the regression on `members`; they are orthogonal to those columns."""
        self.fit(members)
        return self.solver.current_scores()

    def residualise(self, members: Ints) -> Floats:
        """Each of the `members`, with the others projected out."""
        values = self.values[members]
        gram = values @ values.T / self.columns.n_rows
        inverse = np.linalg.inv(gram + 0.01 * REDUNDANT * np.eye(len(members)))
        return inverse @ values / np.diag(inverse)[:, None]


def rank_scores(covariates: Floats, y: Floats, tau: float) -> Floats:
    """τ above the fitted quantile, τ − 1 below it, and the dual solution on it."""
    return Submodels(covariates, y, tau).scores(np.arange(covariates.shape[1]))


def rank_statistics(residualised: Floats, scores: Floats, tau: float) -> Floats:
    """The χ² statistic of each row of `residualised`; NaN if nothing of the column is left."""
    squares = np.einsum("ji,ji->j", residualised, residualised)
    squares[squares < REDUNDANT * len(scores)] = np.nan
    return (residualised @ scores) ** 2 / (tau * (1 - tau) * squares)


def chi2_tail(statistics: Floats) -> Floats:
    return np.array([erfc(sqrt(statistic / 2)) for statistic in statistics.tolist()])


def conditional_p(X: Floats, y: Floats, tau: float, n_covariates: int) -> Floats:
    """The rank-score test of each column after the covariates, given all the other columns."""
    models, everything = Submodels(X, y, tau), np.arange(X.shape[1])
    residualised = models.residualise(everything)
    statistics = [
        rank_statistics(residualised[[j]], models.scores(np.delete(everything, j)), tau)[0]
        for j in everything[n_covariates:]
    ]
    return chi2_tail(np.array(statistics))


def refit(X: Floats, y: Floats, tau: float) -> Refit:
    """Powell's sandwich weighs each row by its own density, so it holds when X changes the spread.

    A column that earlier ones explain gets NaN.
    """
    models = Submodels(X, y, tau)
    members = independent(models.values)
    models.fit(members)
    intercept, coef = models.columns.unscale(*models.solver.solution())
    density = _local_density(models.y - models.solver.fitted(), tau)
    design = np.vstack([np.ones(len(y)), models.values[members]])
    influence = np.linalg.pinv((design * density) @ design.T, hermitian=True) @ design
    se = np.full(len(coef), np.nan)
    se[members] = np.sqrt(tau * (1 - tau) * (influence[1:] ** 2).sum(axis=1))
    coef[np.isnan(se)] = np.nan
    return Refit(
        intercept / models.gain + models.centre,
        coef / models.gain,
        se / models.columns.scale / models.gain,
    )


def independent(values: Floats) -> Ints:
    """The standardised rows of `values` that earlier rows do not explain."""
    left = values @ values.T / values.shape[1]
    kept = []
    for j in range(len(left)):
        if left[j, j] > REDUNDANT:
            kept.append(j)
            left[j:, j:] -= np.outer(left[j:, j], left[j, j:] / left[j, j])
    return np.array(kept, np.intp)


def _local_density(residuals: Floats, tau: float) -> Floats:
    """A Gaussian kernel at each residual, with Hall and Sheather's bandwidth."""
    normal = NormalDist()
    z = normal.inv_cdf(tau)
    span = (Z_95**2 * 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1) / len(residuals)) ** (1 / 3)
    span = min(span, 0.9 * tau, 0.9 * (1 - tau))
    width = normal.inv_cdf(tau + span) - normal.inv_cdf(tau - span)
    width *= max(robust_sd(residuals), _SHARP_GAMMA)
    return np.exp(-0.5 * (residuals / width) ** 2) / (width * sqrt(2 * np.pi))
