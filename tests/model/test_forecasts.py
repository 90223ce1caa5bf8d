"""Risks and intervals against the distributions that the data were drawn from."""

import numpy as np
import pytest
from scipy.stats import norm, rankdata

from kiqr_core import InputError
from kiqr_core.model.applying.forecast import Forecast
from kiqr_core.model.applying.validation import judge
from kiqr_core.model.distribution import fit_distribution
from kiqr_core.model.transform import Transform

PEOPLE = 3000
RNG = np.random.default_rng(0)
INDEX, SEX = RNG.normal(0, 0.6, PEOPLE), RNG.integers(0, 2, PEOPLE)
SD = 1 + 0.6 * SEX
LATENT = INDEX + 0.5 * SEX + SD * RNG.standard_normal(PEOPLE)
TERMS = INDEX, np.zeros(PEOPLE), SEX[:, None]


def forecast(y, kind="none", taus=(), quantiles=()):
    transform = Transform.learn(kind, y, str)
    distribution = fit_distribution(transform.forward(y), *TERMS)
    own = [transform.forward(each) for each in quantiles]
    return Forecast(distribution, transform, distribution.quantiles(*TERMS), taus, own)


def true_above(cut):
    return norm.sf(cut, INDEX + 0.5 * SEX, SD)


@pytest.mark.parametrize("kind", ["log", "rank"])
def test_risks_and_intervals_follow_the_index_and_each_sexs_spread(kind):
    found = forecast(np.exp(LATENT), kind)
    assert np.abs(found.above(np.exp(1.5)) - true_above(1.5)).mean() < 0.012
    assert np.abs(found.below(np.exp(-1)) - (1 - true_above(-1))).mean() < 0.012
    held = true_above(np.log(found.quantile(0.05))) - true_above(np.log(found.quantile(0.95)))
    assert [held[sex == SEX].mean() for sex in (0, 1)] == pytest.approx([0.9, 0.9], abs=0.02)
    assert found.above(-1).min() == 1
    assert found.above(1e30).max() == 0


@pytest.mark.parametrize("kind", ["none", "rank"])
def test_risks_step_at_a_floor_and_on_a_five_point_scale(kind):
    floored = forecast(np.maximum(LATENT, 0), kind)
    assert floored.below(0).max() == 0
    assert floored.quantile(0.05).min() == 0
    assert np.abs(floored.above(0) - true_above(0)).mean() < 0.03
    scale = forecast(np.rint(LATENT).clip(-2, 2), kind)
    assert np.abs(scale.above(0) - true_above(0.5)).mean() < 0.03
    np.testing.assert_allclose(scale.above(0), 1 - scale.below(1), atol=1e-9)
    assert set(scale.quantile(0.3)) <= {-2, -1, 0, 1, 2}


def test_the_models_own_quantiles_lie_on_each_persons_curve():
    own = [0.9 * INDEX + 0.1, 1.2 * INDEX + SD]  # not quite what the distribution says
    own = np.sort(own, axis=0)
    found = forecast(LATENT, taus=(0.5, 0.8), quantiles=own)
    curves = np.array([found.quantile(level) for level in (0.001, 0.3, 0.5, 0.6, 0.8, 0.81, 0.999)])
    assert (np.diff(curves, axis=0) >= -1e-6).all()
    np.testing.assert_allclose(curves[[2, 4]], own, atol=1e-5)
    assert ((found.above(1.7) > 0.2) == (own[1] > 1.7)).all()
    assert ((found.above(1.7) > 0.4) == (curves[3] > 1.7)).all()


def test_a_small_group_borrows_everyones_spread():
    rare = np.arange(PEOPLE) < 2
    distribution = fit_distribution(LATENT, *TERMS[:2], np.column_stack([SEX, rare]))
    assert np.ptp(distribution.coef[:, -1]) == 0


def test_ranks_become_normal_scores_and_come_back():
    y = np.exp(LATENT)
    transform = Transform.from_json(Transform.learn("rank", y, str).to_json())
    expected = norm.ppf((rankdata(y) - 0.5) / PEOPLE)
    np.testing.assert_allclose(transform.forward(y), expected, atol=0.02)
    np.testing.assert_allclose(transform.inverse(transform.forward(y)), y)


def test_the_log_of_zero_is_refused_by_name():
    with pytest.raises(InputError, match="is 0 for person 2"):
        Transform.learn("log", np.array([1, 2, 0.0]), "person {}".format)


def test_the_skills_standard_error_is_that_of_the_bootstrap():
    predicted, none = INDEX + 1.3, np.empty((PEOPLE, 0))
    draws = np.random.default_rng(1).integers(0, PEOPLE, (300, PEOPLE))
    skills = [judge(LATENT[rows], predicted[rows], none, 0.8).skill for rows in draws]
    assert judge(LATENT, predicted, none, 0.8).se == pytest.approx(np.std(skills), rel=0.12)
