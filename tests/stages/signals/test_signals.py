"""The signals as a stage: when it runs, and what a fit takes from it."""

import json

import numpy as np
import pytest
from support.cohorts import read_table, screened_run, write_trait
from support.filesets import random_dosages, write_bed

from kiqr_core import run_fit, run_prior, run_qc, run_screen, run_signals
from kiqr_core.rundir.directory import RunDirectory

QUICK = {"method": "gwas-qr", "threads": 1}


@pytest.fixture
def out(tmp_path):
    g, rng = random_dosages(200, 500, missing=0), np.random.default_rng(0)
    y = (g[[10, 110]] / g[[10, 110]].std(axis=1)[:, None]).sum(axis=0) / 3 + rng.normal(size=500)
    return screened_run(tmp_path, g, y, {"chrom": np.repeat([1, 2], 100)})


def manifest(out, name):
    return json.loads((out / name / "manifest.json").read_text())


def test_fits_search_once_and_repeat_the_stages_tables(out):
    run_fit(out=out, tau=0.5, **QUICK)
    written = (out / "signals/manifest.json").stat().st_ino
    run_fit(out=out, tau=0.8, **QUICK)
    assert (out / "signals/manifest.json").stat().st_ino == written
    own, copy = (read_table(out / name / "signals.tsv") for name in ("signals", "fit/tau0.8"))
    assert {"rs11", "rs111"} <= set(own.ID)
    assert own.equals(copy.drop(columns=["BETA", "SE", "P_TAU"]))
    assert read_table(out / "signals/credible.tsv").equals(
        read_table(out / "fit/tau0.8/credible.tsv")
    )


def test_a_fit_follows_the_stages_rate_but_not_another_fits(out):
    run_fit(out=out, tau=0.5, fdr=0.02, **QUICK)
    run_fit(out=out, tau=0.6, **QUICK)
    run_signals(out=out, fdr=0.05)
    run_fit(out=out, tau=0.7, **QUICK)
    names = ["fit/tau0.5", "fit/tau0.6", "fit/tau0.7"]
    assert [manifest(out, name)["details"]["fdr"] for name in names] == [0.02, 0.1, 0.05]
    assert all(map(RunDirectory(out).is_current, names))


def test_a_prior_that_comes_later_makes_the_signals_stale(out, tmp_path):
    run_signals(out=out)
    (tmp_path / "hits.txt").write_text("rs11\nrs50\n")
    run_prior(out=out, snps=tmp_path / "hits.txt")
    assert not RunDirectory(out).is_current("signals")
    run_signals(out=out)
    signals = read_table(out / "signals/signals.tsv").set_index("ID")
    assert signals.IN_PRIOR[["rs11", "rs111"]].tolist() == [1, 0]
    run_signals(out=out, no_prior=True)
    assert not read_table(out / "signals/signals.tsv").IN_PRIOR.any()


def test_credible_sets_name_their_signal_where_snps_have_no_ids(tmp_path):
    g, rng = random_dosages(40, 600, missing=0), np.random.default_rng(1)
    g[6], g[31] = g[5], g[30]
    y = (g[[5, 30]] / g[[5, 30]].std(axis=1)[:, None]).sum(axis=0) / 2 + rng.normal(size=600)
    out = screened_run(tmp_path, g, y, {"id": "."})
    run_signals(out=out, fdr=0.01)
    sets = read_table(out / "signals/credible.tsv")
    assert sets[["SIGNAL_ROW", "POS"]].values.tolist() == [
        [1, 6000],
        [1, 7000],
        [2, 31000],
        [2, 32000],
    ]
    assert set(sets.A1 + sets.A2) == {"AG"}


def copied(g, share, rng):
    """A SNP in LD with `g`: this share of the people get another person's genotype."""
    return np.where(rng.random(len(g)) < share, rng.permutation(g), g)


