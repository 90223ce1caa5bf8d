"""Coordinate descent against the Newton solver, a general optimiser and its own conditions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from kiqr_core.quantile.solver._descent import Descent
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.solvers import DescentSolver, Loss, NewtonSolver, solver_for

CASES = ["plain", "prior", "fold", "fold with prior", "dense", "rare", "linked", "outliers"]
CASES += ["tau 0.97", "tied trait"]


def problem(case, n=333, d=70):
    """The loss and the lasso's weights. The first column is a free covariate."""
    rng = np.random.default_rng(len(case))
    codes = rng.binomial(2, rng.uniform(0.1, 0.5, d) / (20 if case == "rare" else 1), (n, d)).T
    if case == "linked":
        codes = np.where(rng.random((d, n)) < 0.02, codes, np.repeat(codes[::7], 7, axis=0))
    age = rng.normal(50, 10, (n, 1))
    y = (500 if case == "strong covariate" else 0.2) * age[:, 0] + 5 * rng.standard_t(4, n)
    y += rng.normal(0, 4, 6) @ codes[:60:10]
    if case == "outliers":
        y[:3] = 1e12, -1e30, 1e300
    if case == "tied trait":
        y = 6 * np.round(y / 6)
    if case == "dense":
        columns = Columns(np.hstack([age, codes.T + rng.normal(0, 0.3, (n, d))]))
    else:
        levels = np.tile([0.0, 1, 2], (d, 1))
        columns = Columns(age, np.ascontiguousarray(codes, np.uint8), levels)
    rows = np.sort(rng.permutation(n)[: 250 if "fold" in case else n])
    loss = Loss(columns, y, 0.97 if case == "tau 0.97" else 0.8, 1.5, rows)
    if "prior" in case:
        loss = replace(loss, y_prior=12 + rng.normal(0, 2, 9) @ codes[:9], zeta=0.4)
    return loss, np.r_[0, np.full(d, 0.8 * loss.noise)]


def pull_of(loss, X, fitted):
    """Minus the gradient for the intercept and each column, from the loss's definition."""
    targets = [(loss.y, 1 - loss.zeta)] + [(loss.y_prior, loss.zeta)] * (loss.zeta > 0)
    scores = sum(
        share * (np.clip((target - fitted) / loss.gamma, -1, 1) / 2 + loss.tau - 0.5)
        for target, share in targets
    )[loss.rows]
    return np.r_[scores.mean(), X[:, loss.rows] @ scores / len(scores)]


def values_of(loss):
    return loss.columns.take(np.arange(len(loss.columns)))


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("case", CASES)
def test_the_lasso_is_newtons(case, portable, monkeypatch):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    loss, weights = problem(case)
    descent = Descent(
        loss.columns.compact, loss.y, loss.tau, 1.5, loss.rows, loss.y_prior, loss.zeta
    )
    assert descent.minimise(weights, 2e-6, 20_000)
    intercept, active, values = descent.solution()
    exact = NewtonSolver(replace(loss, y=np.clip(loss.y, -1e6, 1e6))).lasso(weights)
    assert exact.converged
    assert len(exact.active) > 5
    fitted = intercept + values @ loss.columns.take(active)
    np.testing.assert_allclose(fitted, exact.fitted, atol=0.02)


def test_a_covariate_that_explains_nearly_everything_leaves_enough_digits():
    loss, weights = problem("strong covariate")
    fit = DescentSolver(loss).lasso(weights)
    assert fit.converged
    np.testing.assert_allclose(fit.fitted, NewtonSolver(loss).lasso(weights).fitted, atol=0.5)


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("case", ["fold", "fold with prior"])
def test_rounding_does_not_pile_up_over_a_biobanks_rows(case, portable, monkeypatch):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    loss = replace(problem(case, n=500_000, d=51)[0], rows=np.arange(400_000))
    descent = Descent(
        loss.columns.compact, loss.y, loss.tau, 1.5, loss.rows, loss.y_prior, loss.zeta
    )
    assert descent.minimise(np.zeros(len(loss.columns)), 1e-6, 100)
    intercept, active, values = descent.solution()
    fitted = intercept + loss.columns.combine(active, values)
    assert np.abs(pull_of(loss, loss.columns.take(np.arange(8)), fitted)).max() < 1e-5


