"""The fit stage, from files to files."""

import json

import numpy as np
import pandas as pd
import pytest
from support.cohorts import read_table, screened_run, write_trait
from support.filesets import random_dosages, write_bed

from kiqr_core import InputError, run_fit, run_prior, run_qc, run_screen
from kiqr_core.rundir.directory import RunDirectory

PEOPLE, SNPS = 600, 3000
CAUSAL = {"rs11": 1.2, "rs501": -1.2, "rs2001": 1.2}
PAPER = {"criterion": "qbic", "gamma": 0.01}
CONTRACT = "CHROM POS ID A1 A2 A1_FREQ BETA IN_PRIOR SE CI_LOW CI_HIGH P_COND SUPPORTED"


@pytest.fixture(scope="module")
def dosages():
    dosages = random_dosages(SNPS, PEOPLE, missing=0.01)
    dosages[[10, 500, 2000, 2500]] = np.random.default_rng(1).binomial(2, 0.4, (4, PEOPLE))
    dosages[9] = dosages[10]
    return dosages


@pytest.fixture(scope="module")
def trait(dosages):
    genetic = sum(beta * dosages[int(name[2:]) - 1] for name, beta in CAUSAL.items())
    return 25 + genetic + 1.5 * np.random.default_rng(2).standard_normal(PEOPLE)


@pytest.fixture
def out(tmp_path, dosages, trait):
    return screened_run(tmp_path, dosages, trait, top=200)


def with_prior(out, text, form="snps"):
    (out.parent / "prior.txt").write_text(text)
    run_prior(out=out, **{form: out.parent / "prior.txt"})


def fit(out, tau=0.8, **options):
    run_fit(out=out, tau=tau, **options)
    folder = out / f"fit/tau{tau}"
    return read_table(folder / "snps.tsv").set_index("ID", drop=False), read_table(
        folder / "tuning.tsv"
    )


def test_the_tables_hold_the_planted_snps_and_the_grid(out):
    with_prior(out, "rs11\nrs501\nrs77\n")
    snps, tuning = fit(out)
    assert snps.columns[:13].tolist() == CONTRACT.split()
    planted = snps.loc[list(CAUSAL)]
    assert planted.SUPPORTED.all()
    assert planted.IN_PRIOR.tolist() == [1, 1, 0]
    assert "rs10" not in snps.index, "the prior SNP is kept, not its identical neighbour"
    np.testing.assert_allclose(planted.BETA, list(CAUSAL.values()), atol=0.4)
    assert ((planted.CI_LOW < planted.BETA_REFIT) & (planted.BETA_REFIT < planted.CI_HIGH)).all()
    assert snps.POS.is_monotonic_increasing
    assert tuning.CONVERGED.all()
    assert tuning[tuning.CHOSEN == 1].N_SELECTED.tolist() == [len(snps)]


def test_a_prior_snp_is_a_candidate_whatever_the_screen_says(out):
    assoc = read_table(out / "screen/assoc.tsv")
    weakest = assoc.ID[assoc.P.idxmax()]
    with_prior(out, weakest)
    assert weakest in fit(out, method="prior-qr")[0].index


def test_without_a_prior_the_log_says_so_and_a_later_prior_makes_the_fit_stale(out):
    snps, tuning = fit(out)
    assert "no-prior model" in (out / "fit/tau0.8/log.txt").read_text()
    assert set(tuning.ZETA) == {0}
    with_prior(out, "rs11\n")
    assert not RunDirectory(out).is_current("fit/tau0.8")
    for options in ({"no_prior": True}, {"method": "trad-qr"}):
        pd.testing.assert_frame_equal(fit(out, **options)[0], snps)


def test_the_same_files_on_any_number_of_threads(out):
    with_prior(out, "rs11\nrs77\n")
    written = []
    for threads in (1, 3):
        run_fit(out=out, threads=threads)
        names = ("snps.tsv", "tuning.tsv", "model.json")
        written.append([(out / "fit/tau0.8" / name).read_bytes() for name in names])
    assert written[0] == written[1]


def test_metres_or_centimetres(tmp_path, out, trait):
    metres = fit(out)[0]
    run_screen(out=out, pheno=write_trait(tmp_path / "cm.tsv", 100 * trait + 7), pcs=0, top=200)
    centimetres = fit(out)[0]
    assert centimetres.index.tolist() == metres.index.tolist()
    np.testing.assert_allclose(centimetres.BETA, 100 * metres.BETA, rtol=1e-4)


def test_effects_keep_their_direction_through_swapped_alleles(out):
    with_prior(out, "rs11 A 0.02\nrs501 G 0.02\n", "effects")
    snps, _ = fit(out, zeta=1)
    assert snps.index.tolist() == ["rs11", "rs501"]
    assert snps.BETA["rs11"] == pytest.approx(-snps.BETA["rs501"])
    assert snps.BETA["rs11"] == pytest.approx(1.2, abs=0.3)
    assert fit(out, zeta=1, no_calibration=True)[0].BETA.tolist() == pytest.approx([0.02, -0.02])


def test_ready_predictions(tmp_path, out, dosages):
    run_prior(out=out, predictions=write_trait(tmp_path / "score.tsv", dosages[500] * -0.01))
    snps, tuning = fit(out)
    assert snps.SUPPORTED["rs501"]
    assert tuning.ZETA.max() == 0.9
    with pytest.raises(InputError, match="only a prediction"):
        fit(out, zeta=1)


