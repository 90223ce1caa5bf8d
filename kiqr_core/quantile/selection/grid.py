"""The KIQR procedure: the prior step, then the ζ × λ grid, on a fixed working scale."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.loss import quantile_of
from kiqr_core.quantile.selection.data import Data, Fold, Procedure, Settings
from kiqr_core.quantile.selection.paper import plan_paper
from kiqr_core.quantile.selection.plan import Plan
from kiqr_core.quantile.selection.predictive import plan_predictive
from kiqr_core.quantile.selection.skill import HeldOut, stitched
from kiqr_core.quantile.selection.tuning import GridPoint, Scorer, warn_of_failures
from kiqr_core.quantile.selection.walk import walk
from kiqr_core.quantile.selection.working import Scale, with_floors, working_problems
from kiqr_core.quantile.solver.path import PathFit, Problem
from kiqr_core.quantile.solver.solvers import Loss

logger = logging.getLogger(__name__)

GRID_COLUMNS = ("ZETA", "LAMBDA", "N_SELECTED", "LOSS", "SCORE", "CONVERGED", "CHOSEN", "PENALTY")
_PROCEDURES = {"paper": plan_paper, "predictive": plan_predictive}


@dataclass(frozen=True)
class Selection:
    """The chosen model in the units of the data, and every point of the grid as table columns.

    `pulls` has a column for all the rows, then one for each fold. A standardised column x that the
    fit was not offered would have entered it if |x'pull| > 1.
    """

    intercept: float
    coef: Floats
    zeta: float
    lam: float
    grid: dict[str, np.ndarray]
    gamma: float | None = None
    penalty: str | None = None
    held_out: HeldOut | None = None
    slopes: Floats | None = None  # of the background's terms
    pulls: Floats | None = None
    procedure: Procedure = "paper"


def select(data: Data, settings: Settings, folds: Sequence[Fold] = ()) -> Selection:
    """Run KIQR. Folds are given exactly when the criterion is cross-validation."""
    scale, n_rows = Scale.of(data), len(data.y)
    problems = working_problems(data, folds, scale, settings)
    fold_sizes = np.array([n_rows - len(fold.train) for fold in folds], np.intp)
    n_candidates = data.n_tested if data.in_batches else data.n_candidates
    scorer = Scorer(settings.criterion, n_rows, data.n_covariates, n_candidates, fold_sizes)
    _warn_of_unusable(data, problems[0])
    make_plan = _PROCEDURES[settings.procedure]
    plan = make_plan(data, problems, scorer, scale, settings)
    scorer = replace(scorer, toll=plan.toll, n_free=len(data.standing))
    at_once = min(settings.threads, len(plan.problems))

    def along(zeta: float) -> list[GridPoint]:
        parts = [with_floors(part, data.prior, settings.lam) for part in plan.problems[zeta]]
        return walk(parts, scorer, settings, plan.gait, plan.borrowed if zeta else None, at_once)

    label = f"Fitting at τ = {settings.tau:g}"
    paths = ordered_map(along, list(plan.problems), settings.threads, label)
    points = [point for path in paths for point in path] + plan.prior_points
    warn_of_failures(points, "grid")
    best = scorer.choose(points)
    selection = _selection(data, scale, points, best, problems[0].loss.gamma)
    selection = replace(selection, procedure=settings.procedure, slopes=plan.slopes)
    if folds:
        held_out = _held_out(data, scale, plan, problems, scorer.honest_fits(points))
        selection = replace(selection, held_out=held_out)
    if best.fit.zeta == 1:
        return selection
    losses = [problem.loss for problem in plan.problems[best.fit.zeta]]
    fitted = [_fitted(loss, fit) for loss, fit in zip(losses, best.fits, strict=True)]
    pulls = [
        loss.scores(values - fit.shift) / ((1 - fit.zeta) * fit.lam)
        for loss, fit, values in zip(losses, best.fits, fitted, strict=True)
    ]
    optimism = _optimism(losses[1:], fitted[1:]) if folds and losses[0].is_wide else 0.0
    intercept = selection.intercept + optimism / scale.gain
    return replace(selection, intercept=intercept, pulls=np.column_stack(pulls))


def _fitted(loss: Loss, fit: PathFit) -> Floats:
    return fit.intercept + loss.columns.combine(fit.active, fit.values)


def _optimism(losses: Sequence[Loss], fitted: Sequence[Floats]) -> float:
    """New rows scatter more than those fitted; this shift makes the quantile cover them."""
    held_out = [
        np.delete(loss.y - values, loss.rows) for loss, values in zip(losses, fitted, strict=True)
    ]
    return quantile_of(np.concatenate(held_out), losses[0].tau)


def _held_out(
    data: Data, scale: Scale, plan: Plan, problems: Sequence[Problem], fits: Sequence[PathFit]
) -> HeldOut:
    losses = [problem.loss for problem in problems[1:]]

    def in_units(by_fold: Sequence[Floats | float]) -> Floats:
        rows = [loss.rows for loss in losses]
        return stitched(by_fold, rows, len(data.y)) / scale.gain + scale.centre

    models, indexes = [], []
    for loss, posed, fit in zip(
        losses, next(iter(plan.problems.values()), problems)[1:], fits, strict=True
    ):
        background, own = loss.y - posed.loss.y, fit.active >= data.n_covariates
        models.append(background + _fitted(loss, fit))
        indexes.append(background + data.columns.combine(fit.active[own], fit.values[own]))
    return HeldOut(
        in_units(models),
        in_units(plan.by_score[1:]) if plan.by_score else None,
        in_units(plan.by_covariates[1:]),
        in_units([quantile_of(loss.y[loss.rows], loss.tau) for loss in losses]),
        in_units(indexes) - scale.centre,
    )


def _warn_of_unusable(data: Data, problem: Problem) -> None:
    if left_out := np.isinf(problem.penalty[: data.n_covariates]).sum():
        logger.warning("Left out %d covariates that are constant or follow from others.", left_out)
    if data.prior and (constant := data.columns.constant[data.prior.members].sum()):
        logger.warning(
            "%d of the prior's %d members are constant among the people analysed, and add nothing.",
            *(constant, len(data.prior.members)),
        )


def _selection(
    data: Data, scale: Scale, points: Sequence[GridPoint], best: GridPoint, gamma: float
) -> Selection:
    fit, points = best.fit, sorted(points, key=lambda point: point.fit.zeta)
    intercept, coef = data.columns.unscale(fit.intercept, fit.active, fit.values)
    scores = np.array([point.score for point in points])
    table = (
        np.array([point.fit.zeta for point in points]),
        np.array([point.fit.lam for point in points]),
        np.array([point.size for point in points]),
        np.array([point.fit.loss for point in points]) / scale.gain,
        scores / scale.gain if len(best.fits) > 1 else scores - np.log(scale.gain),
        np.array([point.converged for point in points]),
        np.array([point is best for point in points]),
        np.array([point.fit.shape for point in points]),
    )
    grid = dict(zip(GRID_COLUMNS, table, strict=True))
    model = (intercept / scale.gain + scale.centre, coef / scale.gain)
    return Selection(*model, fit.zeta, fit.lam, grid, gamma, fit.shape)