def test_a_ridge_and_a_lasso_together_match_a_general_optimiser():
    loss, weights = problem("fold with prior", d=60)
    X, d, ridge = values_of(loss), len(weights), np.linspace(0, 0.05, len(weights))

    def objective(parts):
        coef, total = parts[1 : d + 1] - parts[d + 1 :], 0.0
        fitted = parts[0] + coef @ X
        for target, share in ((loss.y, 0.6), (loss.y_prior, 0.4)):
            u = (target - fitted)[loss.rows]
            huber = np.where(abs(u) < 1.5, u**2 / 3, abs(u) - 0.75)
            total += share * np.mean(huber / 2 + 0.3 * u)
        pull = pull_of(loss, X, fitted)
        slope = ridge * coef - pull[1:]
        total += np.tile(weights, 2) @ parts[1:] + ridge @ coef**2 / 2
        return total, np.r_[-pull[0], weights + slope, weights - slope]

    bounds, exactly = [(None, None)] + [(0, None)] * 2 * d, {"ftol": 0, "gtol": 1e-9}
    best = minimize(objective, np.zeros(2 * d + 1), jac=True, bounds=bounds, options=exactly).x
    coef = DescentSolver(loss).lasso(weights, ridge).coefficients(d)
    np.testing.assert_allclose(coef, best[1 : d + 1] - best[d + 1 :], atol=0.005)


@pytest.mark.parametrize("solver", [DescentSolver, NewtonSolver])
@pytest.mark.parametrize("case", ["plain", "fold with prior", "linked", "rare"])
def test_scad_meets_its_conditions_in_every_column_along_a_path(case, solver):
    loss, least = problem(case)
    path, X, share = solver(loss), values_of(loss), 1 - loss.zeta
    for weights in (4 * least, 2 * least, least):
        fit = path.scad(weights)
        coef = fit.coefficients(len(X))
        pull = pull_of(loss, X, fit.intercept + coef @ X)
        slope = np.clip((3.7 * weights - share * abs(coef)) / 2.7, 0, weights)
        excess = np.where(coef == 0, abs(pull[1:]) - weights, abs(pull[1:] - slope * np.sign(coef)))
        assert fit.converged
        assert max(abs(pull[0]), excess.max()) < 0.004 * weights.max()
    assert (slope[1:] < weights[1:]).sum() > 3


def test_held_out_rows_have_no_say():
    loss, weights = problem("fold")
    spoilt = np.full(len(loss.y), -1e9)
    spoilt[loss.rows] = loss.y[loss.rows]
    first, second = (DescentSolver(replace(loss, y=y)).scad(weights) for y in (loss.y, spoilt))
    np.testing.assert_array_equal(first.fitted, second.fitted)


def test_a_column_that_is_left_out_leaves_the_fit():
    loss, weights = problem("plain")
    solver = DescentSolver(loss)
    without = weights.copy()
    without[solver.lasso(weights).active[:4]] = np.inf
    np.testing.assert_allclose(
        solver.lasso(without).fitted, NewtonSolver(loss).lasso(without).fitted, atol=0.1
    )


def test_dosages_are_held_to_within_half_a_step():
    codes = np.random.default_rng(0).integers(0, 255, (5, 100), np.uint8)
    columns = Columns(np.zeros((100, 0)), codes, np.tile(np.arange(255) / 127, (5, 1)))
    held = columns.compact.block(np.arange(5), 0, 100) * columns.scale[:, None]
    assert abs(held + columns.centre[:, None] - codes / 127).max() <= 1.001 / 126


def test_running_out_of_sweeps_is_reported():
    loss, weights = problem("linked")
    descent = Descent(loss.columns.compact, loss.y, loss.tau, loss.gamma, loss.rows)
    assert not descent.minimise(weights, 1e-5, 2)
    assert descent.minimise(weights, 1e-5, 10_000)


def test_the_width_chooses_the_solver():
    loss = problem("plain")[0]
    assert isinstance(solver_for(loss), DescentSolver)
    assert isinstance(solver_for(replace(loss, gamma=0.01)), NewtonSolver)
