"""Simulated families and dosages, as PLINK 2 and pgenlib read them."""

import numpy as np
import pandas as pd
import pgenlib
import pytest
from support.cohorts import read_table
from support.peers import plink2

from kiqr_core import InputError, run_simulate
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.simulation.families import HOUSEHOLD, POLYGENIC, familial
from kiqr_core.simulation.people import draw_people


def test_families_have_the_kinship_of_their_pedigree(tmp_path):
    run_simulate(out=tmp_path, samples=203, variants=20_000, family_size=5, threads=1)
    fam = pd.read_csv(
        tmp_path / "cohort.fam", sep="\t", names=["FID", "IID", "PAT", "MAT", "SEX", "Y"]
    )
    fam = fam.set_index("IID")
    children = fam[fam.PAT != "0"]
    assert len(children) == 40 * 3 + 1
    assert (set(fam.SEX[children.PAT]), set(fam.SEX[children.MAT])) == ({1}, {2})
    assert fam.FID.tolist() == read_table(tmp_path / "pheno.tsv").FID.tolist()

    plink2("--bfile", tmp_path / "cohort", "--make-king-table", "--out", tmp_path / "king")
    pairs = read_table(tmp_path / "king.kin0")
    later, earlier = (fam.loc[pairs[name]].reset_index() for name in ("IID1", "IID2"))
    parent = (later.PAT == earlier.IID) | (later.MAT == earlier.IID)
    sibling = (later.PAT == earlier.PAT) & (later.PAT != "0")
    for kind, expected in ((parent, 0.25), (sibling, 0.25), (~parent & ~sibling, 0)):
        assert pairs.KINSHIP[kind].mean() == pytest.approx(expected, abs=0.015)
    assert pairs.IBS0[parent].max() < 0.002 < pairs.IBS0[sibling].min()  # only faulty assays
    assert 0.015 < pairs.KINSHIP[sibling].std() < 0.026  # 0.018 in people (Visscher et al., 2006)


def test_relatives_resemble_each_other():
    rng = np.random.default_rng(1)
    values = familial(rng, draw_people(rng, 80_000, family_size=4)).reshape(-1, 4)
    expected = np.full((4, 4), HOUSEHOLD + POLYGENIC / 2)
    expected[0, 1] = expected[1, 0] = HOUSEHOLD
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(np.cov(values.T), expected, atol=0.03)


def test_a_couple_is_no_family(tmp_path):
    with pytest.raises(InputError, match="no child"):
        run_simulate(out=tmp_path, family_size=2)


def test_dosages_are_expected_counts_of_varying_quality(tmp_path):
    run_simulate(out=tmp_path, samples=1001, variants=1500, dosages=True, threads=1)
    dosages = np.empty((1500, 1001), np.float32)
    with pgenlib.PgenReader(bytes(tmp_path / "cohort.pgen")) as pgen:
        pgen.read_dosages_range(0, 1500, dosages)
    calls = open_genotypes([tmp_path / "cohort"]).dosages()
    called = pd.DataFrame({"call": calls.ravel(), "dosage": dosages.ravel()}).dropna()
    means = called.groupby((4 * called.dosage).round()).mean()
    np.testing.assert_allclose(means.call, means.dosage, atol=0.03)

    plink2("--pfile", tmp_path / "cohort", "--freq", "cols=+machr2", "--out", tmp_path / "plink")
    r2 = read_table(tmp_path / "plink.afreq").MACH_R2
    assert 0.85 < r2.median() < 1
    assert 0.01 < (r2 < 0.3).mean() < 0.1
    assert "pfile: cohort" in (tmp_path / "kiqr.yaml").read_text()


def test_dosages_go_with_their_cohort_and_a_users_own_stay(tmp_path):
    size = {"out": tmp_path, "samples": 20, "variants": 500}
    run_simulate(**size, dosages=True)
    run_simulate(**size)
    assert not list(tmp_path.glob("cohort.p*"))
    (tmp_path / "cohort.pgen").write_text("mine")
    with pytest.raises(InputError, match=r"cohort\.pgen exists"):
        run_simulate(**size, dosages=True)
    run_simulate(**size)
    assert (tmp_path / "cohort.pgen").read_text() == "mine"
