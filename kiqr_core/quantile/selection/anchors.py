"""The signals' effects, shrunk for the winner's curse. The penalty draws a fit towards them.

A penalty that is strong enough to keep noise out leaves little of a signal, or leaves it unshrunk.
So the signals get a ridge that keeps z² / (z² + c) of each effect (Grandvalet, 1998), with c chosen
by cross-validation.

One quantile holds about half of what the data say about a shift. So the ridge is fitted to the
centre of the distribution, and an effect departs from that as far as the quantile shows it to.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.loss import WORKING_SD, automatic_gamma, quantile_of
from kiqr_core.quantile.selection.data import Data
from kiqr_core.quantile.selection.pruning import distinct
from kiqr_core.quantile.solver.path import Problem, losses_of
from kiqr_core.quantile.solver.solvers import Loss, solver_for

# The values of c. The first wins ties, as when no fold has a signal.
_SHRINKAGES = (10.0, 5.0, 2.0, 20.0, 50.0, 200.0)
_CENTRAL_GAMMA = 1.5 * WORKING_SD  # Huber's loss, which keeps 96% of the mean's efficiency
_DEPARTURE_Z2 = 4.0  # a departure within two standard errors counts for nothing
_FOLD_FDR = 0.1
_LEAST_SQUARES = 8.0  # a band this wide holds every normal score
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Anchored:
    problem: Problem
    fitted: Floats  # by the base prediction and the signals together
    held_out: float
    free_coef: Floats  # what the refit adds, per unit of each free column


def anchor(
    problems: Sequence[Problem],
    signals: Sequence[Ints],
    bases: Sequence[Floats],
    free: Floats | None,
    threads: int,
) -> list[Anchored]:
    """Fit each problem's signals on top of its base prediction, and refit the `free` columns.

    If those are None, not even the intercept of the base changes.
    """

    def options(part: int) -> list[Anchored]:
        return _shrunk(problems[part], signals[part], bases[part], free)

    tried = list(ordered_map(options, range(len(problems)), threads))
    best = int(np.argmin(np.sum([[each.held_out for each in part] for part in tried], axis=0)))
    return [part[best] for part in tried]


def responses(loss: Loss, fitted: Floats) -> Floats:
    """Two vectors v for which x'v / |x| is a z-score: at τ, and over the whole distribution."""
    both = np.zeros((len(fitted), 2))
    both[loss.rows, 0] = loss.scores(fitted)[loss.rows]
    both[loss.rows, 1] = normal_scores((loss.y - fitted)[loss.rows])
    both[loss.rows] -= both[loss.rows].mean(axis=0)
    return both / np.maximum(both[loss.rows].std(axis=0), 1e-300)


def fold_signals(data: Data, problem: Problem, base: Floats) -> Ints:
    """A quick stand-in for the search for signals, which sees only this fold's rows.

    It is SCAD on the trait's normal scores, at the threshold of Benjamini and Hochberg (1995)
    for as many signals as it finds, with half of the error given to the prior's columns.
    """
    loss, prior = problem.loss, data.prior
    known = prior.members if prior else np.zeros(0, np.intp)
    if 2 * len(known) >= data.n_tested:
        known = known[:0]
    scores = responses(loss, base)[:, 1]
    solver = solver_for(replace(loss, y=scores, tau=0.5, gamma=_LEAST_SQUARES))
    found, share, spread = known[:0], 0.5 if len(known) else 1.0, 1.0
    for _ in range(_MOST_ROUNDS):
        level = share * _FOLD_FDR * (len(found) + 1)
        bars = np.full(len(problem.penalty), _two_sided(level / data.n_tested))
        bars[known] = _two_sided(level / max(len(known), 1))
        noise = spread / (2 * _LEAST_SQUARES * sqrt(len(loss.rows)))
        fit = solver.scad(problem.penalty * bars * noise)
        spread = float(
            (scores - fit.fitted)[loss.rows].std(ddof=min(len(fit.active), len(loss.rows) // 2))
        )
        ranked = fit.active[np.argsort(-np.abs(fit.values), kind="stable")]
        before, found = len(found), distinct(loss.columns, ranked[ranked >= data.n_covariates])
        if len(found) <= 1.05 * before:
            break
    return np.sort(found)


def _two_sided(level: float) -> float:
    return -NormalDist().inv_cdf(min(level, 0.05) / 2)


def _shrunk(problem: Problem, signals: Ints, base: Floats, free: Floats | None) -> list[Anchored]:
    """One fit for each of the _SHRINKAGES."""
    whole, n_rows = problem.loss, len(problem.loss.rows)
    columns = whole.columns.beside(np.zeros((len(base), 0)) if free is None else free, signals)
    gamma = max(whole.gamma, automatic_gamma(n_rows, len(whole.columns), whole.tau))
    at_tau = Loss(columns, whole.y - base, whole.tau, gamma, whole.rows)
    central = replace(at_tau, tau=0.5, gamma=max(_CENTRAL_GAMMA, gamma))
    solver, weights = solver_for(central), np.where(columns.constant, np.inf, 0.0)
    n_free = len(columns) - len(signals)
    own, ridge = np.arange(n_free, len(columns)), np.zeros(len(columns))
    z2 = np.maximum(columns.compact.products(own, responses(whole, base)[:, 1]) ** 2 / n_rows, 1)

    fits, departures = [], None
    for shrinkage in _SHRINKAGES:
        ridge[own] = _curvature(central, np.median(central.y[whole.rows])) * shrinkage / z2
        fit = solver.lasso(weights, ridge)
        if departures is None:
            departures = _departures(at_tau, central, fit.fitted, own)
        effects = fit.coefficients(len(columns))[own] + departures
        explained = columns.combine(own, effects)
        rest = replace(at_tau, y=at_tau.y - explained)
        added, fitted = np.zeros(n_free), np.zeros(len(base))
        if free is not None:
            refit = solver_for(rest).lasso(np.r_[weights[:n_free], np.full(len(own), np.inf)])
            added, fitted = (
                (refit.coefficients(len(columns)) / columns.scale)[:n_free],
                refit.fitted,
            )
        shift = quantile_of((rest.y - fitted)[rest.rows], rest.tau)
        anchors = np.zeros(len(whole.columns))
        anchors[signals] = effects
        anchored = replace(problem, anchor=anchors)
        held_out = losses_of(rest, fitted + shift)[1]
        fits.append(Anchored(anchored, base + explained + fitted, held_out, added))
    return fits


def _departures(at_tau: Loss, central: Loss, fitted: Floats, columns: Ints) -> Floats:
    """How far each effect at τ is from the central one: one Newton step, less its noise.

    The variance is that of a difference of two estimates (Hausman, 1978), and the shrinkage that of
    Breiman's (1995) garrote.
    """
    rows = at_tau.rows
    level = fitted + quantile_of((at_tau.y - fitted)[rows], at_tau.tau)
    steps = at_tau.scores(level) / _curvature(at_tau, level)
    steps -= central.scores(fitted) / _curvature(central, fitted)
    steps[rows] -= steps[rows].mean()
    differences = at_tau.columns.compact.products(columns, steps)
    by_chance = _DEPARTURE_Z2 * (steps @ steps) / np.maximum(differences**2, 1e-100)
    return differences * np.maximum(1 - by_chance, 0)


def _curvature(loss: Loss, fitted: Floats | float) -> float:
    in_band = np.count_nonzero(np.abs(loss.y - fitted)[loss.rows] < loss.gamma)
    return max(in_band, 1) / len(loss.rows) / (2 * loss.gamma)
