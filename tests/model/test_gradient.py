"""The score across quantiles, on traits whose shape is known."""

import numpy as np
import pytest
import statsmodels.api as sm
from support import report_results as made

from kiqr_core.genetics.association.design import Design
from kiqr_core.model.applying.gradient import score_gradient
from kiqr_core.report import summary

RNG = np.random.default_rng(0)
SCORE, NOISE = RNG.standard_normal((2, 1500))
SEX = RNG.integers(0, 2, (1500, 1)).astype(float)


def gradient(y, score=SCORE):
    return score_gradient(Design("y", y + SEX[:, 0], SEX, [{"column": "sex"}], []), 3 * score, 1)


def test_skew_alone_gives_a_trend_in_the_traits_units_only():
    y = np.exp(0.3 * SCORE + 0.5 * NOISE)
    found = gradient(y)
    assert found.p_in_units < 1e-6
    assert found.p_beyond_skew > 0.05
    theirs = sm.QuantReg(y, np.column_stack([SCORE, SEX, np.ones(len(y))])).fit(0.9).params[0]
    assert found.in_units.quantiles[0.9].beta == pytest.approx(theirs * SCORE.std(), rel=0.01)


def test_a_score_that_widens_the_trait_is_beyond_skew_and_a_shift_is_not():
    assert gradient(0.3 * SCORE + np.exp(0.15 * SCORE) * NOISE).p_beyond_skew < 1e-4
    assert gradient(0.3 * SCORE + np.exp(0.5 * NOISE)).p_in_units > 0.05


def test_a_floor_is_not_passed_off_as_a_finding():
    found = gradient(np.maximum(0.4 * SCORE + NOISE, 0) - SEX[:, 0])
    assert "share the lowest" in summary.gradient(made.results(gradient=found))


def test_a_model_without_snps_has_no_score():
    assert gradient(NOISE, 0 * SCORE) is None