def test_missing_calls_do_not_split_a_large_effect(tmp_path):
    rng = np.random.default_rng(2)
    causes = rng.binomial(2, 0.3, (3, 2500)).astype(float)
    shares = [0, 0.01, 0.02, 0.1, 0.1, 0.15, 0.15, 0.2]
    g = np.array([copied(cause, share, rng) for cause in causes for share in shares])
    g[rng.random(g.shape) < 0.04] = np.nan
    y = 3 * causes.sum(axis=0) + rng.normal(size=2500)
    out = screened_run(tmp_path, g, y, {"chrom": np.repeat([1, 2, 3], 8)}, relatedness="ignore")
    run_signals(out=out, fdr=0.01)
    assert read_table(out / "signals/signals.tsv").ID.tolist() == ["rs1", "rs9", "rs17"]
    assert {"rs1", "rs9", "rs17"} <= set(read_table(out / "signals/credible.tsv").ID)


def test_a_haplotype_longer_than_the_window_is_one_signal_with_one_set(tmp_path):
    g, rng = random_dosages(600, 800, missing=0), np.random.default_rng(3)
    g[100] = g[250] = g[400] = rng.binomial(2, 0.3, 800)
    bim = {"pos": 20_000 * np.arange(1, 601)}
    out = screened_run(tmp_path, g, 0.5 * g[250] + rng.normal(size=800), bim)
    (tmp_path / "hits.txt").write_text("rs401\n")
    run_prior(out=out, snps=tmp_path / "hits.txt")
    run_signals(out=out, fdr=0.01)
    assert manifest(out, "signals")["details"]["ld_window"] == 1_000_000
    assert read_table(out / "signals/signals.tsv").LEAD.tolist() == ["rs401"]
    assert read_table(out / "signals/credible.tsv").ID.tolist() == ["rs101", "rs251", "rs401"]


@pytest.mark.parametrize(("window", "loci"), [("auto", [1, 2]), (5000, [1, 1])])
def test_loci_follow_the_window_of_qc(tmp_path, window, loci):
    rng = np.random.default_rng(4)
    g, out = rng.binomial(2, 0.3, (40, 600)), tmp_path / "run"
    bfile = write_bed(tmp_path / "c", g, pos=100_000 * np.arange(1, 41))
    run_qc(bfile=bfile, ld_window=window, out=out)
    trait = write_trait(tmp_path / "y.tsv", g[5] + g[35] + rng.normal(size=600))
    run_screen(pheno=trait, pcs=0, out=out)
    run_signals(out=out, fdr=0.01)
    assert read_table(out / "signals/signals.tsv").LOCUS.tolist() == loci


def test_inside_a_tie_there_is_no_effect_to_report(tmp_path):
    rng = np.random.default_rng(5)
    g = rng.binomial(2, 0.3, (30, 1000))
    latent = 0.6 * g[7] + rng.normal(size=1000)
    out = screened_run(tmp_path, g, np.maximum(latent - np.quantile(latent, 0.85), 0))
    run_fit(out=out, tau=[0.3, 0.95], fdr=0.01, **QUICK)
    inside, outside = (read_table(out / f"fit/tau{tau}/signals.tsv") for tau in (0.3, 0.95))
    assert inside.ID.tolist() == ["rs8"]
    assert inside[["BETA", "SE", "P_TAU"]].isna().all(axis=None)
    assert any("inside one tie" in text for text in manifest(out, "fit/tau0.3")["warnings"])
    assert outside.BETA[0] == pytest.approx(0.6, abs=0.25)
    assert not any("inside one tie" in text for text in manifest(out, "fit/tau0.95")["warnings"])


@pytest.mark.parametrize(("apart", "found"), [(100_000, ["rs1"]), (400_000, ["rs1", "rs2"])])
def test_of_two_leads_close_together_only_the_stronger_gets_weight(tmp_path, apart, found):
    rng = np.random.default_rng(6)
    g = rng.binomial(2, 0.3, (400, 1000)) - 0.0
    y = rng.normal(size=1000)
    for snp in g[:2] - g[:2].mean(axis=1, keepdims=True):  # a z of 3 each, whatever the draw
        y += snp * (3 * np.linalg.norm(snp) - snp @ y) / (snp @ snp)
    out = screened_run(tmp_path, g, y, {"pos": apart * np.arange(1, 401)})
    rows = "SNP A1 A2 b se p\nrs1 A G 0.1 0.01 1.5e-23\nrs2 A G 0.08 0.01 1.2e-15\n"
    (tmp_path / "study.txt").write_text(rows)
    run_prior(out=out, sumstats=tmp_path / "study.txt")
    run_signals(out=out, fdr=0.02)
    assert read_table(out / "signals/signals.tsv").ID.tolist() == found
