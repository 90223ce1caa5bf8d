import numpy as np
import pytest
import statsmodels.api as sm
from support.filesets import random_dosages, write_bed

from kiqr_core.errors import InputError
from kiqr_core.genetics.loci.profiles import effect_profiles, least_squares
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.quantile.inference.unpenalised import refit


def test_least_squares_agrees_with_statsmodels_and_skips_a_redundant_column():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(300, 4)) * [1e-6, 1, 1e5, 1] + [0, 1950, 0, 0]
    y = design[:, 3] + rng.normal(size=300) * np.exp(design[:, 3] / 2)
    padded = np.column_stack([design[:, :2], 2 * design[:, 1], np.ones(300), design[:, 2:]])
    coef, se = least_squares(padded, y)
    expected = sm.OLS(y, sm.add_constant(design)).fit(cov_type="HC1", method="qr")
    assert np.isnan([coef[2:4], se[2:4]]).all()
    np.testing.assert_allclose(coef[[0, 1, 4, 5]], expected.params[1:], rtol=1e-6)
    np.testing.assert_allclose(se[[0, 1, 4, 5]], expected.bse[1:], rtol=1e-4)


def test_a_shift_is_flat_and_a_change_of_spread_slopes(tmp_path):
    rng = np.random.default_rng(0)
    dosages = rng.binomial(2, 0.4, (3, 3000)).astype(float)
    age = rng.normal(size=(3000, 1))
    y = 2 * age[:, 0] - dosages[2] + (1 + dosages[0]) * rng.normal(size=3000)
    dosages[2, :30] = np.nan
    genotypes = open_genotypes([write_bed(tmp_path / "x", dosages)])

    shift, spread = effect_profiles(genotypes, np.array([2, 0]), y, age, [0.8, 0.95], threads=2)

    assert list(shift.quantiles) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
    filled = np.nan_to_num(dosages[2], nan=np.nanmean(dosages[2]))
    peer = sm.QuantReg(y, sm.add_constant(np.column_stack([age, filled, dosages[0]])))
    for tau, normal_quantile in ((0.1, -1.2816), (0.5, 0), (0.95, 1.6449)):
        found = [shift.quantiles[tau].beta, spread.quantiles[tau].beta]
        assert found == pytest.approx(peer.fit(tau).params[2:], abs=0.02)
        assert found == pytest.approx([-1, normal_quantile], abs=0.3)
    assert (shift.mean.beta, spread.mean.beta) == pytest.approx((-1, 0), abs=0.15)


def test_more_leads_than_people_can_bear_are_fitted_in_groups(tmp_path):
    dosages = random_dosages(70, 60, missing=0)
    y = 5 * dosages[65] + np.random.default_rng(1).normal(size=60)
    genotypes = open_genotypes([write_bed(tmp_path / "x", dosages)])
    profiles = effect_profiles(genotypes, np.arange(70), y, np.empty((60, 0)), [0.5], threads=1)
    assert len(profiles) == 70
    assert profiles[65].mean.beta == pytest.approx(5, abs=1)


def test_a_quantile_that_does_not_converge_leaves_a_gap(tmp_path, monkeypatch, caplog):
    def failing_in_the_tail(design, y, tau, design_effects):
        if tau == 0.9:
            raise InputError("It did not converge.")
        return refit(design, y, tau, design_effects)

    monkeypatch.setattr("kiqr_core.genetics.loci.profiles.refit", failing_in_the_tail)
    genotypes = open_genotypes([write_bed(tmp_path / "x", random_dosages(1, 100))])
    y = np.random.default_rng(1).normal(size=100)
    (profile,) = effect_profiles(genotypes, np.array([0]), y, np.empty((100, 0)), [], threads=1)
    assert [tau for tau, found in profile.quantiles.items() if np.isnan(found.beta)] == [0.9]
    assert "τ = 0.9 are left out" in caplog.text
