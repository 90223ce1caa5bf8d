"""The band of LD against NumPy's correlations, with each width of vector code."""

import numpy as np
import pytest
from support.filesets import impute, random_dosages, write_bed, write_pgen

from kiqr_core.genotypes.products import band as bands
from kiqr_core.genotypes.products.band import ONE, banded_ld, linked_pairs
from kiqr_core.genotypes.view import open_genotypes


@pytest.fixture(autouse=True)
def _small_blocks(each_way, monkeypatch):
    monkeypatch.setattr(bands, "_TILES_IN_BLOCK", 3)


def linked_calls(variants, people, missing):
    """Each variant repeats the last in most people, and every fifth with its alleles swapped."""
    rng, calls = np.random.default_rng(1), random_dosages(variants, people, missing=0)
    for row in range(1, variants):
        calls[row] = np.where(rng.random(people) < 0.9, calls[row - 1], calls[row])
    calls[::5] = 2 - calls[::5]
    calls[rng.random(calls.shape) < missing] = np.nan
    return calls


def dense(band, count):
    matrix = np.zeros((band.size, band.size))
    for tile, (start, stop, offset) in enumerate(zip(*band[:3], strict=True)):
        rows = band.values[offset : offset + 8 * (stop - start)].reshape(8, -1)
        matrix[8 * tile : 8 * tile + 8, start:stop] = rows / ONE
    return matrix[:count, :count]


def expected(dosages, places):
    filled = np.where(np.isnan(dosages), np.nanmean(dosages, axis=1, keepdims=True), dosages)
    return np.corrcoef(filled) * np.maximum(1 - np.subtract.outer(places, places) ** 2, 0)


@pytest.mark.parametrize(
    ("variants", "people", "missing", "tolerance"),
    [(2, 128, 0, 2e-5), (77, 4224, 0, 2e-5), (130, 333, 0.05, 0.004)],
)
def test_calls(variants, people, missing, tolerance, tmp_path):
    calls = linked_calls(variants, people, missing)
    places = np.cumsum(np.random.default_rng(2).exponential(0.03, variants))
    band = banded_ld(open_genotypes([write_bed(tmp_path / "cohort", calls)]), places)
    np.testing.assert_allclose(dense(band, variants), expected(calls, places), atol=tolerance)


def test_dosages(tmp_path):
    dosages, places = impute(linked_calls(50, 470, 0.02), 0.4), np.arange(50) / 20
    band = banded_ld(open_genotypes(pfiles=[write_pgen(tmp_path / "cohort", dosages)]), places)
    np.testing.assert_allclose(dense(band, 50), expected(dosages, places), atol=0.012)


def test_sums_of_common_alleles_do_not_overflow_and_a_constant_has_no_ld(tmp_path):
    calls = np.full((3, 4224), 2.0)
    calls[:2, 0] = 0
    band = banded_ld(open_genotypes([write_bed(tmp_path / "cohort", calls)]), np.zeros(3))
    assert dense(band, 3).tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 0]]


def test_linked_pairs(tmp_path):
    calls, places = linked_calls(61, 256, 0), np.arange(61) / 30
    band = banded_ld(open_genotypes([write_bed(tmp_path / "cohort", calls)]), places)
    among, matrix = np.arange(61) % 3 > 0, dense(band, 61)
    wanted = np.nonzero(np.triu(np.abs(matrix) >= 0.7, 1) & np.outer(among, among))
    rows, columns, r = linked_pairs(band, among, 0.7)
    assert (r < 0).any()
    np.testing.assert_array_equal([rows, columns, r], [*wanted, matrix[wanted]])
