"""A simulated cohort has the properties that it is said to have."""

import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.peers import plink2

from kiqr_core import run_simulate
from kiqr_core.errors import InputError
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.simulation import genotypes as drawing
from kiqr_core.simulation.genome import MAX_BLOCK_BP
from kiqr_core.stages.simulate import stage as simulate

EXAMPLE = Path(__file__).resolve().parents[3] / "example_data"


def read(path):
    return pd.read_csv(path, sep="\t")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("drawn") / "cohort"
    genome, people = drawing.simulate_genotypes(prefix, 2001, 3000, seed=5)
    dosages = open_genotypes([prefix]).dosages()
    centred = np.nan_to_num(dosages - np.nanmean(dosages, axis=1, keepdims=True))
    return prefix, genome, people, dosages, centred


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run_simulate(out=folder, samples=20_000, variants=800, seed=6, threads=1)
    return folder


def test_ld_is_strong_within_blocks_and_absent_between(drawn):
    _, genome, _, dosages, centred = drawn
    np.testing.assert_allclose(np.nanmean(dosages, axis=1) / 2, genome.a1_freq, atol=0.2)
    typed = np.flatnonzero(genome.well_typed)
    r2 = np.corrcoef(centred[typed]) ** 2
    same_block = genome.block[typed, None] == genome.block[typed]
    assert r2[~same_block].max() < 0.05
    with_parent = r2[(genome.parent[typed, None] == typed) & ~np.eye(len(typed), dtype=bool)]
    assert with_parent.min() > 0.12
    assert min(np.mean(with_parent > 0.8), np.mean(with_parent < 0.7)) > 0.25
    assert np.max(genome.pos - genome.pos[np.arange(3000) - genome.offset]) < MAX_BLOCK_BP
    assert np.all(np.diff(genome.chrom * 10**10 + genome.pos) > 0)


def test_plink_reads_it_and_each_filter_has_work(drawn, tmp_path):
    prefix, _, people, _, _ = drawn
    filters = ("--mind", 0.1, "--geno", 0.05, "--hwe", 1e-3, "--maf", 0.1)
    plink2("--bfile", prefix, *filters, "--indep-pairwise", 50, 5, 0.2, "--out", tmp_path / "ld")
    removed = [
        line for line in (tmp_path / "ld.log").read_text().splitlines() if "removed due" in line
    ]
    assert len(removed) == 4
    assert not any(" 0 " in f" {line}" for line in removed)
    assert (
        read(tmp_path / "ld.mindrem.id").IID.tolist()
        == np.compress(people.poorly_called, people.iid).tolist()
    )
    kept, pruned = (
        len((tmp_path / f"ld.prune.{end}").read_text().split()) for end in ("in", "out")
    )
    assert 0.18 < kept / (kept + pruned) < 0.32


def test_genotypes_carry_ancestry(drawn):
    _, genome, people, _, centred = drawn
    independent = centred[genome.offset == 0]
    pcs = np.linalg.svd(independent, full_matrices=False)[2][:2].T
    ancestry = np.linalg.qr(people.ancestry[:, :2] - people.ancestry[:, :2].mean(axis=0))[0]
    assert np.linalg.svd(pcs.T @ ancestry)[1].min() > 0.6


def test_the_trait_follows_the_truth(study):
    truth, pheno = read(study / "truth.tsv"), read(study / "pheno.tsv")
    assert truth.EFFECT.value_counts().to_dict() == {"mean": 12, "none": 4, "spread": 3}
    genotypes = open_genotypes([study / "cohort"])
    rows = pd.Index(genotypes.variants.id.to_pylist()).get_indexer(truth.ID)
    dosages = genotypes.select(rows).dosages().T.astype(float)
    X = np.column_stack(
        [np.nan_to_num(dosages - np.nanmean(dosages, axis=0)), pheno.sex, pheno.age]
    )
    X = np.column_stack([X, np.ones(len(X))])
    mean = np.linalg.lstsq(X, pheno.BMI, rcond=None)[0]
    spread = np.linalg.lstsq(X, np.log(np.abs(pheno.BMI - X @ mean)), rcond=None)[0]
    np.testing.assert_allclose(mean[: len(truth)], truth.BETA, atol=0.2)
    np.testing.assert_allclose(spread[: len(truth)], truth.LOG_SPREAD, atol=0.06)
    assert stats.skew(pheno.BMI) > 0.2


