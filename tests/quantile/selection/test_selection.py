"""What KIQR selects: the priors, the tuning rules and the baselines."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.regression import ACTIVE, sparse_problem

from kiqr_core import KIQR, InputError, solve
from kiqr_core.quantile.selection.walk import size_limit
from kiqr_core.quantile.solver.path import Path

PAPER = partial(KIQR, criterion="qbic", gamma=0.01)


def selected(model):
    return np.flatnonzero(model.coef_).tolist()


def check_loss(u, tau):
    return np.sum(u * (tau - (u < 0)))


@pytest.mark.parametrize("criterion", ["qbic", "hbic", "cv", "cv-1se"])
@pytest.mark.parametrize("prior", [None, [0, 1, 2], [50, 51, 52]], ids=["none", "right", "wrong"])
def test_every_criterion_finds_the_active_columns(criterion, prior):
    X, y = sparse_problem(0)
    model = KIQR(criterion=criterion).fit(X, y, prior_set=prior)
    assert model.supported_[ACTIVE].all()
    assert model.supported_.sum() <= len(ACTIVE) + 1
    # Among 120 columns QBIC admits a χ² of about 4, as one noise column in twenty has. The
    # minimum of cross-validation aims at prediction, and admits more.
    assert len(selected(model)) <= {"qbic": 15, "cv": 45}.get(criterion, 8)
    np.testing.assert_allclose(model.coef_[ACTIVE], 1.5, atol=0.45)
    assert model.tuning_["CONVERGED"].all()


@pytest.mark.parametrize(
    ("criterion", "price"),
    [
        ("qbic", np.log(120) * np.log(np.log(250)) / 500),
        ("hbic", np.log(np.log(120)) * np.log(250) / 250),
    ],
)
def test_the_chosen_fit_has_the_least_score(criterion, price):
    X, y = sparse_problem(1)
    model = PAPER(criterion=criterion).fit(X, y, prior_set=[0, 1, 60])
    grid = model.tuning_
    assert sorted(set(grid["ZETA"])) == [step / 10 for step in range(11)]
    np.testing.assert_allclose(grid["SCORE"], np.log(grid["LOSS"]) + price * grid["N_SELECTED"])
    score = np.log(check_loss(y - model.predict(X), 0.8)) + price * len(selected(model))
    assert grid["SCORE"][grid["CHOSEN"]].tolist() == pytest.approx([score])
    assert score == pytest.approx(grid["SCORE"].min(), abs=1e-6)


def test_a_path_starts_where_nothing_is_selected_and_stops_before_interpolating():
    rng = np.random.default_rng(0)
    grid = PAPER().fit(rng.standard_normal((60, 400)), rng.standard_normal(60)).tuning_
    assert grid["N_SELECTED"][0] == 0 < grid["N_SELECTED"][1]
    assert grid["N_SELECTED"].max() <= size_limit(60) == 14


@pytest.mark.parametrize("zeta", [0, 0.4])
def test_a_fixed_lambda_is_used_as_given_after_a_screen(zeta):
    X, y = sparse_problem(2, effect=0.3)
    prior = {"prior_coef": np.eye(X.shape[1])[0]}
    screened, whole = (
        PAPER(zeta=zeta, lam=0.05).fit(X, y, n_tested=n_tested, **prior).coef_
        for n_tested in (10**6, None)
    )
    assert np.count_nonzero(whole) > 2
    np.testing.assert_array_equal(screened, whole)


@pytest.mark.parametrize("seed", range(3))
def test_the_unit_of_the_trait_does_not_matter(seed):
    X, y = sparse_problem(seed, effect=0.5)
    plain = KIQR().fit(X, y, prior_set=[0, 9])
    for factor, shift in (100, 0), (1e-4, 0), (1, -1e4), (2.54, 32):
        other = KIQR().fit(X, factor * y + shift, prior_set=[0, 9])
        assert selected(other) == selected(plain)
        np.testing.assert_allclose(other.coef_, factor * plain.coef_, rtol=1e-5)
        np.testing.assert_allclose(other.se_, factor * plain.se_, rtol=1e-4)
        np.testing.assert_array_equal(other.supported_, plain.supported_)


def test_threads_do_not_change_the_result():
    X, y = sparse_problem(3, effect=0.5)
    one, four = (KIQR(threads=threads).fit(X, y, prior_set=[0, 9]) for threads in (1, 4))
    np.testing.assert_array_equal(one.coef_, four.coef_)


@pytest.mark.parametrize("estimator", [KIQR, PAPER])
def test_fixing_the_chosen_values_gives_the_chosen_model(estimator):
    X, y = sparse_problem(4, effect=0.5)
    tuned = estimator(zeta=0.3).fit(X, y, prior_set=[0, 1])
    fixed = estimator(zeta=0.3, lam=tuned.lambda_).fit(X, y, prior_set=[0, 1])
    assert set(fixed.tuning_["LAMBDA"]) == {tuned.lambda_}
    np.testing.assert_allclose(fixed.coef_, tuned.coef_, atol=1e-5)


def test_a_right_prior_finds_what_the_data_alone_miss():
    found = np.zeros(2)
    for seed in range(8):
        X, y = sparse_problem(seed, n=150, d=600, effect=0.42)
        fits = (PAPER().fit(X, y, prior_set=prior) for prior in (None, ACTIVE))
        found += [model.supported_[ACTIVE].sum() for model in fits]
    assert found[1] > 1.5 * found[0]


def test_effects_and_predictions_are_calibrated_from_any_unit():
    X, y = sparse_problem(5, effect=0.6)
    coef = np.zeros(X.shape[1])
    coef[ACTIVE] = -0.003
    by_effects = PAPER(zeta=0.5).fit(X, y, prior_coef=coef)
    by_prediction = PAPER(zeta=0.5).fit(X, y, prior_prediction=7 + 1e4 * X @ coef)
    assert set(ACTIVE) <= set(selected(by_effects))
    np.testing.assert_allclose(by_prediction.coef_, by_effects.coef_, atol=1e-5)
    assert 1 in PAPER().fit(X, y, prior_coef=coef).tuning_["ZETA"]
    assert 1 not in PAPER().fit(X, y, prior_prediction=X @ coef).tuning_["ZETA"]

    calibrated = KIQR(zeta=1).fit(X, y, prior_coef=coef)
    line = solve((X @ coef)[:, None], y, 0.8, gamma=1e-4)
    np.testing.assert_allclose(calibrated.coef_, line.coef[0] * coef, atol=5e-3)
    as_given = KIQR(zeta=1, calibrate=False).fit(X, y, prior_coef=coef)
    np.testing.assert_allclose(as_given.coef_, coef, atol=1e-12)
    assert np.mean(y <= as_given.predict(X)) == pytest.approx(0.8, abs=0.01)
    with pytest.raises(InputError, match="zeta = 1"):
        KIQR(zeta=1).fit(X, y, prior_prediction=X @ coef)


def test_the_baselines():
    X, y = sparse_problem(6, n=600)
    wrong = [50, 51, 52]
    trusting = KIQR(method="prior-qr").fit(X, y, prior_set=wrong)
    assert trusting.zeta_ == 1
    assert set(ACTIVE + wrong) <= set(selected(trusting))
    traditional = KIQR(method="trad-qr").fit(X, y, prior_set=wrong)
    np.testing.assert_array_equal(traditional.coef_, KIQR().fit(X, y).coef_)

    scores = 0.8 - (y < np.quantile(y, 0.8))
    marginal = ((X - X.mean(axis=0)).T @ scores) ** 2 / (0.16 * len(y) * X.var(axis=0))
    passing = np.flatnonzero(marginal > 29.717).tolist()  # χ² at 5e-8
    assert passing
    assert selected(KIQR(method="gwas-qr").fit(X, y)) == passing


@pytest.mark.parametrize("prior", [0, 30, 31])
def test_of_identical_columns_the_prior_one_is_kept(prior):
    X, y = sparse_problem(7)
    X[:, 30], X[:, 31] = X[:, 0], 2 - X[:, 0]
    assert set(selected(KIQR().fit(X, y, prior_set=[prior]))) & {0, 30, 31} == {prior}


def test_covariates_are_not_penalised():
    X, y = sparse_problem(8)
    birth_year = np.random.default_rng(0).normal(1970, 10, len(y))
    model = KIQR(lam=10).fit(X, y + 0.3 * birth_year, covariates=birth_year)
    assert selected(model) == []
    assert model.covariate_coef_ == pytest.approx([0.3], abs=0.06)


def test_a_prior_too_large_to_leave_free_is_pruned(caplog):
    X, y = sparse_problem(9, n=100)
    model = KIQR(method="prior-qr").fit(X, y, prior_set=range(110))
    assert "pruned" in caplog.text
    assert set(range(20)) <= set(selected(model))
    assert len(selected(model)) < 40


def test_a_tied_trait_converges_with_a_warning(caplog):
    X, y = sparse_problem(10)
    model = KIQR().fit(X, np.round(y / 2), prior_set=[0, 50])
    assert model.tuning_["CONVERGED"].all()
    assert "sits in a tie" in caplog.text


# The signals' anchors are fitted by Huber's loss, whose wide band held the row. Its pull now stops
# at the band's edge, which moves a coefficient by under a fifth of a standard error.
@pytest.mark.parametrize(
    ("criterion", "within"), [("qbic", 1e-3), ("hbic", 1e-3), ("cv-1se", 0.01)]
)
@pytest.mark.parametrize("outlier", [9999, 1e12])
def test_an_outlier_changes_nothing(criterion, within, outlier):
    X, y = sparse_problem(11, n=500)
    age = np.random.default_rng(0).normal(50, 10, len(y))
    clean = KIQR(criterion=criterion).fit(X, y, covariates=age)
    y[y.argmax()] = outlier
    spoilt = KIQR(criterion=criterion).fit(X, y, covariates=age)
    assert spoilt.supported_[ACTIVE].all()
    np.testing.assert_allclose(spoilt.coef_, clean.coef_, atol=within)


def test_a_path_goes_on_until_the_last_column_is_no_longer_shrunk():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((500, 2))
        y = 0.3 * X.sum(axis=1) + rng.standard_normal(500)
        unpenalised = PAPER(lam=1e-4).fit(X, y).tuning_["SCORE"]
        assert PAPER().fit(X, y).tuning_["SCORE"].min() <= unpenalised + 1e-6


@pytest.mark.parametrize("digits", [3, 4, 7, 16])
def test_a_covariate_that_nearly_follows_from_others_does_no_harm(digits):
    for seed in range(3):
        X, y = sparse_problem(seed, n=500, d=20)
        pair = np.random.default_rng(seed).standard_normal((500, 2))
        covariates = np.column_stack([pair, np.round(pair.sum(axis=1) / 3, digits)])
        model = KIQR().fit(X, y, covariates=covariates, prior_set=[0])
        assert model.tuning_["CONVERGED"].all()
        assert model.supported_[ACTIVE].all()


def test_a_fit_that_did_not_converge_is_reported_and_never_chosen(monkeypatch, caplog):
    X, y = sparse_problem(0)
    fits = Path.fits

    def failing_below(path, lam, shapes):
        return [replace(fit, converged=lam > 0.1) for fit in fits(path, lam, shapes)]

    monkeypatch.setattr(Path, "fits", failing_below)
    grid = PAPER().fit(X, y).tuning_
    assert grid["SCORE"][~grid["CONVERGED"]].min() < grid["SCORE"][grid["CHOSEN"]]
    assert grid["CONVERGED"][grid["CHOSEN"]].all()
    assert "did not converge" in caplog.text
    with pytest.raises(InputError, match="No fit converged"):
        KIQR(lam=0.05).fit(X, y)
