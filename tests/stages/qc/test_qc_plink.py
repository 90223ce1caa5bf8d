"""`kiqr qc` beside PLINK 2."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import run_qc
from kiqr_core.rundir.directory import RunDirectory

DEFAULTS = {"mind": 0.1, "geno": 0.05, "hwe": 1e-3, "maf": 0.1}


def table(path):
    return pd.read_csv(path, sep="\t", dtype={"IID": str, "CHROM": str, "#CHROM": str})


def assert_keeps_the_same(prefix, folder, *plink_only, **options):
    """Run both, compare who and what is left, and return kiqr's counts."""
    options = DEFAULTS | options
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    flags = [word.replace("_", "-") if str(word).startswith("--") else word for word in flags]
    peer = folder / "plink"
    plink2(
        "--bfile", prefix, *flags, *plink_only, "--write-snplist", "--make-just-fam", "--out", peer
    )
    run_qc(bfile=prefix, out=folder, **options)

    kept = (folder / "qc/keep.snplist").read_text().split()
    assert kept == peer.with_suffix(".snplist").read_text().split()
    people = [line.split()[1] for line in peer.with_suffix(".fam").read_text().splitlines()]
    assert table(folder / "qc/samples.tsv").query("FILTER == 'PASS'").IID.tolist() == people
    return RunDirectory(folder).require("qc").counts


def assert_same_statistics(prefix, folder, *flags):
    peer = folder / "plink"
    plink2("--bfile", prefix, *flags, "--freq", "--hardy", "--missing", "--out", peer)
    ours = table(folder / "qc/variants.tsv").set_index("ID")
    reports = [(".afreq", "ALT_FREQS", "A1_FREQ"), (".vmiss", "F_MISS", "MISS")]
    reports += [(path.name[5:], "P", "HWE_P") for path in folder.glob("plink.hardy*")]
    assert len(reports) > 2
    for suffix, theirs, mine in reports:
        expected = table(f"{peer}{suffix}").set_index("ID")[theirs]
        found = ours[mine][expected.index]
        assert found.notna().mean() > 0.99
        assert_allclose(found.dropna(), expected[found.notna()], rtol=2e-5, atol=1e-100)


def test_hlc(hlc, tmp_path):
    counts = assert_keeps_the_same(hlc, tmp_path, "--autosome")
    assert (counts["samples"], counts["variants"]) == (425, 220_363)
    removed = [("chr", 6464), ("geno", 81_144), ("hwe", 1257), ("maf", 49_271)]
    assert list(counts["variants_removed"].items()) == removed
    assert_same_statistics(hlc, tmp_path, "--autosome", "--mind", 0.1)


def test_eur_subset(eur, tmp_path):
    counts = assert_keeps_the_same(eur, tmp_path, "--autosome")
    assert (counts["samples"], counts["variants"]) == (379, 30_171)


def test_relatives(eur, tmp_path):
    counts = assert_keeps_the_same(eur, tmp_path, "--autosome", king_cutoff=0.0884)
    assert counts["samples_removed"] == {"mind": 0, "king-cutoff": 2}


def test_lists(eur, tmp_path):
    people = eur.with_suffix(".fam").read_text().splitlines()
    ids = [line.split()[1] for line in eur.with_suffix(".bim").read_text().splitlines()]
    lists = {
        "keep": [" ".join(line.split()[:2]) for line in people[40:]],
        "remove": [" ".join(line.split()[:2]) for line in people[::7]],
        "extract": [*ids[::3], "unknown"],
        "exclude": ids[::5],
    }
    for name, lines in lists.items():
        (tmp_path / name).write_text("\n".join(lines))
    paths = {name: tmp_path / name for name in lists}
    counts = assert_keeps_the_same(eur, tmp_path, chr="17,19-21", **paths)
    assert list(counts["samples_removed"]) == ["keep", "remove", "mind"]
    assert list(counts["variants_removed"]) == ["chr", "extract", "exclude", "geno", "hwe", "maf"]


