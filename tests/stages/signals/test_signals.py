"""The signals as a stage: when it runs, and what a fit takes from it."""

import json

import numpy as np
import pytest
from support.cohorts import read_table, screened_run
from support.filesets import random_dosages

from kiqr_core import run_fit, run_prior, run_signals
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
