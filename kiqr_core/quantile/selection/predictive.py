"""The predictive procedure: KIQR fits what the background leaves at τ, and folds tune it.

The columns that stand out from the background are the anchors, towards which the penalty draws. The
background is the prior's prediction too, so a high ζ holds the model to it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.background.learning import Background
from kiqr_core.quantile.loss import quantile_of
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.placing import Placed, place
from kiqr_core.quantile.selection.plan import Plan, zetas_for
from kiqr_core.quantile.selection.prior_step import fit_line
from kiqr_core.quantile.selection.tuning import Scorer
from kiqr_core.quantile.selection.walk import Gait
from kiqr_core.quantile.selection.working import Scale
from kiqr_core.quantile.solver.path import Problem

ZETAS = (0.9, 0.5, 0.1)  # cross-validation cannot tell closer ones apart; the first wins ties
# Beside a background, a path has only large effects left to find. SCAD does not shrink those, and
# each must gain twice what a column of noise costs, or chance would pick among near ties.
_BESIDE_BACKGROUND = Gait(("scad",), ratio=0.85, from_prior=True), 2.0
# Without one, it must carry the many small effects too; the toll only ends a path that is flat.
_ALONE = Gait(("lasso", "scad"), ratio=0.85, from_prior=True), 0.02


def plan_predictive(
    data: Data, problems: list[Problem], scorer: Scorer, scale: Scale, settings: Settings
) -> Plan:
    background, covariates, threads = data.background, data.covariates, settings.threads
    assert background is not None
    imitates, losses = bool(background.unheld.size), [problem.loss for problem in problems]
    plan = Plan(*(_BESIDE_BACKGROUND if settings.background and not imitates else _ALONE))
    plan.fit_covariates(data, losses, threads)
    if background.by_scores.any():
        lines = ordered_map(
            lambda at: fit_line(np.c_[covariates, background.by_scores[:, at]], losses[at]),
            range(len(losses)),
            threads,
        )
        plan.by_score = [line.fitted for line in lines]

    usable = np.flatnonzero(problems[0].penalty[: data.n_covariates] == 0)
    placing = partial(place, data, background, usable, tau=settings.tau)
    placed = list(ordered_map(placing, [loss.rows for loss in losses], threads))
    plan.slopes = placed[0].slopes
    effects = np.zeros((len(problems), len(data.standing)))
    effects[0] = background.effects(plan.slopes)
    posed = [_beyond(data, scale, *each) for each in zip(problems, placed, effects, strict=True)]
    grid = (*ZETAS, 0.0) if imitates else ZETAS if background.uses_prior else (0.0,)
    zetas = zetas_for(data.prior, settings, grid)
    target = partial(_target, background, scale, settings)
    targets = [target(*pair) for pair in zip(problems, posed, strict=True)] if max(zetas) else []
    plan.pose(zetas, posed, targets)
    plan.borrowed = data.prior.members if data.prior and imitates else None
    return plan


def _beyond(data: Data, scale: Scale, problem: Problem, placed: Placed, effects: Floats) -> Problem:
    """The problem of what the background leaves, in which the covariates' effects are settled.

    Only everybody's fit needs the anchored columns: a fold's index holds its own.
    """
    anchor, penalty = np.zeros(len(data.columns)), problem.penalty.copy()
    anchor[data.standing] = scale.gain * effects * data.columns.scale[data.standing]
    y = problem.loss.y - scale.gain * placed.index
    y += data.columns.combine(data.standing, anchor[data.standing])
    anchor[: data.n_covariates] = scale.gain * placed.covariate_coef
    penalty[: data.n_covariates] = np.inf
    return replace(problem, loss=replace(problem.loss, y=y), penalty=penalty, anchor=anchor)


def _target(
    background: Background, scale: Scale, settings: Settings, plain: Problem, posed: Problem
) -> Floats:
    """The prior's prediction. The selected columns must imitate a score that cannot be held."""
    loss, anchored = posed.loss, np.flatnonzero(posed.anchor)
    base = loss.columns.combine(anchored, posed.anchor[anchored])
    if not background.unheld.size:
        return base + quantile_of((loss.y - base)[loss.rows], loss.tau)
    if settings.calibrate:
        return fit_line(background.unheld, loss, base).fitted
    return scale.apply(background.unheld.sum(axis=1)) - (plain.loss.y - loss.y)
