"""Imputed genotypes through the stages, beside PLINK 2."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cohorts import read_table
from support.filesets import impute, random_dosages, write_bed, write_pgen
from support.peers import plink2

from kiqr_core import run_fit, run_pca, run_predict, run_prior, run_qc, run_report, run_screen
from kiqr_core.genetics.mixed.detection import assess
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.view import open_genotypes

NO_FILTERS = {"mind": 1, "geno": 1, "hwe": 0, "maf": 0, "min_r2": 0}
PEOPLE, SNPS, CAUSAL = 403, 400, [10, 150, 290]
CHROM = np.repeat(["1", "2", "X", "Y", "MT"], [160, 160, 50, 20, 10])


class Imputed:
    """Variants of every quality, some people poorly covered, and some who are not founders."""

    def __init__(self, folder):
        rng = np.random.default_rng(0)
        sex, calls = rng.integers(1, 3, PEOPLE), random_dosages(SNPS, PEOPLE, missing=0)
        haploid = (CHROM[:, None] == "X") & (sex == 1) | np.isin(CHROM, ["Y", "MT"])[:, None]
        calls[haploid] = 2 * (rng.random(calls.shape) < calls / 2)[haploid]
        calls[CAUSAL] = rng.binomial(2, 0.4, (len(CAUSAL), PEOPLE))
        self.y = (calls[CAUSAL].sum(axis=0) + 0.5 * sex + rng.standard_normal(PEOPLE)).round(3)
        noise = rng.lognormal(-1, 0.8, (SNPS, 1))
        noise[CAUSAL] = 0.3
        self.dosages = impute(calls, noise)
        chance = rng.uniform(0, 0.06, (SNPS, 1)) + 0.2 * (np.arange(PEOPLE) < 5)
        self.dosages[rng.random(calls.shape) < chance] = np.nan
        self.columns = {
            "sex": sex,
            "father": np.where(np.arange(PEOPLE) % 9, "0", "x"),
            "phenotype": self.y,
        }
        self.prefix = write_pgen(folder / "imputed", self.dosages, chrom=CHROM, **self.columns)


@pytest.fixture(scope="module")
def imputed(tmp_path_factory):
    return Imputed(tmp_path_factory.mktemp("imputed"))


def plink(prefix, out, suffix, *flags):
    plink2("--pfile", prefix, "--out", out / "plink", *flags)
    return pd.read_csv(out / f"plink{suffix}", sep="\t")


def test_frequency_quality_and_missingness_are_plinks(imputed, tmp_path):
    run_qc(pfile=imputed.prefix, out=tmp_path, chr="all", **NO_FILTERS)
    ours = read_table(tmp_path / "qc/variants.tsv")
    theirs = plink(imputed.prefix, tmp_path, ".afreq", "--freq", "cols=+machr2")
    assert_allclose(ours.A1_FREQ, theirs.ALT_FREQS, rtol=2e-5)
    assert_allclose(ours.R2, theirs.MACH_R2, rtol=2e-5)
    theirs = plink(imputed.prefix, tmp_path, ".vmiss", "--missing", "vcols=+fmissdosage")
    assert_allclose(ours.MISS, theirs.F_MISS_DOSAGE, rtol=2e-5)


def test_the_filters_and_the_screen_are_plinks(imputed, tmp_path):
    run_qc(pfile=imputed.prefix, out=tmp_path, chr="1,2,X", hwe=0)
    run_screen(out=tmp_path, pcs=0)
    # One run of PLINK 2.00a3.5 would count removed people on X, and nonfounders in r².
    steps = (imputed.prefix, "--mind", 0.1, "kept"), (tmp_path / "kept", "--geno", 0.05, "covered")
    for prefix, flag, limit, out in steps:
        flags = flag, limit, "dosage", "--chr", "1,2,X", "--make-pgen"
        plink2("--pfile", prefix, *flags, "--out", tmp_path / out)
    flags = "--maf 0.1 --mach-r2-filter 0.3 --glm allow-no-covars hide-covar omit-ref"
    theirs = plink(tmp_path / "covered", tmp_path, ".PHENO1.glm.linear", *flags.split())
    ours = read_table(tmp_path / "screen/assoc.tsv")
    assert set(read_table(tmp_path / "qc/variants.tsv").FILTER) == {
        "PASS",
        "chr",
        "geno",
        "min-r2",
        "maf",
    }
    for column in ("ID", "OBS_CT"):
        assert_array_equal(ours[column], theirs[column])
    for column in ("BETA", "SE", "P"):
        assert_allclose(ours[column], theirs[column], rtol=1e-4)


def test_scores_are_plinks(imputed, tmp_path):
    genotypes = open_genotypes(pfiles=[imputed.prefix]).select(np.isin(CHROM, ["1", "X"]))
    weights = np.random.default_rng(1).standard_normal(genotypes.n_variants)
    rows = zip(genotypes.variants.id, weights, strict=True)
    (tmp_path / "weights").write_text("".join(f"{name} A {weight}\n" for name, weight in rows))
    flags = "--score", tmp_path / "weights", "no-mean-imputation", "cols=+scoresums"
    theirs = plink(imputed.prefix, tmp_path, ".sscore", *flags).SCORE1_SUM
    assert_allclose(weighted_sum(genotypes, weights, 2, np.zeros(len(weights))), theirs, atol=1e-3)


def test_hard_calls_are_those_of_the_bed(imputed, tmp_path):
    plink2("--pfile", imputed.prefix, "--make-bed", "--out", tmp_path / "calls")
    filesets = {"pfile": imputed.prefix, "hard_calls": True}, {"bfile": tmp_path / "calls"}
    for name, fileset in zip("ab", filesets, strict=True):
        run_qc(out=tmp_path / name, mind=1, geno=0.5, **fileset)
        run_screen(out=tmp_path / name, pcs=0)
    for table in ("qc/variants.tsv", "screen/assoc.tsv"):
        assert (tmp_path / "a" / table).read_text() == (tmp_path / "b" / table).read_text()
    assert read_table(tmp_path / "a/qc/variants.tsv").R2.isna().all()


def test_uncertainty_fails_nobody_but_a_bad_assay_does(tmp_path):
    rng, people = np.random.default_rng(2), 5000
    chrom, sex = np.repeat(["1", "X"], [200, 60]), rng.integers(1, 3, people)
    calls = random_dosages(len(chrom), people, missing=0)
    dosages = impute(calls, np.tile([0.1, 0.2, 0.4, 0.8, 5], 52)[:, None])
    dosages[200:, sex == 1] = impute(2.0 * (rng.random(calls.shape) < calls / 2), 0.5)[
        200:, sex == 1
    ]
    dosages[200:, sex == 2] = impute(calls, 0.5)[200:, sex == 2]
    dosages[0] = impute(np.where(rng.random(people) < 0.3, 2 * (calls[:1] > 1), calls[:1]), 0.15)
    prefix = write_pgen(tmp_path / "g", dosages, chrom=chrom, sex=sex)
    run_qc(pfile=prefix, out=tmp_path, chr="all", hwe=1e-4, min_r2=0, maf=0, mind=0, geno=0)
    variants = read_table(tmp_path / "qc/variants.tsv")
    assert variants.FILTER.tolist() == ["hwe"] + ["PASS"] * (len(chrom) - 1)


def test_whole_dosages_get_the_exact_test(tmp_path):
    dosages = random_dosages(40, 200)
    columns = {"chrom": np.repeat(["1", "X"], 20), "sex": 1 + np.arange(200) % 2}
    run_qc(
        bfile=write_bed(tmp_path / "a", dosages, **columns), out=tmp_path / "a", chr="all", hwe=0
    )
    nearly = write_pgen(tmp_path / "b", abs(dosages - 0.03), **columns)
    run_qc(pfile=nearly, out=tmp_path / "b", chr="all", hwe=0)
    calls, found = (read_table(tmp_path / name / "qc/variants.tsv").HWE_P for name in "ab")
    assert_array_equal(found, calls)


def test_pcs_and_kinship_use_the_well_imputed(imputed, tmp_path):
    dosages = imputed.dosages[:320, 5:].copy()
    dosages[:, 1] = dosages[:, 0]
    run_qc(pfile=write_pgen(tmp_path / "g", dosages), out=tmp_path, king_cutoff=0.35)
    run_pca(out=tmp_path, pcs=2)
    assert (read_table(tmp_path / "qc/samples.tsv").FILTER[:2] == "king-cutoff").sum() == 1
    passing = read_table(tmp_path / "qc/variants.tsv").query("FILTER == 'PASS'").set_index("ID")
    used = passing.R2[(tmp_path / "pca/pruned.snplist").read_text().split()]
    assert passing.R2.min() < 0.4 < min(0.8, passing.R2.median()) <= used.min()


def test_every_stage_on_a_fileset_for_each_chromosome(imputed, tmp_path):
    ids, parts = np.array([f"rs{j + 1}" for j in range(SNPS)]), []
    for name in ("1", "2", "X"):
        rows = name == CHROM
        place = {"chrom": name, "id": ids[rows]}
        parts.append(write_pgen(tmp_path / name, imputed.dosages[rows], **place, **imputed.columns))
    (tmp_path / "known").write_text("\n".join(ids[CAUSAL[:2]]))
    out = tmp_path / "run"
    run_qc(pfile=parts, out=out, geno=0.1)
    run_screen(out=out, pcs=2)
    whole = (out / "screen/assoc.tsv").read_text()
    for shard in ("1/2", "2/2"):
        run_screen(out=out, pcs=2, shard=shard)
    run_screen(out=out, pcs=2, gather=True)
    assert (out / "screen/assoc.tsv").read_text() == whole

    run_prior(out=out, snps=tmp_path / "known")
    run_fit(out=out, tau=0.5)
    run_report(out=out)
    run_predict(out=out, pfile=imputed.prefix)
    assert set(read_table(out / "fit/tau0.5/signals.tsv").ID) >= set(ids[CAUSAL])
    assert "imputation r² below 0.3" in (out / "report/report.html").read_text()
    predicted = read_table(out / "predict/predictions.tsv")["Q0.5"]
    assert np.corrcoef(predicted[5:], imputed.y[5:])[0, 1] > 0.6


def test_a_released_run_keeps_its_hard_calls_and_its_rows(tmp_path):
    """Its .pgen has dosages, a multiallelic site and a ##chrSet line, none of which it used."""
    study = shutil.copytree(Path(__file__).parents[2] / "released/format1_pgen", tmp_path / "study")
    stored = read_table(study / "run/screen/assoc.tsv")
    shutil.rmtree(study / "run/screen")
    run_screen(out=study / "run", pcs=0)
    pd.testing.assert_frame_equal(
        read_table(study / "run/screen/assoc.tsv")[stored.columns], stored
    )


def test_uncertainty_is_taken_for_neither_kinship_nor_inbreeding(tmp_path):
    calls = random_dosages(4000, 150, missing=0)
    noise = np.random.default_rng(0).choice([0.15, 0.5, 1], (len(calls), 1))
    prefix = write_pgen(tmp_path / "g", impute(calls, noise))
    found = assess(open_genotypes(pfiles=[prefix]), threads=1)
    assert found.relatives == 0
    assert abs(found.inbreeding) < 0.02

    poor = write_pgen(tmp_path / "poor", impute(calls[:200], 0.5))
    assert abs(assess(open_genotypes(pfiles=[poor]), threads=1).inbreeding) < 0.02
    run_qc(pfile=poor, out=tmp_path, king_cutoff=0.35)
    assert "makes strangers look related" in (tmp_path / "qc/log.txt").read_text()
