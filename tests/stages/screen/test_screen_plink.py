"""The screen against `plink2 --glm`, on real genotypes."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.peers import plink2

from kiqr_core import run_qc, run_screen


def read(path, **keywords):
    return pd.read_csv(path, sep=r"\s+", dtype={"FID": str, "IID": str}, **keywords)


def assert_agrees_with_plink(prefix, out, *flags):
    passing = read(out / "qc" / "samples.tsv").query("FILTER == 'PASS'")
    passing[["FID", "IID"]].to_csv(out / "keep", sep="\t", index=False)
    plink2(
        *("--bfile", prefix, "--keep", out / "keep", "--extract", out / "qc" / "keep.snplist"),
        *("--glm", "hide-covar", "omit-ref", "cols=+a1freq", "--covar-variance-standardize"),
        *("--out", out / "plink", *flags),
    )
    theirs, ours = read(next(out.glob("plink.*.glm.linear"))), read(out / "screen" / "assoc.tsv")
    for column in ("ID", "A1", "OBS_CT"):
        assert_array_equal(ours[column], theirs[column])
    assert_allclose(ours.BETA / ours.SE, theirs.T_STAT, atol=1e-3, rtol=0)
    for column in ("A1_FREQ", "SE", "P"):
        assert_allclose(ours[column], theirs[column], rtol=1e-3)
    return ours


def test_hlc_with_pcs(hlc, tmp_path):
    run_qc(bfile=hlc, out=tmp_path, threads=1)
    run_screen(out=tmp_path, threads=1)
    ours = assert_agrees_with_plink(hlc, tmp_path, "--covar", tmp_path / "pca" / "pcs.tsv")
    assert len(ours) == 220_363
    assert ours.CANDIDATE.sum() == 4000
    assert ours.P[ours.CANDIDATE == 1].max() <= ours.P[ours.CANDIDATE == 0].min()


def test_eur_with_missing_and_categorical_covariates(eur, tmp_path):
    table = f"{eur}.pheno.covars"
    run_qc(bfile=eur, out=tmp_path, threads=1)
    run_screen(out=tmp_path, pheno=table, trait="PHENO", covar=table, pcs=0, threads=1)
    mended = read(table, na_values=["-9"]).fillna({"CAT_COV": "NONE"}).drop(columns="PHENO")
    mended.to_csv(tmp_path / "covar", sep="\t", index=False, na_rep="NA")
    flags = ("--pheno", table, "--pheno-name", "PHENO", "--covar", tmp_path / "covar")
    assert assert_agrees_with_plink(eur, tmp_path, *flags).OBS_CT.max() == 366


@pytest.mark.parametrize("sexes", [[0], [1, 2], [1, 2, 1, 2, 0]], ids=["none", "all", "some"])
def test_chromosome_x_by_whose_sex_is_known(hlc, tmp_path, sexes):
    prefix, out = tmp_path / "sexed", tmp_path / "out"
    for suffix in (".bed", ".bim"):
        shutil.copy(hlc.with_suffix(suffix), prefix.with_suffix(suffix))
    fam = pd.read_csv(hlc.with_suffix(".fam"), sep=r"\s+", header=None)
    rng = np.random.default_rng(0)
    fam[4] = rng.choice(sexes, len(fam))
    fam[5] += 0.1 * fam[4]
    fam.to_csv(prefix.with_suffix(".fam"), sep=" ", header=False, index=False)
    covar = pd.DataFrame({"FID": fam[0], "IID": fam[1], "age": rng.uniform(30, 70, len(fam))})
    covar.to_csv(tmp_path / "covar", sep="\t", index=False)

    run_qc(bfile=prefix, out=out, chr="22,X", hwe=0, mind=1, threads=1)
    run_screen(out=out, covar=tmp_path / "covar", pcs=0, threads=1)
    ours = assert_agrees_with_plink(prefix, out, "--covar", tmp_path / "covar")
    assert (ours.CHROM.astype(str) == "X").sum() > 1000
