"""The KIQR procedure: the prior step, then the ζ × λ grid, on a fixed working scale."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.columns import Columns
from kiqr_core.quantile.loss import WORKING_SD, check_loss, robust_sd
from kiqr_core.quantile.path import Fit, Problem, ScadPath
from kiqr_core.quantile.priors import Prior, free_limit, prune
from kiqr_core.quantile.solver import solve
from kiqr_core.quantile.tuning import Criterion, Judge, Point, noise_floor, search, size_limit

logger = logging.getLogger(__name__)

ZETAS = tuple(step / 10 for step in range(10))
_TYPICAL_SUPPORT = 300
GRID_COLUMNS = ("ZETA", "LAMBDA", "N_SELECTED", "LOSS", "SCORE", "CONVERGED", "CHOSEN")


@dataclass(frozen=True)
class Data:
    """The first `n_covariates` columns are never penalised; the rest are the candidates."""

    columns: Columns
    n_covariates: int
    y: Floats
    prior: Prior | None = None
    n_screened_out: int = 0  # columns that a screen on the same y has already discarded

    @property
    def n_candidates(self) -> int:
        return len(self.columns) - self.n_covariates

    @property
    def n_tested(self) -> int:
        return self.n_candidates + self.n_screened_out

    @property
    def covariates(self) -> Floats:
        return self.columns.take(np.arange(self.n_covariates)).T


@dataclass(frozen=True)
class Fold:
    """`test_columns(index)` gives those columns of `train` for the held-out rows, unscaled."""

    train: Data
    test_y: Floats
    test_columns: Callable[[Ints], Floats]


@dataclass(frozen=True)
class Settings:
    tau: float
    criterion: Criterion = "qbic"
    zeta: float | None = None
    lam: float | None = None
    calibrate: bool = True
    threads: int = 1


@dataclass(frozen=True)
class Selection:
    """The chosen model in the units of the data, and every point of the grid as table columns."""

    intercept: float
    coef: Floats
    zeta: float
    lam: float
    grid: dict[str, np.ndarray]


@dataclass(frozen=True)
class Scale:
    """The map from the trait's own units to the working scale."""

    centre: float
    gain: float

    @classmethod
    def of(cls, data: Data) -> "Scale":
        centred, covariates = data.y - data.y.mean(), data.covariates
        spread = robust_sd(centred - covariates @ np.linalg.lstsq(covariates, centred, None)[0])
        if not spread > 1e-10 * np.abs(data.y).max():
            raise InputError("y is constant, or the covariates explain all of it: nothing to fit.")
        return cls(float(np.median(data.y)), WORKING_SD / spread)

    def apply(self, y: Floats) -> Floats:
        return (y - self.centre) * self.gain


def split_rows(n_rows: int, n_folds: int, seed: int) -> list[tuple[Ints, Ints]]:
    """The training rows and the held-out rows of each fold."""
    if n_rows < 2 * n_folds:
        raise InputError(f"{n_rows} people are too few for {n_folds} folds. Lower folds.")
    labels = np.random.default_rng(seed).permutation(n_rows) % n_folds
    return [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(n_folds)]


def memory_needed(n_rows: int, n_coded: int, n_folds: int, threads: int) -> int:
    """Bytes for coded columns, and for the supports of the two solvers on each running path."""
    support = min(n_coded, size_limit(n_rows), _TYPICAL_SUPPORT)
    paths = min(threads, len(ZETAS))
    return (1 + n_folds) * n_rows * (2 * n_coded + paths * 2 * 8 * support)


def select(data: Data, settings: Settings, folds: Sequence[Fold] = ()) -> Selection:
    """Run KIQR. Folds are given exactly when the criterion is cross-validation."""
    scale = Scale.of(data)
    parts = [data, *(fold.train for fold in folds)]
    problems = [_problem(part, scale, settings) for part in parts]
    judge = Judge(
        settings.criterion,
        data.columns.n_rows,
        data.n_covariates,
        data.n_candidates,
        [partial(_held_out_losses, fold, scale, settings.tau) for fold in folds],
    )
    zetas = _zetas(data.prior, settings)
    targets: Sequence[Floats | None] = [None] * len(parts)
    prior_point = None
    if data.prior is not None and zetas != (0.0,):
        if data.prior.score is None:
            targets, prior_point = _fit_prior_set(parts, problems, judge, settings)
        else:
            targets, prior_point = _fit_prior_score(parts, problems, judge, scale, settings)

    def along(zeta: float) -> list[Point]:
        paths = [
            ScadPath(_at_zeta(problem, part.prior, zeta, settings.lam), target, zeta)
            for part, problem, target in zip(parts, problems, targets, strict=True)
        ]
        return search(paths, judge, settings.lam)

    label = f"Fitting at τ = {settings.tau:g}"
    points = [
        point for path in ordered_map(along, zetas, settings.threads, label) for point in path
    ]
    if prior_point and (settings.zeta == 1 or (settings.zeta is None and settings.lam is None)):
        points.append(prior_point)
    return _selection(data, scale, points, judge)


def _zetas(prior: Prior | None, settings: Settings) -> tuple[float, ...]:
    """The values of ζ that need a path; ζ = 1 is the prior step's own fit."""
    if prior is None:
        if settings.zeta:
            raise InputError(f"zeta is {settings.zeta:g}, but there is no prior for it to weigh.")
        return (0.0,)
    if settings.zeta is None:
        return ZETAS
    if settings.zeta == 1 and prior.score is not None and prior.coef is None:
        raise InputError(
            "zeta = 1 (Prior-QR) reports the prior's own coefficients, and this prior gives only a "
            "prediction. Use a zeta below 1."
        )
    return (settings.zeta,) if settings.zeta < 1 else ()


