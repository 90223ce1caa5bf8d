"""KING-robust kinship, and the people kept, against PLINK 2."""

import numpy as np
import pandas as pd
import pytest
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import run_qc
from kiqr_core.errors import InputError
from kiqr_core.genetics.structure import kinship
from kiqr_core.genotypes.view import open_genotypes

QC = ("--autosome", "--mind", 0.1, "--geno", 0.05, "--hwe", 1e-3, "--maf", 0.1)


def read(path):
    return pd.read_csv(path, sep="\t", dtype={"IID": str})


@pytest.fixture
def families(tmp_path):
    """Chains and clusters of relatives, with uneven call rates and two people without a het."""
    rng = np.random.default_rng(3)
    dosages = random_dosages(2001, 150, missing=0)
    for person in rng.permutation(150)[:110]:
        shared = rng.random(len(dosages)) < rng.choice([0.2, 0.5, 0.5, 1])
        dosages[shared, person] = dosages[shared, rng.integers(150)]
    dosages[rng.random(dosages.shape) < rng.choice([0, 0.02, 0.3], 150)] = np.nan
    dosages[:, 7] = np.where(dosages[:, 7] == 1, 0, dosages[:, 7])
    dosages[:, 8] = np.nan
    chrom = np.repeat(["0", "1", "X", "XY", "MT"], [200, 1201, 300, 200, 100])
    return write_bed(tmp_path / "families", dosages, chrom=chrom, sex=2)


@pytest.mark.parametrize(("data", "removed"), [("hlc", 8), ("eur", 2)])
def test_real_cohorts_lose_the_people_that_plink_removes(data, removed, request, tmp_path):
    prefix = request.getfixturevalue(data)
    run_qc(bfile=prefix, king_cutoff=0.0884, out=tmp_path, threads=1)
    plink2("--bfile", prefix, *QC, "--king-cutoff", 0.0884, "--out", tmp_path / "plink")
    ours = read(tmp_path / "qc/samples.tsv").query("FILTER == 'king-cutoff'").IID.tolist()
    assert ours == read(tmp_path / "plink.king.cutoff.out.id").IID.tolist()
    assert len(ours) == removed


def test_kinships_are_plinks(families, each_way, tmp_path, monkeypatch):
    monkeypatch.setattr(kinship, "PANEL_PEOPLE", 70)
    monkeypatch.setattr("kiqr_core.genotypes.products.pairs.READ_VARIANTS", 200)
    monkeypatch.setattr("kiqr_core.genotypes.products.pairs.EXACT_VARIANTS", 600)
    plink2("--bfile", families, "--make-king", "square", "bin", "--out", tmp_path / "plink")
    expected = np.tril(np.fromfile(tmp_path / "plink.king.bin").reshape(150, 150), -1)
    pairs, values = kinship.related_pairs(open_genotypes([families]), 0.03, threads=2)
    assert sorted(pairs.tolist()) == np.argwhere(expected > 0.03).tolist()
    np.testing.assert_allclose(values, expected[tuple(pairs.T)])


@pytest.mark.parametrize("cutoff", [0.01, 0.0442, 0.0884, 0.177, 0.354])
def test_tangled_families_lose_the_people_that_plink_removes(families, cutoff, tmp_path):
    plink2("--bfile", families, "--king-cutoff", cutoff, "--out", tmp_path / "plink")
    genotypes = open_genotypes([families])
    kept = kinship.unrelated(genotypes, cutoff, threads=1)
    assert not kept.all()
    assert (
        genotypes.samples.take(kept).iid == read(tmp_path / "plink.king.cutoff.in.id").IID.tolist()
    )


def test_sex_chromosomes_alone_are_refused(tmp_path):
    genotypes = open_genotypes([write_bed(tmp_path / "x", random_dosages(50, 20), chrom="X")])
    with pytest.raises(InputError, match="needs autosomal variants"):
        kinship.unrelated(genotypes, 0.1, threads=1)
