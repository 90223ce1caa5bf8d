"""The packed kernels against dense arithmetic, on the vector path and the portable one."""

import numpy as np
import pytest
from support.filesets import random_dosages, write_bed

from kiqr_core.genotypes.products import centred, gram, standardised
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.products.pairs import pair_sums
from kiqr_core.genotypes.view import open_genotypes

SHAPES = [(1, 3), (33, 64), (757, 131), (1700, 30)]


@pytest.fixture(params=["0", "1"], ids=["vector", "portable"], autouse=True)
def _path(request, monkeypatch):
    monkeypatch.setenv("KIQR_PORTABLE", request.param)


def cohort(tmp_path, variants, people):
    dosages = random_dosages(variants, people, missing=0.1)
    dosages[:, :2] = [0, 2]
    return dosages, open_genotypes([write_bed(tmp_path / "cohort", dosages)])


def standardise(dosages, freq):
    return np.nan_to_num((dosages.T - 2 * freq) / np.sqrt(2 * freq * (1 - freq))).T


@pytest.mark.parametrize("shape", SHAPES)
def test_count_products(shape, tmp_path):
    dosages, genotypes = cohort(tmp_path, *shape)
    rng = np.random.default_rng(1)
    means = rng.uniform(0, 2, shape[0])
    dense = np.where(np.isnan(dosages), means[:, None], dosages)
    counts = CountMatrix(genotypes.packed(slice(None)), shape[1], means)
    left, right = rng.standard_normal((shape[0], 11)), rng.standard_normal((shape[1], 3))
    np.testing.assert_allclose(counts.by_variant(right), dense @ right, atol=1e-3)
    np.testing.assert_allclose(counts.by_person(left), dense.T @ left, atol=1e-3)
    assert counts.missing_by_person().tolist() == np.isnan(dosages).sum(axis=0).tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_pair_sums_are_exact_at_the_largest_scores(shape, tmp_path):
    dosages, genotypes = cohort(tmp_path, *shape)
    copies = np.nan_to_num(dosages, nan=3).astype(int)
    score = np.array([[2, 1, 4], [3, 0, 1], [4, 2, 0]])
    columns = np.arange(0, shape[1], 3)
    expected = np.pad(score, (0, 1))[copies[:, :, None], copies[:, None, columns]].sum(axis=0)
    found = pair_sums(genotypes, score, np.arange(shape[1]), columns)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("weight_bin", "error"), [(1e-9, 1e-4), (gram.WEIGHT_BIN, 5e-3)])
def test_gram_matrix_centres_on_founders(shape, weight_bin, error, tmp_path, monkeypatch):
    monkeypatch.setattr(gram, "WEIGHT_BIN", weight_bin)
    monkeypatch.setattr(gram, "CHUNK_BYTES", 20_000)
    monkeypatch.setattr(gram, "PART_VARIANTS", 100)
    dosages, genotypes = cohort(tmp_path, *shape)
    founders = np.arange(shape[1]) % 3 != 2
    freq = np.nanmean(dosages[:, founders], axis=1) / 2
    z = standardise(dosages, freq)
    matrix, missing = gram.gram_matrix(genotypes, freq, founders, threads=2)
    np.testing.assert_allclose(matrix / len(z), z.T @ z / len(z), atol=error)
    assert missing.tolist() == np.isnan(dosages).sum(axis=0).tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_centred_products_and_moments(shape, tmp_path, monkeypatch):
    monkeypatch.setattr(centred, "MOST_IN_BLOCK", 512)
    dosages, genotypes = cohort(tmp_path, *shape)
    mean = np.nanmean(dosages, axis=1, dtype=float)
    dense = np.nan_to_num(dosages - mean[:, None])
    rng = np.random.default_rng(1)
    weights, vectors = rng.standard_normal((shape[0], 11)), rng.standard_normal((shape[1], 11))
    x, threaded = centred.Centred(genotypes, 1), centred.Centred(genotypes, 3, cache_bytes=10_000)

    np.testing.assert_allclose(x.by_variant(vectors + 1e6), dense @ vectors, atol=1e-4)
    np.testing.assert_allclose(x.by_person(weights), dense.T @ weights, atol=1e-3)
    expected = dense.T @ (weights * (dense @ vectors))
    np.testing.assert_allclose(x.gram_product(vectors, weights), expected, atol=0.01)
    moments = mean, np.sum(dense**2, axis=1), np.sum(~np.isnan(dosages), axis=1)
    np.testing.assert_allclose(threaded.moments, moments)
    np.testing.assert_array_equal(threaded.by_variant(vectors), x.by_variant(vectors))
    np.testing.assert_array_equal(threaded.by_person(weights), x.by_person(weights))


def test_standardised_products_with_some_blocks_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(centred, "MOST_IN_BLOCK", 512)
    dosages, genotypes = cohort(tmp_path, 1700, 70)
    freq = np.nanmean(dosages, axis=1) / 2
    dense = standardise(dosages, freq)
    z = standardised.Standardised(genotypes, freq, threads=2, cache_bytes=10_000)
    vectors = np.random.default_rng(1).standard_normal((70, 9))
    np.testing.assert_allclose(z.person_totals()[0], np.sum(dense**2, axis=0), rtol=1e-4)
    np.testing.assert_allclose(z.gram_product(vectors), dense.T @ (dense @ vectors), atol=0.05)