def _problem(data: Data, scale: Scale, settings: Settings) -> Problem:
    """Of identical columns only one may enter: a covariate first, then a prior column."""
    everything = np.arange(len(data.columns))
    covariates = everything[: data.n_covariates]
    favoured = np.concatenate([covariates, data.prior.columns]) if data.prior else covariates
    preference = np.concatenate([favoured, np.setdiff1d(everything, favoured)])
    penalty = np.where(everything < data.n_covariates, 0.0, 1.0)
    penalty[data.columns.repeats(preference) | data.columns.constant] = np.inf
    floors = np.zeros(len(penalty))
    if data.n_screened_out and not settings.criterion.startswith("cv"):
        floors[:] = noise_floor(data.columns.n_rows, data.n_tested, settings.tau)
    return Problem(data.columns, scale.apply(data.y), settings.tau, penalty, floors)


def _at_zeta(problem: Problem, prior: Prior | None, zeta: float, lam: float | None) -> Problem:
    """Prior columns did not come through the screen, so where the prior counts they have no floor.

    Elsewhere the floor only ends the path, and a fixed λ may go below it.
    """
    floors = problem.floors.copy()
    if zeta > 0 and prior is not None and len(prior.columns):
        floors[prior.columns] = 0
    elif lam is not None:
        floors[:] = 0
    return replace(problem, floors=floors)


def _fit_prior_set(
    parts: Sequence[Data], problems: Sequence[Problem], judge: Judge, settings: Settings
) -> tuple[list[Floats], Point]:
    """SCAD with the prior columns unpenalised. Each fold makes its own prediction."""
    paths, lam = [], settings.lam if settings.zeta == 1 else None
    for part, problem in zip(parts, problems, strict=True):
        assert part.prior is not None
        usable = part.prior.columns[problem.penalty[part.prior.columns] == 1]
        limit = free_limit(part.columns.n_rows, settings.tau) - part.n_covariates
        free = prune(part.columns, usable, limit)
        if len(free) < len(usable) and part is parts[0]:
            logger.warning(
                "The prior has %d members, more than %d people can bear unpenalised at τ = %g. "
                "It was pruned by correlation and strength to %d; the rest remain candidates.",
                *(len(usable), part.columns.n_rows, settings.tau, len(free)),
            )
        penalty = problem.penalty.copy()
        penalty[free] = 0
        paths.append(ScadPath(_at_zeta(replace(problem, penalty=penalty), None, 0, lam)))
    points = search(paths, judge, lam)
    _warn_of_failures(points, "prior step")
    best = judge.choose(points)
    targets = [
        fit.intercept + fit.values @ part.columns.take(fit.support)
        for part, fit in zip(parts, best.fits, strict=True)
    ]
    return targets, replace(best, fits=tuple(replace(fit, zeta=1.0) for fit in best.fits))


def _fit_prior_score(
    parts: Sequence[Data],
    problems: Sequence[Problem],
    judge: Judge,
    scale: Scale,
    settings: Settings,
) -> tuple[list[Floats], Point | None]:
    """A published score is in other units, so regress the trait on it, unless told not to."""
    targets, fits = [], []
    for part, problem in zip(parts, problems, strict=True):
        assert part.prior is not None
        assert part.prior.score is not None
        score, coef = part.prior.score, np.zeros(len(part.columns))
        target, slope, converged = scale.apply(score), scale.gain, True
        if settings.calibrate:
            design = np.column_stack([part.covariates, score])
            line = solve(design, problem.y, settings.tau)
            target = line.intercept + design @ line.coef
            coef[: part.n_covariates], slope = line.coef[:-1], line.coef[-1]
            converged = line.converged
        targets.append(target)
        if part.prior.coef is not None:
            coef += slope * part.prior.coef * part.columns.scale * ~part.columns.constant
            support, loss = np.flatnonzero(coef), check_loss(problem.y - target, settings.tau)
            fits.append(Fit(1.0, np.nan, target.mean(), support, coef[support], loss, converged))
    if not fits:
        return targets, None
    point = judge.point(fits)
    return targets, point if settings.zeta == 1 or point.size <= size_limit(judge.n_rows) else None


def _held_out_losses(fold: Fold, scale: Scale, tau: float, fit: Fit) -> Floats:
    intercept, coef = fold.train.columns.unscale(fit.intercept, fit.support, fit.values)
    fitted = intercept + fold.test_columns(fit.support) @ coef[fit.support]
    residuals = scale.apply(fold.test_y) - fitted
    return residuals * (tau - (residuals < 0))


def _warn_of_failures(points: Sequence[Point], step: str) -> None:
    if failed := sum(not point.converged for point in points):
        logger.warning(
            "%d of the %d fits of the %s did not converge, and none of those could be chosen.",
            *(failed, len(points), step),
        )


def _selection(data: Data, scale: Scale, points: Sequence[Point], judge: Judge) -> Selection:
    _warn_of_failures(points, "grid")
    best = judge.choose(points)
    intercept, coef = data.columns.unscale(best.fit.intercept, best.fit.support, best.fit.values)
    scores = np.array([point.score for point in points])
    table = (
        np.array([point.fit.zeta for point in points]),
        np.array([point.fit.lam for point in points]),
        np.array([point.size for point in points]),
        np.array([point.fit.loss for point in points]) / scale.gain,
        scores / scale.gain if judge.held_out else scores - np.log(scale.gain),
        np.array([point.converged for point in points]),
        np.array([point is best for point in points]),
    )
    grid = dict(zip(GRID_COLUMNS, table, strict=True))
    return Selection(
        intercept / scale.gain + scale.centre, coef / scale.gain, best.fit.zeta, best.fit.lam, grid
    )
