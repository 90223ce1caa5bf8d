"""Signals, their tests and their intervals among relatives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.cohorts import read_table, screened_run
from support.families import family_trait, filled, projection, relationship, sibships

from kiqr_core import run_fit, run_report
from kiqr_core.genetics.loci.profiles import least_squares
from kiqr_core.genetics.mixed.relatives import Relatives
from kiqr_core.genetics.mixed.spectrum import Spectrum
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.model.candidates import screened_folds
from kiqr_core.model.signals import find_signals
from kiqr_core.quantile.inference.unpenalised import conditional_p, refit
from kiqr_core.quantile.signals.blocks import Block, InMemory
from kiqr_core.quantile.signals.competitors import Competitors
from kiqr_core.quantile.signals.stepwise import joint_fit
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

DOSAGES = sibships(60, 10, 2400, seed=0, freq=(0.3, 0.7))
CHROM = 1 + np.arange(2400) // 400
CAUSAL = [30, 31, 500]
TRAIT = family_trait(DOSAGES[:1200], 10, 0.3, 0.3, seed=0) + 0.6 * DOSAGES[CAUSAL].sum(axis=0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return screened_run(tmp_path_factory.mktemp("run"), DOSAGES, TRAIT, {"chrom": CHROM}, top=200)


@pytest.fixture(scope="module")
def cohort(run):
    return load_analysis(RunDirectory(run))


def test_only_the_mixed_model_keeps_to_the_true_signals(cohort):
    def found(cohort):
        return set(cohort.genotypes.variant_index[find_signals(cohort, (), 0.1, 2).found.columns])

    signals = found(cohort)
    assert set(CAUSAL) <= signals
    assert len(signals) <= 5
    assert len(found(replace(cohort, mixed=None))) > 8


def test_conditional_tests_equal_generalised_least_squares(cohort, monkeypatch):
    monkeypatch.setattr(Spectrum, "_shared", lambda *_: (0.0, 0.0, 0.0))
    passing, intercept = cohort.genotypes.variant_index, np.ones((600, 1))
    matrix = relationship(DOSAGES[passing[CHROM[passing] != 1]], intercept)
    x, responses = filled(DOSAGES[30:34]), np.column_stack([TRAIT, (TRAIT - TRAIT.mean()) ** 2])
    tests = Relatives(cohort.mixed, 0).tests(responses)
    coef, se = joint_fit(x, tests.weighted(x), tests.vectors)
    snps = np.arange(4)
    block = Block(snps, InMemory(x), intercept / np.sqrt(600))
    last = Competitors(block, tests, snps).z(3, snps[3:], snps[2:])[0]
    for k, y in enumerate(responses.T):
        p, _ = projection(matrix, cohort.mixed.variance(y).heritability, intercept)
        inverse = np.linalg.inv(x @ p @ x.T)
        z = inverse @ x @ p @ y / np.sqrt(np.diag(inverse) * (y @ p @ y) / 599)
        assert_allclose((coef / se)[:, k], z, atol=0.03)
        assert last[k] == pytest.approx(z[3], abs=0.03)


def test_intervals_and_p_values_hold_for_snps_without_an_effect(cohort):
    rng, z, p = np.random.default_rng(1), [], []
    for seed in range(40):
        y, X = (
            family_trait(DOSAGES[:1200], 10, 0.4, 0.3, seed),
            rng.choice(DOSAGES[1200:], 8, False).T,
        )
        fits = [refit(X, y, 0.7, effects) for effects in (cohort.mixed.design_effects, None)]
        z.append([fit.coef / fit.se for fit in fits])
        p.append(conditional_p(X, y, 0.7, 0, cohort.mixed.design_effects))
    allowed_for, ignored = np.std(z, axis=(0, 2))
    assert allowed_for == pytest.approx(1, abs=0.15)
    assert ignored > 1.25
    assert np.mean(stats.chi2.isf(p, 1)) == pytest.approx(1, abs=0.25)


def test_the_fit_and_the_report_widen_their_intervals_and_keep_families_together(run, cohort):
    for fold in screened_folds(cohort, Centred(cohort.genotypes, 1), 5, seed=1):
        people_of_family = np.bincount(fold.train // 10, minlength=60)
        assert np.mean((people_of_family == 0) | (people_of_family == 10)) > 0.9

    run_fit(out=run, tau=0.7, criterion="qbic")
    run_report(out=run)
    snps = read_table(run / "fit/tau0.7/snps.tsv")
    X = DOSAGES[snps.ID.str[2:].astype(int) - 1].T
    plain, widened = (refit(X, TRAIT, 0.7, each).se for each in (None, cohort.design_effects))
    assert_allclose(snps.SE, widened, rtol=1e-3)
    assert np.mean(widened / plain) > 1.1

    signals = read_table(run / "report/signals.tsv")
    plain = least_squares(DOSAGES[signals.ID.str[2:].astype(int) - 1].T, TRAIT)[1]
    assert np.mean((signals.MEAN_CI_HIGH - signals.BETA_MEAN) / (1.96 * plain)) > 1.1
