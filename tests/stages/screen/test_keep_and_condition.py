"""`screen --keep` and `--condition`, against PLINK 2 and against tables made by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cohorts import read_table, write_trait
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import InputError, run_fit, run_predict, run_prior, run_qc, run_screen
from kiqr_core.rundir.directory import RunDirectory

N = 400
RNG = np.random.default_rng(0)
DOSAGES = random_dosages(60, N, missing=0.01)
DOSAGES[[7, 30]] = RNG.binomial(2, 0.4, (2, N))
DOSAGES[8] = np.where(RNG.random(N) < 0.9, DOSAGES[7], RNG.binomial(2, 0.4, N))  # rs9 tags rs8
TRAIT = 2 * DOSAGES[7] + DOSAGES[30] + RNG.normal(size=N)
DOSAGES[7, :3] = np.nan


@pytest.fixture
def study(tmp_path):
    prefix, out = write_bed(tmp_path / "cohort", DOSAGES), tmp_path / "run"
    run_qc(bfile=prefix, out=out, maf=0, hwe=0, mind=1)
    pheno, keep = write_trait(tmp_path / "y.tsv", TRAIT), tmp_path / "keep"
    keep.write_text("".join(f"F{i} I{i}\n" for i in range(1, N + 1) if i % 4))

    def screen(**options):
        run_screen(**{"out": out, "pheno": pheno, "pcs": 0} | options)
        return read_table(out / "screen/assoc.tsv")

    return SimpleNamespace(prefix=prefix, out=out, keep=keep, screen=screen)


def test_both_agree_with_plink(study, tmp_path):
    ours = study.screen(keep=study.keep, condition=["rs8", "rs20"])
    (tmp_path / "snps").write_text("rs8\nrs20\n")
    plink2(
        *("--bfile", write_bed(tmp_path / "with_y", DOSAGES, phenotype=TRAIT)),
        *("--keep", study.keep, "--condition-list", tmp_path / "snps"),
        *("--glm", "hide-covar", "omit-ref", "allow-no-covars", "--out", tmp_path / "plink"),
    )
    theirs = read_table(tmp_path / "plink.PHENO1.glm.linear")
    assert_array_equal(ours.OBS_CT, theirs.OBS_CT)
    assert_allclose(ours.BETA / ours.SE, theirs.T_STAT, atol=1e-3)
    assert ours.ID[ours.P.isna()].tolist() == ["rs8", "rs20"]
    counts = RunDirectory(study.out).require("screen").counts
    assert counts["not_kept"] == N // 4
    assert counts["not_kept"] + counts["missing_covariate"] + counts["people"] == N


def test_a_changed_list_makes_the_screen_stale(study):
    study.screen(keep=study.keep)
    study.keep.write_text("F1 I1\n")
    assert "keep has changed" in RunDirectory(study.out).staleness("screen").reason


def test_the_snp_holds_in_the_fit_and_in_prediction(study, tmp_path):
    study.screen(condition="rs8")
    (tmp_path / "known").write_text("rs8\nrs31\n")
    run_prior(out=study.out, snps=tmp_path / "known")
    run_fit(out=study.out, tau=0.5)
    assert read_table(study.out / "fit/tau0.5/signals.tsv").ID.tolist() == ["rs31"]

    # New people differ only at the SNP, and their fileset counts the other allele.
    people = np.ones((60, 4))
    people[7] = [0, 1, 2, np.nan]
    run_predict(out=study.out, bfile=write_bed(tmp_path / "new", 2 - people, a1="G", a2="A"))
    predicted = pd.read_csv(study.out / "predict/predictions.tsv", sep="\t")["Q0.5"]
    expected = 2 * np.array([1, 2, np.nanmean(DOSAGES[7])])
    assert_allclose(predicted[1:] - predicted[0], expected, rtol=0.15)


def test_mistakes(study, tmp_path):
    with pytest.raises(InputError, match="'rs999', the ID of no variants"):
        study.screen(condition="rs999")
    (tmp_path / "nobody").write_text("")
    with pytest.raises(InputError, match="lists none of the 400"):
        study.screen(keep=tmp_path / "nobody")
