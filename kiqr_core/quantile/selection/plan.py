"""What comes before the grid: which ζ to try, and the problems that each of them poses."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.anchors import Anchored, anchor, fold_signals, responses
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.prior_step import (
    Line,
    as_fit,
    calibrated,
    fit_line,
    fit_prior_set,
    prior_coef,
)
from kiqr_core.quantile.selection.tuning import GridPoint, Scorer
from kiqr_core.quantile.selection.walk import size_limit
from kiqr_core.quantile.selection.working import Scale
from kiqr_core.quantile.solver.path import Problem
from kiqr_core.quantile.solver.solvers import Loss

logger = logging.getLogger(__name__)

PAPER_ZETAS = tuple(step / 10 for step in range(10))
ZETAS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)  # cross-validation cannot tell closer ones apart
_MOST_FREE = 0.25  # of the number of rows
_PREDICTIVE_Z = 2.58  # P = 0.01


@dataclass
class Plan:
    """Each list of problems or predictions has that of all the rows, then each fold's."""

    problems: dict[float, list[Problem]] = field(default_factory=dict)  # by ζ
    prior_points: list[GridPoint] = field(default_factory=list)  # ζ = 1, if it is on the grid
    by_covariates: list[Floats] = field(default_factory=list)
    by_score: list[Floats] = field(default_factory=list)


def make_plan(
    data: Data, problems: list[Problem], scorer: Scorer, scale: Scale, settings: Settings
) -> Plan:
    plan, prior, threads = Plan(), data.prior, settings.threads
    zetas, losses = _zetas(prior, settings), [problem.loss for problem in problems]
    covariates, point = data.covariates, None
    if settings.cross_validates:
        plan.by_covariates = list(
            ordered_map(lambda loss: fit_line(covariates, loss).fitted, losses, threads)
        )
    if prior is not None and prior.score is not None:
        calibrate = partial(calibrated, data, scale=scale, settings=settings)
        lines = list(ordered_map(calibrate, losses, threads))
        plan.by_score = [line.fitted for line in lines]
        if prior.has_coefficients:
            point = scorer.point([as_fit(data, *pair) for pair in zip(losses, lines, strict=True)])
        tuned = settings.holds_signals and settings.zeta is None
        if tuned and not _predicts(prior.score, covariates, losses[0], plan.by_covariates[0]):
            logger.info("The prior's score does not predict this trait (P > 0.01), so ζ is 0.")
            zetas = (0.0,)

    plain, targets = problems, plan.by_score
    if settings.holds_signals and zetas:
        folds = list(zip(problems, plan.by_covariates, strict=True))[1:]
        signals = [data.signals, *ordered_map(lambda f: fold_signals(data, *f), folds, threads)]
        anchored = anchor(problems, signals, plan.by_covariates, covariates, threads)
        plain = problems = [each.problem for each in anchored]
        if prior is not None and prior.score is not None and max(zetas) > 0:
            free = np.column_stack([covariates, prior.score]) if settings.calibrate else None
            anchored = anchor(problems, signals, plan.by_score, free, threads)
            problems = [_borrowing(data, *pair) for pair in zip(anchored, lines, strict=True)]
            targets = [each.fitted for each in anchored]
    if prior is not None and prior.score is None and zetas != (0.0,):
        targets, point = fit_prior_set(data, problems, scorer, settings)

    for zeta in zetas:
        pairs = zip(problems, targets, strict=True) if zeta else ()
        plan.problems[zeta] = [part.with_prior(target, zeta) for part, target in pairs] or plain
    if point is not None and (settings.zeta == 1 or _competes(point, data, zetas, settings)):
        plan.prior_points.append(point)
    return plan


def _zetas(prior: Prior | None, settings: Settings) -> tuple[float, ...]:
    """The values of ζ that need a path; ζ = 1 is the prior step's own fit."""
    if prior is None:
        if settings.zeta:
            raise InputError(f"zeta is {settings.zeta:g}, but there is no prior for it to weigh.")
        return (0.0,)
    if settings.zeta is None:
        return ZETAS if settings.holds_signals else PAPER_ZETAS
    if settings.zeta == 1 and prior.score is not None and not prior.has_coefficients:
        raise InputError(
            "zeta = 1 (Prior-QR) reports the prior's own coefficients, and this prior gives only a "
            "prediction. Use a zeta below 1."
        )
    return (settings.zeta,) if settings.zeta < 1 else ()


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


def _competes(point: GridPoint, data: Data, zetas: Sequence[float], settings: Settings) -> bool:
    """Whether the prior step's fit is a point of a tuned grid."""
    assert data.prior is not None
    if settings.zeta is not None or settings.lam is not None or len(zetas) == 1:
        return False
    if data.prior.score is None:
        return True
    if settings.holds_signals:
        return not len(data.signals)  # the published effects alone would leave them out
    return point.size <= size_limit(len(data.y))
