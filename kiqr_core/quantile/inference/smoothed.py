"""The unpenalised fit of a large model, for which a linear program for each column is too slow."""

from dataclasses import replace

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.inference.unpenalised import DesignEffects
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.solvers import Loss, solver_for

MOST_REFITTED = 2000  # the standard errors take time in proportion to its square
_ROWS_IN_BLOCK, _COLUMNS_IN_BATCH = 2048, 128
_LEAST_LEFT = 1e-4  # of a column's variance, given the others; single precision can tell no less


def refit_smoothed(
    loss: Loss, coef: Floats, free: Ints, threads: int, design_effects: DesignEffects | None
) -> tuple[Floats, Floats]:
    """Estimates and standard errors of the standardised columns `free`; the rest stay at `coef`.

    The variance is that of Huber (1973) with the degrees of freedom of Bellec and Shen (2022), and
    holds when the columns are a sizeable share of the rows. It takes the spread to be constant.
    NaN marks a column that the others explain.
    """
    columns, n_rows = loss.columns, len(loss.y)
    fixed = np.setdiff1d(np.flatnonzero(coef), free)
    loss = replace(loss, y=loss.y - columns.combine(fixed, coef[fixed]))
    weights, estimates = np.full(len(columns), np.inf), np.zeros(len(columns))
    weights[free] = 0
    fit = solver_for(loss).lasso(weights)
    estimates[fit.active] = fit.values

    used, in_band = len(free) + 1, np.count_nonzero(np.abs(loss.y - fit.fitted) < loss.gamma)
    if not fit.converged or in_band <= used:
        return np.full(len(free), np.nan), np.full(len(free), np.nan)
    scores = loss.scores(fit.fitted)
    spread = np.linalg.norm(scores) * n_rows * 2 * loss.gamma / (in_band - used)
    inflation = _variance_inflation(columns, free, threads)
    inflation[inflation * _LEAST_LEFT > 1] = np.nan
    if design_effects:
        batches = np.array_split(free, -(-len(free) // _COLUMNS_IN_BATCH))
        inflation *= np.concatenate([design_effects(columns.take(b), scores) for b in batches])
    se = spread * np.sqrt(inflation * (n_rows - used) / n_rows)
    return np.where(np.isnan(se), np.nan, estimates[free]), se


def _variance_inflation(columns: Columns, index: Ints, threads: int) -> Floats:
    def block_gram(first: int) -> Floats:
        values = columns.compact.block(index, first, first + _ROWS_IN_BLOCK)
        return values @ values.T

    blocks = ordered_map(block_gram, range(0, columns.n_rows, _ROWS_IN_BLOCK), threads)
    gram = sum(blocks, np.zeros((len(index), len(index)))) / columns.n_rows
    return np.linalg.inv(gram + _LEAST_LEFT / 10 * np.eye(len(index))).diagonal().copy()
