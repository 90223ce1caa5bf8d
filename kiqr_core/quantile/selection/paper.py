"""The paper's procedure: the prior's prediction, then SCAD, which draws every effect to zero."""

from functools import partial

from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.plan import Plan, zetas_for
from kiqr_core.quantile.selection.prior_step import as_fit, calibrated, fit_prior_set
from kiqr_core.quantile.selection.tuning import Scorer
from kiqr_core.quantile.selection.walk import Gait, size_limit
from kiqr_core.quantile.selection.working import Scale
from kiqr_core.quantile.solver.path import Problem

ZETAS = tuple(step / 10 for step in range(10))
GAIT = Gait(("scad",), ratio=0.93)  # SCAD jumps from model to model, so the steps are short


def plan_paper(
    data: Data, problems: list[Problem], scorer: Scorer, scale: Scale, settings: Settings
) -> Plan:
    plan, prior, zetas = Plan(GAIT), data.prior, zetas_for(data.prior, settings, ZETAS)
    losses, point = [problem.loss for problem in problems], None
    competes = settings.zeta is None and settings.lam is None
    if settings.cross_validates:
        plan.fit_covariates(data, losses, settings.threads)
    if prior is not None and prior.score is not None:
        calibrate = partial(calibrated, data, scale=scale, settings=settings)
        lines = list(ordered_map(calibrate, losses, settings.threads))
        plan.by_score = [line.fitted for line in lines]
        if prior.has_coefficients:
            point = scorer.point([as_fit(data, *pair) for pair in zip(losses, lines, strict=True)])
            competes &= point.size <= size_limit(len(data.y))
    targets = plan.by_score
    if prior is not None and prior.score is None and zetas != (0.0,):
        targets, point = fit_prior_set(data, problems, scorer, settings, GAIT)
    plan.pose(zetas, problems, targets)
    if point is not None and (settings.zeta == 1 or competes):
        plan.prior_points.append(point)
    return plan