def test_cross_validation_screens_inside_each_fold(tmp_path, dosages):
    """Folds cut after the screen would see the top SNPs predict noise, and select dozens."""
    noise = np.random.default_rng(3).standard_normal(PEOPLE)
    out = screened_run(tmp_path, dosages, noise, top=100)
    snps, tuning = fit(out, tau=0.5, criterion="cv-1se")
    assert len(snps) <= 1
    assert tuning.N_SELECTED.iloc[-1] > 3
    assert tuning.SCORE.iloc[-1] > tuning.SCORE.iloc[0]


@pytest.mark.parametrize(("text", "form"), [("rs11\nrs77\n", "snps"), ("rs11 A 1\n", "effects")])
def test_cross_validation_with_a_prior(out, text, form):
    with_prior(out, text, form)
    assert fit(out, criterion="cv", folds=3)[0].SUPPORTED[list(CAUSAL)].all()


def test_the_quantile_screen_lets_a_spread_snp_reach_the_fit(tmp_path, dosages):
    half = np.random.default_rng(4).standard_normal(PEOPLE)
    spread = (1 + 1.5 * dosages[2500]) * half
    out = screened_run(tmp_path, dosages, spread, top=20)
    assert "rs2501" not in fit(out, tau=0.9, **PAPER)[0].index
    assert fit(out, tau=0.9)[0].SUPPORTED["rs2501"], "a signal is a candidate too"
    assert fit(out, tau=0.9, method="gwas-qr")[0].index.tolist() == ["rs2501"]
    run_screen(out=out, pheno=tmp_path / "trait.tsv", pcs=0, top=20, test="quantile", tau=0.9)
    assert fit(out, tau=0.9, **PAPER)[0].SUPPORTED["rs2501"]


def test_a_missing_code_in_the_trait_is_named_and_the_quantile_screen_survives_it(
    tmp_path, dosages, trait, caplog
):
    spoilt = np.where(np.arange(PEOPLE) == 6, 9999, trait)
    out = screened_run(tmp_path, dosages, spoilt, top=200, test="quantile", tau=0.8)
    assert "the furthest is 9999, for I7" in caplog.text
    assert fit(out)[0].SUPPORTED[["rs501", "rs2001"]].all()


def test_the_runs_own_results_are_refused_as_a_prior(out):
    with pytest.raises(InputError, match="must be independent"):
        run_prior(out=out, sumstats=out / "screen/assoc.tsv")


def test_after_a_screen_noise_selects_only_a_few(tmp_path, dosages):
    sizes = []
    for seed in range(5):
        noise = np.random.default_rng(seed).standard_normal(PEOPLE)
        sizes.append(len(fit(screened_run(tmp_path, dosages, noise, top=100))[0]))
    assert np.mean(sizes) <= np.log(PEOPLE) + 1


def test_selecting_nothing_is_a_result(out):
    snps, tuning = fit(out, lambda_=5)
    assert snps.empty
    assert tuning.CHOSEN.tolist() == [1]
    assert json.loads((out / "fit/tau0.8/model.json").read_text())["snps"]["id"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 80}, "Did you mean 0.8"),
        ({"tau": 0.9999}, "beyond the quantile"),
        ({"zeta": 0.5}, "needs a prior"),
        ({"zeta": 0.5, "no_prior": True}, "needs a prior"),
        ({"folds": 3, "criterion": "qbic"}, "--folds applies only"),
        ({"method": "gwas-qr", "lambda_": 0.1}, "has no penalty"),
        ({"method": "gwas-qr", "genome_wide": True}, "has no penalty"),
        ({"zeta": 1, "genome_wide": True}, "applies to step 2"),
        ({"gamma": "wide"}, "--gamma needs auto or a number"),
        ({"gamma": 1e-310}, "--gamma is 1e-310, but must be at least"),
        ({"prior_as": "effects"}, "needs a prior"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(out, options, message):
    with pytest.raises(InputError, match=message):
        run_fit(out=out, **options)


def test_a_trait_planted_on_real_genotypes_with_a_published_prior(
    tmp_path, hlc, published_sumstats
):
    from pandas_plink import read_plink1_bin

    out = tmp_path / "run"
    run_qc(bfile=hlc, out=out)
    run_prior(sumstats=published_sumstats / "yengo2018_bmi_cojo941.txt", out=out)
    rng, genotypes = np.random.default_rng(0), read_plink1_bin(f"{hlc}.bed", verbose=False)

    def standardised(names):
        values = genotypes[:, np.flatnonzero(np.isin(genotypes.snp, names))].values
        return np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))

    in_prior = rng.choice(read_table(out / "prior/prior.tsv").ID, 4, replace=False)
    new = rng.choice((out / "qc/keep.snplist").read_text().split(), 2, replace=False)
    causal = standardised([*in_prior, *new])
    y = 27 + 1.5 * causal.sum(axis=1) + 2.5 * rng.standard_normal(len(causal))
    run_screen(out=out, pheno=write_trait(tmp_path / "y.tsv", y, genotypes.iid.values))
    snps, tuning = fit(out)
    assert tuning.CONVERGED.all()
    r2 = (causal.T @ standardised(snps.ID[snps.SUPPORTED == 1]) / len(y)) ** 2
    assert (r2.max(axis=1) > 0.5).all(), "every planted SNP, or a proxy, is supported"
    assert (r2.max(axis=0) < 0.2).sum() <= 2


def test_a_fileset_with_fewer_snps_than_top(tmp_path, dosages, trait):
    write_bed(tmp_path / "one", dosages[[500]])
    run_qc(bfile=tmp_path / "one", out=tmp_path / "run")
    run_screen(out=tmp_path / "run", pheno=write_trait(tmp_path / "y.tsv", trait), pcs=0)
    assert fit(tmp_path / "run")[0].SUPPORTED.tolist() == [1]
