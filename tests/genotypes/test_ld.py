"""How far LD reaches, where unplaced variants lie, and what stands in for a missing call."""

import numpy as np
import pytest
from support.filesets import random_dosages, write_bed

from kiqr_core.genotypes.ld import filled, measure_reach, nearby
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import open_genotypes


@pytest.mark.parametrize(("length", "reach"), [(1, 1), (4, 1), (15, 4), (60, 16)])
def test_the_reach_covers_the_haplotypes(tmp_path, length, reach):
    g = np.repeat(random_dosages(1200 // length, 200), length, axis=0)
    bim = {"chrom": np.repeat([1, 2, 3, 4], 300), "pos": 250_000 * np.arange(1, 1201)}
    assert measure_reach(open_genotypes([write_bed(tmp_path / "x", g, **bim)])) == reach * 10**6


def test_ancestry_is_not_taken_for_long_ld(tmp_path):
    g = np.hstack([np.rint(random_dosages(800, 100, seed=seed) / 2) * 2 for seed in (0, 1)])
    bim = {"chrom": np.repeat([1, 2, 3, 4], 200), "pos": 250_000 * np.arange(1, 801)}
    genotypes = open_genotypes([write_bed(tmp_path / "x", g, **bim)])
    assert np.mean(np.corrcoef(centred(genotypes)[:100]) ** 2 > 0.2) > 0.03
    assert measure_reach(genotypes) == 10**6


def test_a_variant_without_a_position_lies_with_its_neighbour_in_the_file(tmp_path):
    bim = {"chrom": [1, 1, 1, 1, 1, 2], "pos": [0, 100, 0, 9000, 0, 0]}
    variants = open_genotypes([write_bed(tmp_path / "x", random_dosages(6, 9), **bim)]).variants
    near = [nearby(variants, lead, 1000).tolist() for lead in (0, 4, 5)]
    assert near == [[0, 1, 2], [3, 4], [5]]


def test_a_missing_call_comes_from_the_closest_proxy_that_has_one(tmp_path):
    a, other = random_dosages(2, 1000, missing=0)
    g = np.array([a, 2 - a, a, other])
    g[0, :20], g[1, :10], g[3, :5] = np.nan, np.nan, np.nan
    values = filled(open_genotypes([write_bed(tmp_path / "x", g)]))
    np.testing.assert_allclose(values[0], a - a.mean(), atol=0.05)
    np.testing.assert_allclose(values[3, :5], 0, atol=1e-6)
