"""The predictive procedure: the penalty draws effects towards anchors, and folds tune it."""

import logging
from dataclasses import replace

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.selection.anchors import Anchored, anchor, fold_signals, responses
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.plan import Plan, zetas_for
from kiqr_core.quantile.selection.prior_step import Line, fit_prior_set, prior_coef
from kiqr_core.quantile.selection.tuning import Scorer
from kiqr_core.quantile.selection.walk import Gait
from kiqr_core.quantile.selection.working import Scale
from kiqr_core.quantile.solver.path import Problem
from kiqr_core.quantile.solver.solvers import Loss

logger = logging.getLogger(__name__)

ZETAS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)  # cross-validation cannot tell closer ones apart
GAIT = Gait(("lasso", "scad"), ratio=0.85, least_gain=0.02, from_prior=True)
_MOST_FREE = 0.25  # of the number of rows
_PREDICTIVE_Z = 2.58  # P = 0.01


def plan_predictive(
    data: Data, problems: list[Problem], scorer: Scorer, scale: Scale, settings: Settings
) -> Plan:
    prior, threads, covariates = data.prior, settings.threads, data.covariates
    plan, zetas = Plan(GAIT, borrowed=prior and prior.members), zetas_for(prior, settings, ZETAS)
    lines, point = plan.fit_baselines(data, problems, scorer, scale, settings)
    score, targets = None if prior is None else prior.score, plan.by_score
    tuned = score is not None and settings.zeta is None
    if tuned and not _predicts(score, covariates, problems[0].loss, plan.by_covariates[0]):
        logger.info("The prior's score does not predict this trait (P > 0.01), so ζ is 0.")
        zetas = (0.0,)
    if zetas:
        folds = list(zip(problems, plan.by_covariates, strict=True))[1:]
        signals = [data.signals, *ordered_map(lambda f: fold_signals(data, *f), folds, threads)]
        anchored = anchor(problems, signals, plan.by_covariates, covariates, threads)
        problems = [each.problem for each in anchored]
        plan.pose([zeta for zeta in zetas if not zeta], problems, ())
        if score is not None and max(zetas) > 0:
            free = np.column_stack([covariates, score]) if settings.calibrate else None
            anchored = anchor(problems, signals, plan.by_score, free, threads)
            problems = [_borrowing(data, *pair) for pair in zip(anchored, lines, strict=True)]
            targets = [each.fitted for each in anchored]
    competes = settings.zeta is None and settings.lam is None and len(zetas) > 1
    if prior is not None and score is None and zetas != (0.0,):
        targets, point = fit_prior_set(data, problems, scorer, settings, GAIT)
    else:
        competes &= not len(data.signals)  # the published effects alone would leave them out
    plan.pose([zeta for zeta in zetas if zeta], problems, targets)
    if point is not None and (settings.zeta == 1 or competes):
        plan.prior_points.append(point)
    return plan


def _predicts(score: Floats, covariates: Floats, loss: Loss, base: Floats) -> bool:
    """Without this test, a useless score's ζ would be tuned as one more way to shrink."""
    design = np.column_stack([np.ones(len(score)), covariates])
    own = score - design @ np.linalg.lstsq(design, score, rcond=None)[0]
    products = own @ responses(loss, base)
    return bool(np.abs(products).max() > _PREDICTIVE_Z * np.linalg.norm(own))


def _borrowing(data: Data, anchored: Anchored, line: Line) -> Problem:
    """The published effects join the anchors. ζ holds the strongest there, and no penalty does, so
    that it weighs each of them against the estimate from these data.
    """
    assert data.prior is not None
    problem, slope = anchored.problem, line.coef[-1] + anchored.free_coef[-1:].sum()
    usable = data.prior.members[problem.penalty[data.prior.members] == 1]
    penalty = problem.penalty.copy()
    penalty[usable[: int(_MOST_FREE * len(data.y))]] = 0
    return replace(problem, penalty=penalty, anchor=problem.anchor + slope * prior_coef(data))
