"""The KIQR procedure: the prior step, then the ζ × λ grid, on a fixed working scale."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.loss import tuning_losses
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Fold, Settings
from kiqr_core.quantile.selection.prior_step import fit_prior_score, fit_prior_set
from kiqr_core.quantile.selection.tuning import (
    GridPoint,
    Scorer,
    search,
    size_limit,
    warn_of_failures,
)
from kiqr_core.quantile.selection.working import Scale, with_floors, working_problem
from kiqr_core.quantile.solver.path import Fit, Problem, ScadPath

logger = logging.getLogger(__name__)

ZETAS = tuple(step / 10 for step in range(10))
_TYPICAL_SIZE = 300
GRID_COLUMNS = ("ZETA", "LAMBDA", "N_SELECTED", "LOSS", "SCORE", "CONVERGED", "CHOSEN")


@dataclass(frozen=True)
class Selection:
    """The chosen model in the units of the data, and every point of the grid as table columns."""

    intercept: float
    coef: Floats
    zeta: float
    lam: float
    grid: dict[str, np.ndarray]


def memory_needed(n_rows: int, n_coded: int, n_folds: int, threads: int) -> int:
    """Bytes for coded columns, and for the active sets of the two solvers on each running path."""
    active = min(n_coded, size_limit(n_rows), _TYPICAL_SIZE)
    paths = min(threads, len(ZETAS))
    return (1 + n_folds) * n_rows * (2 * n_coded + paths * 2 * 8 * active)


def select(data: Data, settings: Settings, folds: Sequence[Fold] = ()) -> Selection:
    """Run KIQR. Folds are given exactly when the criterion is cross-validation."""
    scale = Scale.of(data)
    parts = [data, *(fold.train for fold in folds)]
    problems = [working_problem(part, scale, settings) for part in parts]
    scorer = Scorer(
        settings.criterion,
        data.columns.n_rows,
        data.n_covariates,
        data.n_candidates,
        [partial(_held_out_losses, fold, scale, settings.tau) for fold in folds],
    )
    _warn_of_unusable(data, problems[0])
    zetas = _zetas(data.prior, settings)
    targets: Sequence[Floats | None] = [None] * len(parts)
    prior_point = None
    if data.prior is not None and zetas != (0.0,):
        if data.prior.score is None:
            targets, prior_point = fit_prior_set(parts, problems, scorer, settings)
        else:
            targets, prior_point = fit_prior_score(parts, problems, scorer, scale, settings)

    def along(zeta: float) -> list[GridPoint]:
        paths = [
            ScadPath(with_floors(problem, part.prior, zeta, settings.lam), target, zeta)
            for part, problem, target in zip(parts, problems, targets, strict=True)
        ]
        return search(paths, scorer, settings.lam)

    label = f"Fitting at τ = {settings.tau:g}"
    points = [
        point for path in ordered_map(along, zetas, settings.threads, label) for point in path
    ]
    if prior_point and (settings.zeta == 1 or (settings.zeta is None and settings.lam is None)):
        points.append(prior_point)
    return _selection(data, scale, points, scorer)


def _zetas(prior: Prior | None, settings: Settings) -> tuple[float, ...]:
    """The values of ζ that need a path; ζ = 1 is the prior step's own fit."""
    if prior is None:
        if settings.zeta:
            raise InputError(f"zeta is {settings.zeta:g}, but there is no prior for it to weigh.")
        return (0.0,)
    if settings.zeta is None:
        return ZETAS
    if settings.zeta == 1 and prior.score is not None and not prior.has_coefficients:
        raise InputError(
            "zeta = 1 (Prior-QR) reports the prior's own coefficients, and this prior gives only a "
            "prediction. Use a zeta below 1."
        )
    return (settings.zeta,) if settings.zeta < 1 else ()


def _held_out_losses(fold: Fold, scale: Scale, tau: float, fit: Fit) -> Floats:
    intercept, coef = fold.train.columns.unscale(fit.intercept, fit.active, fit.values)
    fitted = intercept + fold.test_columns(fit.active) @ coef[fit.active]
    return tuning_losses(scale.apply(fold.test_y) - fitted, tau)


def _warn_of_unusable(data: Data, problem: Problem) -> None:
    if left_out := np.isinf(problem.penalty[: data.n_covariates]).sum():
        logger.warning("Left out %d covariates that are constant or follow from others.", left_out)
    if data.prior and (constant := data.columns.constant[data.prior.members].sum()):
        logger.warning(
            "%d of the prior's %d members are constant among the people analysed, and add nothing.",
            *(constant, len(data.prior.members)),
        )


def _selection(data: Data, scale: Scale, points: Sequence[GridPoint], scorer: Scorer) -> Selection:
    warn_of_failures(points, "grid")
    best = scorer.choose(points)
    intercept, coef = data.columns.unscale(best.fit.intercept, best.fit.active, best.fit.values)
    scores = np.array([point.score for point in points])
    table = (
        np.array([point.fit.zeta for point in points]),
        np.array([point.fit.lam for point in points]),
        np.array([point.size for point in points]),
        np.array([point.fit.loss for point in points]) / scale.gain,
        scores / scale.gain if scorer.held_out else scores - np.log(scale.gain),
        np.array([point.converged for point in points]),
        np.array([point is best for point in points]),
    )
    grid = dict(zip(GRID_COLUMNS, table, strict=True))
    return Selection(
        intercept / scale.gain + scale.centre, coef / scale.gain, best.fit.zeta, best.fit.lam, grid
    )
