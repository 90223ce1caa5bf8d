"""The packed kernels against dense arithmetic, in each way that they are compiled."""

import numpy as np
import pytest
from support.filesets import random_dosages, write_bed

from kiqr_core.genotypes.products import centred, gram, standardised
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.products.pairs import pair_sums
from kiqr_core.genotypes.products.variant_gram import variant_gram
from kiqr_core.genotypes.view import open_genotypes

SHAPES = [(1, 3), (33, 64), (757, 131), (1700, 30)]


pytestmark = pytest.mark.usefixtures("each_way")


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


@pytest.mark.parametrize("shape", [(1, 3), (33, 64), (128, 757), (127, 3024), (131, 7001)])
def test_the_gram_matrix_of_variants_is_that_of_the_centred_rows(shape, tmp_path):
    dosages, genotypes = cohort(tmp_path, *shape)
    mean = np.random.default_rng(1).uniform(0, 2, shape[0])
    for people in np.arange(shape[1]), np.flatnonzero(np.arange(shape[1]) % 5):
        dense = np.nan_to_num(dosages[:, people] - mean[:, None])
        found = variant_gram(genotypes.select(samples=people), mean)
        np.testing.assert_allclose(found, dense @ dense.T, atol=1e-9)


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


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_products_among_some_people(tmp_path, share):
    dosages, genotypes = cohort(tmp_path, 1100, 131)
    rng = np.random.default_rng(1)
    people = np.flatnonzero(rng.random(131) < share)
    mean = np.nanmean(dosages[:, people], axis=1, dtype=float)
    dense = np.nan_to_num(dosages[:, people] - mean[:, None])
    vectors, weights = rng.standard_normal((len(people), 3)), rng.standard_normal((1100, 3))
    whole = centred.Centred(genotypes, 1, cache_bytes=1 << 20)
    whole.by_person(weights)
    x = whole.among(people)
    np.testing.assert_allclose(x.by_variant(vectors), dense @ vectors, atol=1e-4)
    np.testing.assert_allclose(x.by_person(weights), dense.T @ weights, atol=1e-3)
    np.testing.assert_allclose(x.moments.squares, np.sum(dense**2, axis=1))
    uncached = centred.Centred(genotypes, 1).among(people)
    np.testing.assert_array_equal(uncached.by_variant(vectors), x.by_variant(vectors))


def test_a_product_has_the_same_bits_beside_any_vectors(tmp_path):
    x = centred.Centred(cohort(tmp_path, 100, 300)[1], 1)
    vectors = np.random.default_rng(1).standard_normal((300, 37))
    whole = x.by_variant(vectors)
    for columns in (slice(1), slice(3, 6), slice(20, 31), slice(34, 37)):
        np.testing.assert_array_equal(x.by_variant(vectors[:, columns]), whole[:, columns])


def test_standardised_products_with_some_blocks_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(centred, "MOST_IN_BLOCK", 512)
    dosages, genotypes = cohort(tmp_path, 1700, 70)
    freq = np.nanmean(dosages, axis=1) / 2
    dense = standardise(dosages, freq)
    z = standardised.Standardised(genotypes, freq, threads=2, cache_bytes=10_000)
    vectors = np.random.default_rng(1).standard_normal((70, 9))
    np.testing.assert_allclose(z.person_totals()[0], np.sum(dense**2, axis=0), rtol=1e-4)
    np.testing.assert_allclose(z.gram_product(vectors), dense.T @ (dense @ vectors), atol=0.05)


@pytest.mark.parametrize("size", [0, 40, 1000])
def test_scores_of_few_variants_or_of_most(tmp_path, size):
    dosages, genotypes = cohort(tmp_path, 1100, 131)
    dense = np.nan_to_num(dosages - np.nanmean(dosages, axis=1, dtype=float)[:, None])
    rng = np.random.default_rng(size)
    scores = [(rng.choice(1100, size), unit * rng.standard_normal(size)) for unit in (1e-60, 1e60)]
    found = centred.Centred(genotypes, 1, cache_bytes=10_000).scores(scores)
    for column, (variants, weights), unit in zip(found.T, scores, (1e-60, 1e60), strict=True):
        np.testing.assert_allclose(column / unit, weights @ dense[variants] / unit, atol=1e-3)
