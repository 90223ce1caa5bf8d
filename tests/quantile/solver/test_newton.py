"""The solver against its optimality conditions and against a linear program."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from kiqr_core import InputError, solve
from kiqr_core.quantile.solver._newton import Solver
from kiqr_core.quantile.solver.columns import Columns

GAMMA = 0.01


def psi(u, tau, gamma=GAMMA):
    return np.clip(u / (2 * gamma), -0.5, 0.5) + tau - 0.5


def violation(X, y, tau, penalty, intercept, coef, y_prior=None, zeta=0.0, gamma=GAMMA):
    fitted = intercept + X @ coef
    scores = (1 - zeta) * psi(y - fitted, tau, gamma)
    if zeta:
        scores += zeta * psi(y_prior - fitted, tau, gamma)
    pull, bound = X.T @ scores / len(y), (1 - zeta) * penalty
    excess = np.where(coef == 0, np.abs(pull) - bound, np.abs(pull - bound * np.sign(coef)))
    return max(abs(scores.mean()), excess.max(initial=0))


def check_objective(X, y, tau, penalty, intercept, coef, y_prior=None, zeta=0.0):
    def loss(target):
        u = target - intercept - X @ coef
        return np.mean(u * (tau - (u < 0)))

    return (1 - zeta) * (loss(y) + penalty @ np.abs(coef)) + (zeta * loss(y_prior) if zeta else 0)


def optimum(X, y, tau, penalty, y_prior=None, zeta=0.0):
    """The least check-loss objective, as the value of the dual linear program."""
    targets = np.concatenate([y, y_prior if zeta else y])
    shares = np.repeat([1 - zeta, zeta], len(y)) / len(y)
    stacked, bound = np.vstack([X, X]).T, (1 - zeta) * penalty
    dual = linprog(
        -targets,
        A_ub=np.vstack([stacked, -stacked]),
        b_ub=np.tile(bound, 2),
        A_eq=np.ones((1, len(targets))),
        b_eq=[0],
        bounds=np.outer(shares, [tau - 1, tau]),
        method="highs",
    )
    assert dual.success
    return -dual.fun


def problem(case, seed):
    rng = np.random.default_rng(seed)
    n, d = (60, 200) if case == "wide" else (150, 40)
    X = rng.binomial(2, rng.uniform(0.1, 0.5, d), (n, d)).astype(float)
    y = X[:, :5] @ rng.normal(0, 2, 5) + rng.standard_t(3, n)
    setup = {"X": X, "y": y, "tau": 0.8, "penalty": np.full(d, 0.02)}
    if case == "identical columns":
        X[:, 5:10], X[:, 10] = X[:, :5], 2 - X[:, 0]
    if case == "identical free columns":
        X[:, 1], setup["penalty"][:3] = X[:, 0], 0
    if case == "tied trait":
        setup["y"] = np.maximum(np.round(y / 2), 0)
    if case == "free columns":
        setup["penalty"][3:15] = 0
    if case == "interpolating":
        setup |= {"X": X[:20], "y": y[:20], "penalty": np.zeros(d)}
    if case == "constant columns":
        X[:, 6], X[:, 7], setup["penalty"][6] = 1, 0, 0
    if case == "wild scales":
        X[:, 6], X[:, 7] = rng.normal(1970, 10, n), 1e-6 * X[:, 7]
        setup["penalty"][6:8] = 0
    if case == "tau 0.95":
        setup["tau"] = 0.95
    if case.startswith("zeta"):
        setup |= {"y_prior": 1 + X[:, 2:9] @ rng.normal(0, 1, 7), "zeta": float(case[5:])}
    return setup


CASES = ["wide", "identical columns", "identical free columns", "tied trait", "free columns"]
CASES += ["interpolating", "constant columns", "wild scales", "tau 0.95"]
CASES += ["zeta 0.3", "zeta 0.5", "zeta 0.999", "zeta 1"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", CASES)
def test_solution_is_optimal(case, seed):
    setup = problem(case, seed)
    result = solve(**setup)
    fit = {"intercept": result.intercept, "coef": result.coef}
    assert result.converged
    assert violation(**setup, **fit) < 1e-6
    assert -1e-7 <= check_objective(**setup, **fit) - optimum(**setup) <= GAMMA / 4


@pytest.mark.parametrize("gamma", [3.0, 1e4])
@pytest.mark.parametrize("case", CASES)
def test_a_start_from_descent_ends_as_exactly(case, gamma):
    setup = problem(case, 0)
    result = solve(**setup, gamma=gamma)
    assert result.converged
    assert violation(**setup, intercept=result.intercept, coef=result.coef, gamma=gamma) < 2e-8


@given(
    seed=st.integers(0, 10_000),
    n=st.integers(1, 60),
    d=st.integers(0, 70),
    tau=st.floats(0.02, 0.98),
    lam=st.sampled_from([0, 1e-3, 0.02, 0.2]),
    zeta=st.sampled_from([0, 0.1, 0.5, 0.95]),
    gamma=st.sampled_from([1e-3, 0.01, 1.0]),
)
def test_any_small_tied_problem_converges(seed, n, d, tau, lam, zeta, gamma):
    rng = np.random.default_rng(seed)
    X, (y, y_prior) = rng.integers(0, 3, (n, d)) * 1.0, rng.integers(0, 4, (2, n)) * 1.0
    result = solve(X, y, tau, lam, y_prior, zeta, gamma)
    assert result.converged
    assert violation(X, y, tau, lam, result.intercept, result.coef, y_prior, zeta, gamma) < 1e-6


@pytest.mark.parametrize("zeta", [0.2, 0.9])
def test_warm_start_with_every_prior_residual_zero(zeta):
    setup = problem("wide", 0)
    columns, y = Columns(setup["X"]), setup["y"]
    X = columns.take(np.arange(len(columns))).T
    prior_only = np.where(np.arange(len(columns)) < 8, 0, np.inf)
    first = solve(X, y, 0.8, prior_only)
    y_prior = first.intercept + X @ first.coef
    solver = Solver(columns.store, y, 0.8, GAMMA, y_prior, zeta)
    assert solver.minimise(prior_only, 1e-9, 10_000)
    assert np.abs(solver.fitted() - y_prior).max() < GAMMA

    assert solver.minimise((1 - zeta) * setup["penalty"], 1e-9, 10_000)
    intercept, coef = columns.unscale(*solver.solution())
    fit = (intercept + coef @ columns.centre, coef * columns.scale)
    arguments = (X, y, 0.8, setup["penalty"])
    assert violation(*arguments, *fit, y_prior, zeta) < 1e-6
    gap = check_objective(*arguments, *fit, y_prior, zeta) - optimum(*arguments, y_prior, zeta)
    assert gap <= GAMMA / 4


@pytest.mark.parametrize("unit", [1e160, 1e-170])
def test_columns_of_extreme_size(unit):
    setup = problem("free columns", 0)
    scaled = solve(**(setup | {"X": unit * setup["X"], "penalty": unit * setup["penalty"]}))
    np.testing.assert_allclose(unit * scaled.coef, solve(**setup).coef, atol=1e-6)


def test_running_out_of_steps_is_reported():
    setup = problem("wide", 0)
    solver = Solver(Columns(setup["X"]).store, setup["y"], 0.8, GAMMA)
    assert not solver.minimise(setup["penalty"], 1e-9, 5)
    assert solver.violation > 1e-3
    assert solver.minimise(setup["penalty"], 1e-9, 100_000)


def test_portable_code_gives_the_same_solution(monkeypatch):
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((101, 203)), rng.standard_normal(101)
    vector = solve(X, y, 0.7, 0.05, X[:, 0], 0.4)
    monkeypatch.setenv("KIQR_PORTABLE", "1")
    portable = solve(X, y, 0.7, 0.05, X[:, 0], 0.4)
    assert np.count_nonzero(vector.coef) > 5
    np.testing.assert_allclose(portable.coef, vector.coef, atol=1e-7)


def test_coded_columns_equal_dense_ones():
    rng = np.random.default_rng(2)
    codes, levels = rng.integers(0, 4, (70, 90), np.uint8), rng.standard_normal((70, 4))
    covariate, y = rng.standard_normal((90, 1)), rng.standard_normal(90)
    X = np.hstack([covariate, np.take_along_axis(levels, codes, 1).T])
    columns = Columns(covariate, codes, levels)
    solver = Solver(columns.store, y, 0.5, GAMMA)
    assert solver.minimise(0.04 / columns.scale, 1e-9, 100_000)
    assert violation(X, y, 0.5, 0.04, *columns.unscale(*solver.solution())) < 1e-6


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"y": [1.0, np.nan, 2.0]}, "y has 1 missing"),
        ({"y": [1.0, 2.0]}, "y must have one value per row"),
        ({"X": [1.0, 2.0, 3.0]}, "X must have rows and columns"),
        ({"tau": 80}, "tau .* Did you mean 0.8"),
        ({"penalty": [1.0]}, "penalty must have one weight per column"),
        ({"penalty": [-1.0, np.nan]}, "penalty must hold"),
        ({"zeta": 0.5}, "y_prior is needed"),
        ({"zeta": 1.5, "y_prior": [0, 1, 2]}, "zeta must be"),
        ({"gamma": 0}, "gamma must be"),
        ({"gamma": 1e-310}, "rounding would decide"),
        ({"gamma": 1e300}, "rounding would decide"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(InputError, match=named):
        solve(**({"X": np.eye(3)[:, :2], "y": [1.0, 2.0, 3.0], "penalty": 0.1} | change))
