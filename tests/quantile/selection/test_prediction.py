"""The default selection: it values a prior, holds the signals, and knows how well it predicts."""

import numpy as np
import pytest

from kiqr_core import KIQR, InputError
from kiqr_core.quantile.selection.data import split_rows

FITTED, CAUSAL = 800, 120


def polygenic(seed, strong=0):
    """Many small effects, then `strong` large ones. The rows beyond FITTED are new people."""
    rng = np.random.default_rng(seed)
    X, effects = rng.binomial(2, 0.4, (6000, 300)).astype(float), np.zeros(300)
    effects[:CAUSAL], effects[CAUSAL : CAUSAL + strong] = rng.normal(0, 0.08, CAUSAL), 0.5
    return X, X @ effects + rng.standard_normal(len(X)), effects


def fit(X, y, **prior):
    return KIQR(threads=1).fit(X[:FITTED], y[:FITTED], **prior)


def skill(model, X, y):
    u = y[FITTED:] - np.quantile(y[:FITTED], 0.8)
    return 1 + model.score(X[FITTED:], y[FITTED:]) / np.mean(u * (0.8 - (u < 0)))


def test_zeta_is_high_for_right_effects_and_zero_for_wrong_ones():
    skills = []
    for seed in range(3):
        X, y, effects = polygenic(seed)
        right, wrong = (fit(X, y, prior_coef=-30 * each) for each in (effects, effects[::-1]))
        alone = KIQR(method="prior-qr").fit(X[:FITTED], y[:FITTED], prior_coef=effects)
        assert right.zeta_ >= 0.5
        assert wrong.zeta_ == 0
        skills.append([skill(model, X, y) for model in (right, alone, wrong, fit(X, y))])
    right, alone, wrong, none = np.mean(skills, axis=0)
    assert right > 0.95 * alone > wrong > none - 0.01


def test_signals_that_the_prior_lacks_are_held_beside_it():
    X, y, effects = polygenic(2, strong=3)
    model = fit(X, y, prior_coef=np.where(effects == 0.5, 0, effects))
    assert model.zeta_ >= 0.5
    assert model.supported_[model.signals_].all()
    np.testing.assert_allclose(model.coef_[effects == 0.5], 0.45, atol=0.17)
    assert model.skill_["model"] > model.skill_["published_score"] + 0.05


def test_the_stated_skill_and_the_quantile_hold_in_new_people():
    gaps, covered = [], []
    for seed in range(5):
        X, y, _ = polygenic(seed, strong=2)
        model = fit(X, y)
        gaps.append(model.skill_["model"] - skill(model, X, y))
        covered.append(np.mean(y[FITTED:] <= model.predict(X[FITTED:])))
        assert model.skill_["covariates"] == pytest.approx(0, abs=1e-3)
        assert model.skill_["published_score"] is None
    assert -0.04 < np.mean(gaps) < 0.015, "the folds are smaller, so it is a little low"
    assert np.mean(covered) == pytest.approx(0.8, abs=0.015)


def test_an_information_criterion_states_no_skill():
    X, y, _ = polygenic(0)
    assert set(KIQR(criterion="qbic").fit(X[:200], y[:200]).skill_.values()) == {None}


@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_the_intervals_of_a_large_model_cover(tau):
    """Every column is selected, so selection biases nothing."""
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, effects = rng.standard_normal((900, 150)), rng.normal(0, 0.1, 150)
        X[:, 1::2] += 2 * X[:, ::2]
        y = X @ effects + rng.standard_t(5, 900)
        model = KIQR(tau, "qbic", lam=1e-5).fit(X, y)
        errors.append((model.refit_coef_ - effects) / model.se_)
    assert np.nanstd(errors) == pytest.approx(1, abs=0.12)
    assert np.isnan(errors).mean() < 0.01


def test_a_family_stays_in_one_fold():
    groups = np.repeat(np.arange(41) * 7, [30, *[1, 2, 3, 4] * 10])
    held_out = [np.delete(np.arange(130), train) for train in split_rows(130, 4, 1, groups)]
    assert sorted(np.concatenate(held_out)) == list(range(130))
    assert sum(len(set(groups[rows])) for rows in held_out) == 41
    assert np.ptp([len(rows) for rows in held_out]) <= 1
    with pytest.raises(InputError, match="3 families are too few for 4 folds"):
        split_rows(130, 4, 1, np.arange(130) % 3)


def test_memory_is_checked_as_the_newton_solvers_model_grows(monkeypatch):
    X, y, _ = polygenic(0, strong=60)
    monkeypatch.setattr("kiqr_core.resources.memory_limit", lambda: (1_200_000, "the test allows"))
    with pytest.raises(InputError, match=r"Going beyond \d+ selected columns"):
        KIQR(criterion="qbic", gamma=0.01).fit(X[:FITTED], y[:FITTED])