@pytest.mark.parametrize("pedigree", ["as published", "with sexes and children"])
def test_sex_chromosomes_of_hlc(hlc, tmp_path, pedigree):
    prefix, peer = tmp_path / "x", tmp_path / "plink"
    plink2("--bfile", hlc, "--chr", "22,X", "--make-bed", "--out", prefix)
    # HLC has only X, so parts of it stand in for the others.
    bim = pd.read_csv(f"{prefix}.bim", sep="\t", header=None, dtype=str)
    if pedigree != "as published":
        bim.iloc[-900:, 0] = np.repeat(["Y", "XY", "MT"], 300)
        plink2("--bfile", prefix, "--chr", "X", "--sample-counts", "cols=hetsnp", "--out", peer)
        fam = pd.read_csv(f"{prefix}.fam", sep="\t", header=None, dtype=str)
        fam[4] = np.where(table(f"{peer}.scount").HET_SNP_CT < 700, "1", "2")
        fam.iloc[::11, 4], fam.iloc[::9, 2] = "0", "absent"
        assert fam[4].value_counts().min() > 30
        fam.to_csv(f"{prefix}.fam", sep="\t", header=False, index=False)
    bim.to_csv(f"{prefix}.bim", sep="\t", header=False, index=False)

    counts = assert_keeps_the_same(prefix, tmp_path, chr="22-26")

    assert all(counts["variants_removed"][name] for name in ("geno", "hwe", "maf"))
    if pedigree != "as published":
        assert_same_statistics(prefix, tmp_path, "--mind", 0.1)
        assert Path(f"{peer}.hardy.x").exists()
        expected = table(f"{peer}.smiss").F_MISS
        passing = table(tmp_path / "qc/samples.tsv").query("FILTER == 'PASS'")
        assert_allclose(passing.MISS, expected, rtol=2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_values_exactly_at_the_thresholds(tmp_path, seed):
    prefix = write_bed(tmp_path / "g", random_dosages(200, 20, missing=0.08, seed=seed))
    assert_keeps_the_same(prefix, tmp_path, mind=0.1, geno=0.1, maf=0.25, hwe=0.2)


def test_a_p_value_exactly_at_the_threshold(tmp_path):
    prefix = write_bed(tmp_path / "g", [[2, 0, 0], [1, 1, 0]])
    assert assert_keeps_the_same(prefix, tmp_path, hwe=0.2)["variants"] == 2
    assert assert_keeps_the_same(prefix, tmp_path, hwe=0.2001)["variants"] == 1


def test_monomorphic_all_missing_and_negative_position(tmp_path):
    dosages = random_dosages(40, 60, missing=0)
    dosages[0], dosages[1], dosages[2], dosages[3] = np.nan, 0, 1, 2
    prefix = write_bed(tmp_path / "g", dosages, pos=[0, 9, 8, 7, -1, *range(35)])
    counts = assert_keeps_the_same(prefix, tmp_path, geno=1)
    assert counts["variants_removed"]["position"] == 1
    first = table(tmp_path / "qc/variants.tsv").iloc[0]
    assert (first.FILTER, first.MISS) == ("PASS", 1)
    assert first[["A1_FREQ", "HWE_P"]].isna().all()


def test_another_species(tmp_path):
    chrom, sex = np.repeat([1, 23, 24, 26, 27, 28], 50), np.arange(80) % 2 + 1
    prefix = write_bed(tmp_path / "sheep", random_dosages(300, 80), chrom=chrom, sex=sex)
    assert_keeps_the_same(prefix, tmp_path, "--autosome", chr_set=26)
    assert_keeps_the_same(prefix, tmp_path, chr_set=26, chr="24-28")


@pytest.mark.parametrize("n_founders", [0, 3, 49])
def test_too_few_founders_use_everyone(tmp_path, caplog, n_founders):
    father = ["0"] * (1 + n_founders) + ["absent"] * (100 - n_founders)
    dosages = random_dosages(300, 101)
    dosages[:100, 0] = np.nan  # one more founder, until --mind
    prefix = write_bed(tmp_path / "g", dosages, father=father)
    counts = assert_keeps_the_same(prefix, tmp_path, "--nonfounders")
    assert counts["variants_removed"]["maf"] > 0
    assert f"{n_founders} of the 100 samples are founders, too few" in caplog.text
