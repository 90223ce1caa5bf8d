"""LD pruning gives PLINK 2's lists."""

import numpy as np
import pytest
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core.genetics.structure import pruning
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.simulation.genotypes import simulate_genotypes


def assert_prunes_as_plink(prefix, tmp_path, window=50, step=5, r2=0.2, threads=1):
    plink2("--bfile", prefix, "--indep-pairwise", window, step, r2, "--out", tmp_path / "ld")
    genotypes = open_genotypes([prefix])
    kept, a1_freq = pruning.prune(
        genotypes, genotypes.variants.chrom_code, threads, window, step, r2
    )
    assert 0 < kept.sum() < len(kept)
    expected = (tmp_path / "ld.prune.in").read_text().split()
    assert genotypes.variants.take(kept).id.to_pylist() == expected
    dosages = genotypes.select(variants=kept).dosages().astype(float)
    np.testing.assert_allclose(a1_freq[kept], np.nanmean(dosages, axis=1) / 2)


@pytest.mark.parametrize("people", [61, 128, 300, 8200])
def test_any_number_of_people_in_each_way(people, each_way, tmp_path):
    simulate_genotypes(tmp_path / "cohort", people, 1500, seed=people)
    assert_prunes_as_plink(tmp_path / "cohort", tmp_path, threads=2)


@pytest.mark.parametrize(("window", "step", "r2"), [(50, 5, 0.2), (20, 1, 0.5), (100, 30, 0.05)])
def test_long_chromosome_with_faulty_variants(window, step, r2, tmp_path, monkeypatch):
    """Heavy missingness defeats the bound that clears pairs, and windows span the chunks read."""
    monkeypatch.setattr("kiqr_core.genotypes.products.ld.CHUNK_GENOTYPES", 1)
    rng = np.random.default_rng(0)
    dosages = random_dosages(7001, 150, missing=0)
    for row in range(1, len(dosages)):
        copied = rng.random(150) < rng.choice([0, 0.5, 0.9, 1])
        dosages[row, copied] = dosages[max(row - rng.integers(1, 30), 0), copied]
    dosages[rng.random(dosages.shape) < rng.choice([0, 0.01, 0.4], (len(dosages), 1))] = np.nan
    dosages[[5, 600, 7000]] = [[0], [1], [np.nan]]
    assert_prunes_as_plink(write_bed(tmp_path / "cohort", dosages), tmp_path, window, step, r2)