def test_summary_files_report_the_known_and_the_wrong_hits(study):
    bim = pd.read_csv(
        study / "cohort.bim", sep="\t", names=["chrom", "ID", "cm", "pos", "a1", "a2"]
    )
    truth = read(study / "truth.tsv").set_index("ID")
    giant, neale = read(study / "giant.txt"), read(study / "neale.tsv")
    hits = truth[truth.IN_SUMSTATS == 1]
    for allele, beta, p in (
        (giant.A1, giant.b, giant.p),
        (neale.variant.str.split(":").str[3], neale.beta, neale.pval),
    ):
        assert 0.2 < np.mean(allele == bim.a2) < 0.4
        table = bim.assign(beta=beta.where(allele == bim.a1, -beta), p=p).set_index("ID")
        assert truth.index[table.p[truth.index] < 5e-8].equals(hits.index)
        known = hits.query("EFFECT == 'mean'")
        assert np.array_equal(np.sign(table.beta[known.index]), np.sign(known.BETA))
        for row in table[table.p < 5e-8].itertuples():
            assert len(
                hits.query(f"CHROM == {row.chrom} and BLOCK_START <= {row.pos} <= BLOCK_END")
            )


def test_the_seed_decides_the_files_and_the_threads_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "CHUNK_GENOTYPES", 5000)
    results = []
    for seed, threads in ((1, 1), (1, 3), (2, 1)):
        run_simulate(out=tmp_path, samples=53, variants=500, seed=seed, threads=threads)
        results.append(contents(tmp_path))
    assert results[0] == results[1]
    assert set(results[0]) == set(simulate.FILES)
    assert all(results[0][name] != results[2][name] for name in simulate.FILES)


@pytest.mark.parametrize("name", ["cohort.bed", "pheno.tsv", "kiqr.yaml"])
def test_a_users_files_are_not_overwritten(name, tmp_path):
    (tmp_path / name).write_text("mine\n")
    with pytest.raises(InputError, match=f"{name} exists"):
        run_simulate(out=tmp_path, samples=20, variants=500)
    assert contents(tmp_path) == {name: b"mine\n"}


def test_a_full_disk_leaves_the_earlier_cohort(tmp_path, monkeypatch):
    run_simulate(out=tmp_path, samples=20, variants=500)
    before = contents(tmp_path)

    def no_room(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(simulate, "write_tsv", no_room)
    with pytest.raises(InputError, match="No space left"):
        run_simulate(out=tmp_path, samples=30, variants=500)
    assert contents(tmp_path) == before


def test_the_example_is_small_and_has_todays_files(tmp_path):
    run_simulate(out=tmp_path, variants=10_000, polygenic=True, threads=1)
    assert {path.name for path in EXAMPLE.iterdir()} == set(contents(tmp_path))
    assert sum(path.stat().st_size for path in EXAMPLE.iterdir()) < 7.5e6
    assert (EXAMPLE / "kiqr.yaml").read_text() == (tmp_path / "kiqr.yaml").read_text()
    for name in ("pheno.tsv", "giant.txt", "neale.tsv", "hdl.txt", "truth.tsv"):
        assert list(read(EXAMPLE / name)) == list(read(tmp_path / name))
    kinds = read(tmp_path / "truth.tsv").groupby(["EFFECT", "IN_SUMSTATS"]).size().to_dict()
    assert kinds == {
        ("mean", 0): 3,
        ("mean", 1): 80,
        ("none", 1): 4,
        ("spread", 0): 2,
        ("upper", 0): 2,
    }


def test_the_related_trait_falls_where_bmi_rises_and_held_out_families_are_whole(tmp_path):
    run_simulate(out=tmp_path, samples=403, variants=3000, polygenic=True, family_size=4, threads=1)
    snps = read(tmp_path / "truth.tsv").query("EFFECT == 'mean'")
    snps = snps.merge(read(tmp_path / "hdl.txt"), left_on="ID", right_on="SNP", suffixes=("", "_"))
    against = -np.sign(snps.BETA) * np.where(snps.A1 == snps.A1_, 1, -1) * snps.b / snps.se
    assert against[snps.IN_RELATED == 1].mean() > 3
    assert abs(against[snps.IN_RELATED == 0].mean()) < 0.6
    held, everyone = read(tmp_path / "held_out.txt"), read(tmp_path / "pheno.tsv")
    assert 0.17 < len(held) / len(everyone) < 0.23
    assert set(held.FID).isdisjoint(everyone.FID[held.IID.min() > everyone.IID])
