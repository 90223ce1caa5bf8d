"""One convex problem, exactly as given."""

from dataclasses import dataclass
from math import log2
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.quantile import validation
from kiqr_core.quantile.loss import GAMMA, WORKING_SD, robust_sd
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.solvers import TOLERANCE, Loss, solver_for

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Solution:
    intercept: float
    coef: Floats
    converged: bool


def solve(
    X: Any,
    y: Any,
    tau: float = 0.8,
    penalty: Any = 0.0,
    y_prior: Any = None,
    zeta: float = 0.0,
    gamma: float = GAMMA,
) -> Solution:
    """Minimise, over an intercept b and coefficients β, with no scaling and no tuning,

        (1 − ζ)·mean h(y − b − Xβ) + ζ·mean h(y_prior − b − Xβ) + (1 − ζ)·Σ penalty_j·|β_j|

    where h is the check loss at `tau`, made quadratic within `gamma` of zero. `penalty` holds one
    weight per column, or one for all; 0 leaves a column free and `inf` keeps it out.
    """
    X = validation.matrix(X, "X")
    if not len(X):
        raise InputError("X has no rows.")
    y = validation.vector(y, "y", len(X))
    tau = validation.fraction(tau, "tau")
    zeta = validation.fraction(zeta, "zeta", closed=True)
    if y_prior is not None:
        y_prior = validation.vector(y_prior, "y_prior", len(X))
    elif zeta > 0:
        raise InputError(f"zeta is {zeta:g}, so y_prior is needed.")
    main = y if zeta < 1 else y_prior
    spread = robust_sd(main) or 1.0
    gamma = _gamma(gamma, spread)
    weights = _weights(penalty, X.shape[1], zeta)

    # The solvers judge γ on the working scale. A power of two gets near it without rounding.
    shift, gain = float(np.median(main)), 2.0 ** round(log2(WORKING_SD / spread))
    target = None if y_prior is None else gain * (y_prior - shift)
    columns, rows = Columns(X), np.arange(len(X))
    loss = Loss(columns, gain * (y - shift), tau, gain * gamma, rows, target, zeta)
    fit = solver_for(loss, TOLERANCE).lasso(weights / columns.scale)
    intercept, coef = columns.unscale(fit.intercept, fit.active, fit.values)
    return Solution(intercept / gain + shift, coef / gain, fit.converged)


def _gamma(value: Any, spread: float) -> float:
    """The band must be wider than the rounding of a residual, and narrow enough to notice y."""
    gamma = validation.positive(value, "gamma")
    if not _ROUNDING * spread <= gamma <= spread / _ROUNDING:
        raise InputError(
            f"gamma must be from {_ROUNDING * spread:.1g} to {spread / _ROUNDING:.1g} for a y "
            f"whose SD is about {spread:.2g}, not {gamma:g}: rounding would decide the fit."
        )
    return gamma


def _weights(penalty: Any, n_columns: int, zeta: float) -> Floats:
    weights = validation.numbers(penalty, "penalty")
    if weights.shape not in ((), (n_columns,)):
        raise InputError(
            f"penalty must have one weight per column of X ({n_columns}), "
            f"but its shape is {weights.shape}."
        )
    if not (weights >= 0).all():
        raise InputError("penalty must hold weights of 0 or more.")
    weights = np.broadcast_to(weights, n_columns).copy()
    weights[np.isfinite(weights)] *= 1 - zeta
    return weights
