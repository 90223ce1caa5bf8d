"""Every product with dosages against dense arithmetic, on the vector path and the portable one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.filesets import impute, random_dosages, write_pgen

from kiqr_core.genetics.association.linear import Response, linear_association, linear_associations
from kiqr_core.genotypes import view
from kiqr_core.genotypes.coded import read_coded
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.products.counts import count_genotypes, count_heterozygous
from kiqr_core.genotypes.products.variant_gram import variant_gram
from kiqr_core.genotypes.view import open_genotypes


@pytest.fixture(autouse=True)
def _small_blocks(each_way, monkeypatch):
    monkeypatch.setattr(view, "MOST_IN_BLOCK", 70)


@pytest.fixture(params=[(150, 64), (9, 1301)], ids=str)
def cohort(request, tmp_path):
    calls = random_dosages(*request.param, missing=0.05)
    calls[3, 20:] = np.where(np.arange(calls.shape[1] - 20) % 2, np.nan, 1)
    dosages = impute(calls, 0.3)
    dosages[0], dosages[1] = 2, 0  # the largest sums that the kernels' integers must hold
    return dosages, open_genotypes(pfiles=[write_pgen(tmp_path / "g", dosages)])


def test_counts(cohort):
    dosages, genotypes = cohort
    groups = [np.ones(genotypes.n_samples, bool), np.arange(genotypes.n_samples) % 3 == 1]
    counts, missing = count_genotypes(genotypes, groups, threads=2)
    assert_array_equal(missing, np.isnan(dosages).sum(axis=0))
    for group, found in zip(groups, counts, strict=True):
        values = dosages[:, group]
        assert_array_equal(
            found.calls.T, [np.sum(abs(values - g) <= 0.1, axis=1) for g in range(3)]
        )
        assert_array_equal(found.present, np.sum(~np.isnan(values), axis=1))
        assert_array_equal(found.copies, np.nansum(values, axis=1))
        assert_array_equal(found.squares, np.nansum(values**2, axis=1))


def test_kernels_of_calls_get_the_nearest_whole_number(cohort):
    dosages, genotypes = cohort
    assert_array_equal(
        count_heterozygous(genotypes, 1), np.sum(np.floor(dosages + 0.5) == 1, axis=0)
    )


def test_centred_products(cohort):
    dosages, genotypes = cohort
    dense = np.nan_to_num(dosages - np.nanmean(dosages, axis=1, keepdims=True))
    rng = np.random.default_rng(1)
    weights, vectors = (rng.standard_normal((size, 3)) for size in dosages.shape)
    x, threaded = Centred(genotypes, 1), Centred(genotypes, 3, cache_bytes=10_000)
    assert_allclose(x.by_variant(vectors), dense @ vectors, atol=1e-4)
    assert_allclose(x.by_person(weights), dense.T @ weights, atol=1e-4)
    assert_allclose(x.moments.squares, np.sum(dense**2, axis=1))
    assert_array_equal(threaded.gram_product(vectors, weights), x.gram_product(vectors, weights))
    assert_allclose(variant_gram(genotypes, x.moments.mean), dense @ dense.T, atol=1e-3)


def test_some_people_work_on_everybodys_blocks(cohort):
    _, genotypes = cohort
    people = np.flatnonzero(np.arange(genotypes.n_samples) % 5)
    own, values = (
        genotypes.select(samples=people),
        np.random.default_rng(1).normal(size=(len(people), 3)),
    )
    shared, alone = Centred(genotypes, 1).among(people), Centred(own, 1)
    assert_allclose(shared.by_variant(values), alone.by_variant(values), atol=1e-4)
    assert_allclose(shared.moments, alone.moments)
    y, covariates = values[:, 0], values[:, 1:]
    (found,) = linear_associations(genotypes, [Response(people, y, covariates)], 1)
    assert_allclose(found, linear_association(own, y, covariates, 1), rtol=1e-8)


def test_a_byte_holds_a_dosage_to_0_004(cohort):
    dosages, genotypes = cohort
    coded, mean = read_coded(genotypes), np.nanmean(dosages, axis=1)
    values = np.take_along_axis(coded.levels, coded.codes, axis=1)
    assert_allclose(values, np.where(np.isnan(dosages), mean[:, None], dosages), atol=0.004)
    assert_array_equal(values[:2], dosages[:2])
    assert_allclose(coded.a1_freq, mean / 2)


@pytest.mark.parametrize("n_covariates", [0, 9])
def test_regressions_are_those_of_the_complete_cases(cohort, n_covariates):
    dosages, genotypes = cohort
    y, *covariates = np.random.default_rng(2).standard_normal((n_covariates + 1, dosages.shape[1]))
    others = np.column_stack([np.ones(len(y)), *covariates])
    found = linear_association(genotypes, y, others[:, 1:], threads=2)
    assert np.isnan(found.beta[:2]).all()
    for row, beta, se in zip(dosages[2:], found.beta[2:], found.se[2:], strict=True):
        design = np.column_stack([row, others])[(known := ~np.isnan(row))]
        solution, (rss,), *_ = np.linalg.lstsq(design, y[known], rcond=None)
        variance = rss / (len(design) - design.shape[1]) * np.linalg.inv(design.T @ design)[0, 0]
        assert_allclose([beta, se], [solution[0], variance**0.5], rtol=1e-8)


def test_the_sex_rules_hold(tmp_path):
    dosages = np.full((3, 3), 0.75)
    prefix = write_pgen(tmp_path / "g", dosages, chrom=["1", "X", "Y"], sex=[0, 1, 2])
    dosages[1, 0] = dosages[2, [0, 2]] = np.nan
    genotypes = open_genotypes(pfiles=[prefix]).with_sex_rules()
    assert_array_equal(genotypes.dosages(), dosages)
    assert count_heterozygous(genotypes, 1).tolist() == [1, 3, 2]
