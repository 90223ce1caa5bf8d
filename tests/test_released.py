"""Runs, configs and models that a release wrote still open. Never regenerate tests/released/.

Each folder there holds a simulated cohort, its config, every stage but the bulky report, and the
release's public interface as `support.interface` described it. `format1` is from commit 298e952.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.cli import kiqr
from support.cohorts import read_table
from support.interface import describe

from kiqr_core import __version__

RELEASED = sorted(path.parent for path in Path(__file__).parent.glob("released/*/kiqr.yaml"))
STORED = ("qc", "pca", "screen", "prior", "fit/tau0.5", "fit/tau0.8", "predict")
VERSIONS = {"format1": "0.1.0", "format1_fbf2114": "0.1.0 (commit fbf2114)"}
IN_ORDER = ("columns", "positional arguments")


@pytest.fixture(params=RELEASED, ids=lambda path: path.name)
def study(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / request.param.name)


def test_every_release_is_stored():
    assert [path.name for path in RELEASED] == list(VERSIONS)


def test_status_finds_every_stage_done_as_the_config_asks(study):
    text = kiqr("status", cwd=study).stdout
    states = dict(line.split()[:2] for line in text.splitlines()[1:])
    assert [states[name] for name in STORED] == ["done"] * len(STORED)
    assert "other options" not in text


def test_report_lists_the_stored_selections_and_names_the_release_that_made_them(study):
    kiqr("report", cwd=study)
    page = (study / "run/report/report.html").read_text()
    loci = (study / "run/report/loci.tsv").read_text()
    for name in read_table(study / "run/fit/tau0.8/snps.tsv").ID:
        assert name in page
        assert name in loci
    assert f"Analyses used kiqr {VERSIONS[study.name]}, which" in page
    if (stored := study / "run/fit/tau0.8/signals.tsv").exists():
        assert all(name in page for name in read_table(stored).ID)


def test_predict_gives_the_stored_predictions(study):
    path = study / "run/predict/predictions.tsv"
    stored = read_table(path)
    shutil.rmtree(path.parent)
    kiqr("predict", cwd=study)
    pd.testing.assert_frame_equal(read_table(path)[stored.columns], stored, rtol=1e-5)


def test_a_new_fit_on_the_stored_screen_and_prior_reports_and_predicts(study):
    run = study / "run"
    stored = read_table(run / "predict/predictions.tsv")
    believed = read_table(run / "fit/tau0.8/snps.tsv").query("SUPPORTED == 1")
    kiqr("fit", "--tau", 0.8, cwd=study)  # the fit at 0.5 stays the release's
    kiqr("report", cwd=study)
    kiqr("predict", cwd=study)

    page = (run / "report/report.html").read_text()
    assert f"kiqr {VERSIONS[study.name]} and {__version__}, which" in page
    selected = read_table(run / "fit/tau0.8/snps.tsv")
    # The weaker of them may now lie in the background.
    assert set(believed.query("P_COND < 1e-4").CHROM) <= set(selected.CHROM)
    weights = read_table(run / "fit/tau0.8/score.tsv").set_index("ID").BETA
    assert (weights[believed.ID].to_numpy() * believed.BETA > 0).all()
    loci = read_table(run / "report/loci.tsv")
    assert set(loci.TAU) == {0.5, 0.8}
    assert set("|".join(loci.query("TAU == 0.8").SNPS).split("|")) == set(selected.ID)
    predicted = read_table(run / "predict/predictions.tsv")
    trait = predicted.merge(read_table(study / "data/pheno.tsv")).BMI
    # The quantile is set for new people, who scatter more than those fitted.
    assert 0.79 < (trait <= predicted["Q0.8"]).mean() < 0.87
    assert predicted["Q0.8"].corr(stored["Q0.8"]) > 0.5


@pytest.fixture(scope="module")
def afresh(tmp_path_factory):
    """The stored config, run by today's code. The releases share it, so once is enough."""
    assert len({(path / "kiqr.yaml").read_text() for path in RELEASED}) == 1
    study = shutil.copytree(RELEASED[-1], tmp_path_factory.mktemp("afresh") / "study")
    shutil.rmtree(study / "run")
    kiqr("run", cwd=study)
    return study / "run"


def test_the_stored_config_runs_afresh_and_every_released_name_is_still_there(afresh):
    today = describe(afresh)
    for release in RELEASED:
        for kind, owners in json.loads((release / "interface.json").read_text()).items():
            for owner, names in owners.items():
                where = f"{kind} of {owner} in {release.name}"
                if kind in IN_ORDER:
                    assert today[kind][owner][: len(names)] == names, where
                else:
                    assert set(names) <= set(today[kind][owner]), where
