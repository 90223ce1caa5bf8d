"""Step 1: the prior's prediction of the trait, for the full data and for each fold."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.inference.unpenalised import fit_all
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.pruning import free_limit, prune
from kiqr_core.quantile.selection.tuning import GridPoint, Scorer, warn_of_failures
from kiqr_core.quantile.selection.walk import Gait, walk
from kiqr_core.quantile.selection.working import Scale, with_floors
from kiqr_core.quantile.solver.path import PathFit, Problem, losses_of
from kiqr_core.quantile.solver.solvers import Loss

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Line:
    """An unpenalised fit to some rows, on the working scale; `fitted` is for all of them."""

    fitted: Floats
    coef: Floats


def fit_line(X: Floats, loss: Loss, offset: Floats | float = 0.0) -> Line:
    intercept, coef = fit_all(X[loss.rows], (loss.y - offset)[loss.rows], loss.tau).line()
    return Line(offset + intercept + X @ coef, coef)


def fit_prior_set(
    data: Data, problems: Sequence[Problem], scorer: Scorer, settings: Settings, gait: Gait
) -> tuple[list[Floats], GridPoint]:
    """The prior columns are unpenalised. Each fold makes its own prediction."""
    assert data.prior is not None
    lam = settings.lam if settings.zeta == 1 else None
    usable = data.prior.members[problems[0].penalty[data.prior.members] == 1]
    limits = [free_limit(len(p.loss.rows), settings.tau) - data.n_covariates for p in problems]
    pruned = prune(data.columns, usable, limits[0]) if len(usable) > min(limits) else usable
    if len(pruned) < len(usable):
        logger.warning(
            "The prior has %d members, too many to leave unpenalised at τ = %g. It was pruned "
            "by correlation and strength to %d; the rest remain candidates.",
            *(len(usable), settings.tau, len(pruned)),
        )
    freed = []
    for problem, limit in zip(problems, limits, strict=True):
        penalty = problem.penalty.copy()
        penalty[pruned[: max(limit, 0)]] = 0
        freed.append(with_floors(replace(problem, penalty=penalty), None, lam))
    points = walk(freed, scorer, replace(settings, lam=lam), gait)
    warn_of_failures(points, "prior step")
    best = scorer.choose(points)
    targets = [
        fit.intercept - fit.shift + fit.values @ data.columns.take(fit.active) for fit in best.fits
    ]
    return targets, replace(best, fits=tuple(replace(fit, zeta=1.0) for fit in best.fits))


def calibrated(data: Data, loss: Loss, scale: Scale, settings: Settings) -> Line:
    """The prior prediction on the working scale, and its slopes on the covariates and the score.

    A published score is in other units, so the trait is regressed on it, unless told not to. Even
    then, a sum of effects lacks the intercept and the covariates' share.
    """
    assert data.prior is not None
    assert data.prior.score is not None
    score, covariates = data.prior.score, data.covariates
    if settings.calibrate:
        return fit_line(np.column_stack([covariates, score]), loss)
    if data.prior.kind == "effects":
        line = fit_line(covariates, loss, scale.gain * score)
    else:
        line = Line(scale.apply(score), np.zeros(data.n_covariates))
    return replace(line, coef=np.append(line.coef, scale.gain))


def prior_coef(data: Data) -> Floats:
    """The prior's effects on the standardised columns."""
    assert data.prior is not None
    coef = np.zeros(len(data.columns))
    coef[data.prior.members] = data.prior.effects
    return np.where(data.columns.constant, 0, coef * data.columns.scale)


def as_fit(data: Data, loss: Loss, line: Line) -> PathFit:
    """The calibrated effects themselves, which are the fit at ζ = 1."""
    coef = line.coef[-1] * prior_coef(data)
    coef[: data.n_covariates] = line.coef[:-1]
    active = np.flatnonzero(coef)
    model = (float(line.fitted.mean()), active, coef[active])
    return PathFit(1.0, np.nan, "scad", *model, *losses_of(loss, line.fitted))
