"""The mixed model against dense algebra, and its approximations against the exact model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support.families import family_trait, filled, projection, relationship, reml, sibships
from support.filesets import write_bed

from kiqr_core.genetics.association.linear import linear_association
from kiqr_core.genetics.mixed import association, model
from kiqr_core.genetics.mixed.association import mixed_association
from kiqr_core.genetics.mixed.families import Pairs, families
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genetics.mixed.spectrum import Spectrum
from kiqr_core.genotypes.view import open_genotypes


def cohort(folder, dosages, chromosomes=6):
    chrom = 1 + np.arange(len(dosages)) * chromosomes // len(dosages)
    return open_genotypes([write_bed(folder / "cohort", dosages, chrom=chrom)]), chrom


def mean_chi_square(tests, chosen=slice(None)):
    return np.mean((tests.beta / tests.se)[chosen] ** 2)


@pytest.fixture(scope="module")
def siblings(tmp_path_factory):
    """150 sibships of four; only the first half of the genome may bear on a trait."""
    dosages = sibships(150, 4, 6000, seed=1)
    genotypes, _ = cohort(tmp_path_factory.mktemp("siblings"), dosages, 12)
    return genotypes, dosages, MixedModel.build(genotypes, np.empty((600, 0)), 2)


def test_it_equals_generalised_least_squares_with_a_chromosome_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(Spectrum, "_shared", lambda *_: (0.0, 0.0, 0.0))
    rng, dosages = np.random.default_rng(0), sibships(60, 4, 900, seed=0)
    age = rng.uniform(30, 70, (240, 1))
    y = 10 * (family_trait(dosages, 4, 0.5, 0, seed=0) + 0.6 * dosages[5]) + age[:, 0]
    dosages[100:][rng.random((800, 240)) < 0.03] = np.nan
    genotypes, chrom = cohort(tmp_path, dosages, 3)
    mixed, fixed = MixedModel.build(genotypes, age, 2), np.column_stack([np.ones(240), age])
    heritability = mixed.variance(y).heritability
    assert heritability == pytest.approx(reml(relationship(dosages, fixed), y, fixed), abs=0.004)

    p, _ = projection(relationship(dosages[chrom != 1], fixed), heritability, fixed)
    x = filled(dosages[:100])
    information = np.einsum("ji,ji->j", x @ p, x)
    beta = x @ p @ y / information
    se = np.sqrt((y @ p @ y - beta**2 * information) / 237 / information)
    tests, _ = mixed_association(mixed, y, 2)
    assert_allclose(tests.beta[:100], beta, atol=1e-3)
    assert_allclose(tests.se[:100], se, rtol=1e-3)
    assert_allclose(tests.log10p[:100], -np.log10(2 * stats.t.sf(abs(beta / se), 237)), atol=0.01)


def test_one_ratio_stands_for_weak_snps_and_strong_ones_are_exact(siblings, monkeypatch):
    _, dosages, mixed = siblings
    y = family_trait(dosages[:3000], 4, 0.5, 0, seed=2) + 0.4 * dosages[7]
    exact, _ = mixed_association(mixed, y, 2)
    monkeypatch.setattr(association, "AFFORDABLE", 0)
    quick, _ = mixed_association(mixed, y, 2)
    strong = exact.log10p > 3.2
    assert strong[7]
    assert_allclose(quick.log10p[strong], exact.log10p[strong], rtol=3e-3)
    assert 1e-3 < np.abs(quick.se / exact.se - 1).mean() < 0.03
    assert np.corrcoef(quick.log10p, exact.log10p)[0, 1] > 0.998


def test_snps_that_differ_between_populations_get_their_own_variance(tmp_path, monkeypatch):
    rng = np.random.default_rng(3)
    dosages = 2.0 * (rng.random((1200, 300)) < rng.beta(0.4, 0.4, (1200, 3)).repeat(100, axis=1))
    mixed = MixedModel.build(cohort(tmp_path, dosages, 3)[0], np.empty((300, 0)), 1)
    y = family_trait(dosages, 1, 0.8, 0, seed=3)
    exact, _ = mixed_association(mixed, y, 1)
    monkeypatch.setattr(association, "AFFORDABLE", 0)
    assert_allclose(mixed_association(mixed, y, 1)[0].log10p, exact.log10p, atol=0.02)


def test_a_shared_household_does_not_inflate_the_tests(siblings, monkeypatch):
    genotypes, dosages, mixed = siblings
    traits = [family_trait(dosages[:3000], 4, 0.1, 0.3, seed) for seed in range(3)]

    def inflation(test):
        return np.mean([mean_chi_square(test(y), slice(3000, None)) for y in traits])

    assert inflation(lambda y: linear_association(genotypes, y, mixed.covariates, 2)) > 1.4
    allowed_for = inflation(lambda y: mixed_association(mixed, y, 2)[0])
    assert allowed_for == pytest.approx(1, abs=0.04)
    monkeypatch.setattr(Spectrum, "_shared", lambda *_: (0.0, 0.0, 0.0))
    assert inflation(lambda y: mixed_association(mixed, y, 2)[0]) > allowed_for + 0.015


def test_the_close_relatives_alone_agree_with_the_whole_matrix(siblings, monkeypatch):
    genotypes, dosages, whole = siblings
    monkeypatch.setattr(model, "MOST_FOR_DENSE", 0)
    close = MixedModel.build(genotypes, whole.covariates, 2)
    assert close.scale is None
    assert_array_equal(close.families, np.arange(600) // 4)
    y = family_trait(dosages[:3000], 4, 0.6, 0, seed=4)
    assert close.variance(y).heritability == pytest.approx(whole.variance(y).heritability, abs=0.08)
    tests, exact = (mixed_association(each, y, 2)[0] for each in (close, whole))
    assert np.corrcoef(tests.beta / tests.se, exact.beta / exact.se)[0, 1] > 0.96
    assert mean_chi_square(tests, slice(3000, None)) == pytest.approx(1, abs=0.07)
    again = MixedModel.from_arrays(genotypes, close.to_arrays())
    assert_array_equal(mixed_association(again, y, 1)[0].log10p, tests.log10p)


def test_families_are_whole_and_a_large_one_is_cut_at_its_weakest_link(siblings):
    assert_array_equal(siblings[2].families, np.arange(600) // 4)
    chain = Pairs(np.arange(5), np.arange(1, 6), np.array([0.5, 0.25, 0.125, 0.5, 0.5]))
    assert families(7, chain, largest=4).tolist() == [0, 0, 0, 1, 1, 1, 2]
