"""The kernel against a separate least-squares fit of each SNP's complete cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from support.filesets import random_dosages, write_bed

from kiqr_core.genetics.association.linear import (
    Response,
    inflation_factor,
    linear_association,
    linear_associations,
    strongest,
)
from kiqr_core.genotypes.products._association import neg_log10_p
from kiqr_core.genotypes.view import open_genotypes


def one_at_a_time(dosages, y, covariates):
    rows = []
    for snp in dosages:
        called = ~np.isnan(snp)
        X = np.column_stack([snp, np.ones(len(y)), covariates])[called]
        inverse, df = np.linalg.pinv(X, 1e-10), called.sum() - np.linalg.matrix_rank(X)
        coef = inverse @ y[called]
        se = np.sqrt(np.sum((y[called] - X @ coef) ** 2) / df * inverse[0] @ inverse[0])
        log10p = -np.log10(2 * stats.t.sf(abs(coef[0] / se), df))
        rows.append([snp[called].mean() / 2, called.sum(), coef[0], se, log10p])
    return np.transpose(rows)


def associate(tmp_path, dosages, y, covariates, threads=1, **columns):
    genotypes = open_genotypes([write_bed(tmp_path / "cohort", dosages, **columns)])
    return linear_association(genotypes, y, covariates, threads)


@pytest.mark.parametrize(
    ("n", "k", "missing"),
    [
        (31, 0, 0.1),
        (64, 3, 0),
        (97, 7, 0.02),
        (130, 8, 0.3),
        (259, 21, 0.05),
        (1100, 4, 0.6),
        (200, 40, 0.1),
    ],
)
def test_equals_least_squares(tmp_path, each_way, n, k, missing):
    rng = np.random.default_rng(n)
    dosages = random_dosages(23, n, missing, seed=n)
    covariates = rng.normal(size=(n, k))
    y = 25 + covariates.sum(axis=1) + np.nan_to_num(dosages[0]) + rng.normal(size=n)
    expected = one_at_a_time(dosages, y, covariates)
    assert_allclose(associate(tmp_path, dosages, y, covariates), expected, rtol=1e-8)


def test_a_result_does_not_depend_on_threads_or_neighbours(tmp_path):
    rng = np.random.default_rng(0)
    dosages = random_dosages(9000, 70, missing=0.005)
    genotypes = open_genotypes([write_bed(tmp_path / "cohort", dosages)])
    y, covariates = rng.normal(size=70), rng.normal(size=(70, 5))
    whole = np.array(linear_association(genotypes, y, covariates, 1))
    assert_array_equal(linear_association(genotypes, y, covariates, 3), whole)
    some = rng.permutation(9000)[:1001]
    assert_array_equal(linear_association(genotypes.select(some), y, covariates, 1), whole[:, some])


def test_traits_with_their_own_people_share_a_pass(tmp_path, each_way):
    rng = np.random.default_rng(5)
    dosages, sex = random_dosages(40, 150, missing=0.03), rng.choice([1, 2], 150)
    chrom = ["1"] * 38 + ["X", "Y"]
    genotypes = open_genotypes([write_bed(tmp_path / "cohort", dosages, chrom=chrom, sex=sex)])
    responses = []
    for share, k in ((1, 2), (0.9, 7), (0.7, 18), (0.3, 0)):
        people = np.flatnonzero(rng.random(150) < share)
        values = rng.normal(size=(len(people), k + 1))
        responses.append(Response(people, values[:, 0], values[:, 1:]))
    for response, found in zip(
        responses, linear_associations(genotypes, responses, 2), strict=True
    ):
        people, y, covariates = response
        assert_array_equal(found, linear_associations(genotypes, [response], 1)[0])
        own = linear_association(genotypes.select(samples=people), y, covariates, 1)
        assert_allclose(found, own, rtol=1e-9)
        expected = one_at_a_time(dosages[:38, people], y, covariates)
        assert_allclose(np.array(found)[:, :38], expected, rtol=1e-8)


def test_wild_scales_and_redundant_covariates_change_nothing(tmp_path):
    rng = np.random.default_rng(1)
    dosages, y = random_dosages(20, 200), rng.normal(size=200)
    age, other = rng.uniform(-2, 2, 200), rng.normal(size=200)
    year = 1950 - 10 * age
    wild = np.column_stack([year, year**2, 1e-200 * other, 1e200 * other, np.full(200, 0.1), age])
    expected = one_at_a_time(dosages, y, np.column_stack([age, age**2, other]))
    assert_allclose(associate(tmp_path, dosages, y + 1e6, wild), expected, rtol=1e-6)


@pytest.mark.parametrize("others", [1, 20])
def test_a_covariate_that_is_constant_in_a_snps_cases_costs_no_degree_of_freedom(tmp_path, others):
    rng = np.random.default_rng(2)
    dosages, y = random_dosages(5, 40, missing=0), rng.normal(size=40)
    covariates = np.column_stack([np.arange(40) < 2, rng.normal(size=(40, others))])
    dosages[1, :2] = np.nan
    expected = one_at_a_time(dosages, y, covariates)
    assert_allclose(associate(tmp_path, dosages, y, covariates), expected, rtol=1e-8)


def test_nothing_is_estimated_where_nothing_can_be(tmp_path):
    rng = np.random.default_rng(3)
    dosages = random_dosages(8, 50, missing=0)
    y = np.where(np.arange(50) < 20, 7, rng.normal(size=50))
    covariate = 3 * dosages[4] + 1
    dosages[0], dosages[1], dosages[2] = 0, 1, np.nan
    dosages[3] = [0, 1, 2, *[np.nan] * 47]
    dosages[5] = np.where(dosages[5] == 1, 1, np.nan)
    dosages[6, 20:] = np.nan  # the trait is constant in those who are left
    result = associate(tmp_path, dosages, y, covariate[:, None])
    for column in (result.beta, result.se, result.log10p):
        assert np.isnan(column).tolist() == [True] * 7 + [False]
    assert result.obs_ct[:4].tolist() == [50, 50, 0, 3]
    assert_array_equal(result.a1_freq[:4], [0, 0.5, np.nan, 0.5])


def test_sex_chromosomes(tmp_path):
    rng = np.random.default_rng(4)
    dosages, sex = random_dosages(3, 120), rng.choice(3, 120)
    y, age = sex + rng.normal(size=120), rng.normal(size=(120, 1))
    result = np.array(associate(tmp_path, dosages, y, age, chrom=["1", "X", "Y"], sex=sex))
    models = [(sex >= 0, age), (sex > 0, np.column_stack([age, sex])), (sex == 1, age)]
    for snp, (people, covariates) in enumerate(models):
        expected = one_at_a_time(dosages[[snp]][:, people], y[people], covariates[people])
        assert_allclose(result[:, [snp]], expected, rtol=1e-8)


@pytest.mark.parametrize("df", [1, 2, 7, 99, 100, 1955, 500_000])
def test_p_values_equal_scipys(df):
    t = np.linspace(0, 30, 601)
    expected = -np.log10(2 * stats.t.sf(t, df))
    assert_allclose([neg_log10_p(value, df) for value in t], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("t", "df"), [(60, 1955), (45, 400_000), (1e4, 300)])
def test_p_values_below_the_range_of_a_double(t, df):
    beyond = np.linspace(t, t * 1.2, 400_001)
    log_tail = special.logsumexp(stats.t.logpdf((beyond[1:] + beyond[:-1]) / 2, df))
    expected = -(log_tail + np.log(2 * (beyond[1] - beyond[0]))) / np.log(10)
    assert expected > 330
    assert neg_log10_p(t, df) == pytest.approx(expected, abs=1e-6)


def test_candidates_are_the_strongest_and_ties_go_to_the_first():
    log10p = np.array([1, np.nan, 3, 2, 2, 5, 2])
    assert strongest(log10p, 4).tolist() == [2, 3, 4, 5]
    assert strongest(log10p, 1).tolist() == [5]
    assert strongest(log10p, 7).tolist() == [0, 2, 3, 4, 5, 6]


def test_inflation_factor():
    chi_square = 1.3 * stats.chi2.ppf(np.linspace(0.001, 0.999, 999), 1)
    log10p = np.append(-np.log10(stats.chi2.sf(chi_square, 1)), np.nan)
    assert inflation_factor(log10p) == pytest.approx(1.3)
