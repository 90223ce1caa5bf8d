"""Step 1: the prior's prediction of the trait, for the full data and for each fold."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.inference.unpenalised import refit
from kiqr_core.quantile.loss import tuning_losses
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.pruning import free_limit, prune
from kiqr_core.quantile.selection.tuning import (
    GridPoint,
    Scorer,
    search,
    size_limit,
    warn_of_failures,
)
from kiqr_core.quantile.selection.working import Scale, with_floors
from kiqr_core.quantile.solver.path import Fit, Problem, ScadPath

logger = logging.getLogger(__name__)


def fit_prior_set(
    parts: Sequence[Data], problems: Sequence[Problem], scorer: Scorer, settings: Settings
) -> tuple[list[Floats], GridPoint]:
    """SCAD with the prior columns unpenalised. Each fold makes its own prediction."""
    paths, lam = [], settings.lam if settings.zeta == 1 else None
    for part, problem in zip(parts, problems, strict=True):
        assert part.prior is not None
        usable = part.prior.members[problem.penalty[part.prior.members] == 1]
        limit = free_limit(part.columns.n_rows, settings.tau) - part.n_covariates
        free = prune(part.columns, usable, limit)
        if len(free) < len(usable) and part is parts[0]:
            logger.warning(
                "The prior has %d members, too many to leave unpenalised at τ = %g. It was pruned "
                "by correlation and strength to %d; the rest remain candidates.",
                *(len(usable), settings.tau, len(free)),
            )
        penalty = problem.penalty.copy()
        penalty[free] = 0
        paths.append(ScadPath(with_floors(replace(problem, penalty=penalty), None, 0, lam)))
    points = search(paths, scorer, lam)
    warn_of_failures(points, "prior step")
    best = scorer.choose(points)
    targets = [
        fit.intercept + fit.values @ part.columns.take(fit.active)
        for part, fit in zip(parts, best.fits, strict=True)
    ]
    return targets, replace(best, fits=tuple(replace(fit, zeta=1.0) for fit in best.fits))


def fit_prior_score(
    parts: Sequence[Data],
    problems: Sequence[Problem],
    scorer: Scorer,
    scale: Scale,
    settings: Settings,
) -> tuple[list[Floats], GridPoint | None]:
    targets, fits = [], []
    for part, problem in zip(parts, problems, strict=True):
        assert part.prior is not None
        target, slope, covariate_coef = _calibrate(part, scale, settings)
        targets.append(target)
        if part.prior.has_coefficients:
            coef = np.zeros(len(part.columns))
            coef[part.prior.members] = part.prior.effects
            coef = np.where(part.columns.constant, 0, slope * coef * part.columns.scale)
            coef[: part.n_covariates] = covariate_coef
            active, loss = np.flatnonzero(coef), tuning_losses(problem.y - target, settings.tau)
            fits.append(Fit(1.0, np.nan, target.mean(), active, coef[active], loss.sum(), True))
    if not fits:
        return targets, None
    point = scorer.point(fits)
    return targets, point if settings.zeta == 1 or point.size <= size_limit(scorer.n_rows) else None


def _calibrate(data: Data, scale: Scale, settings: Settings) -> tuple[Floats, float, Floats]:
    """The prior prediction on the working scale, and its slopes on the score and the covariates.

    A published score is in other units, so the trait is regressed on it, unless told not to. Even
    then, a sum of effects lacks the intercept and the covariates' share.
    """
    assert data.prior is not None
    assert data.prior.score is not None
    score, y, covariates = data.prior.score, scale.apply(data.y), data.covariates
    if settings.calibrate:
        line = refit(np.column_stack([covariates, score]), y, settings.tau)
        *coef, slope = np.nan_to_num(line.coef)
    elif data.prior.kind == "effects":
        line = refit(covariates, y - scale.gain * score, settings.tau)
        coef, slope = list(np.nan_to_num(line.coef)), scale.gain
    else:
        return scale.apply(score), scale.gain, np.zeros(data.n_covariates)
    return line.intercept + covariates @ coef + slope * score, slope, np.array(coef)
