"""Runs, configs and models that a release wrote still open. Never regenerate tests/released/.

Each folder there holds a simulated cohort, its config and every stage but the bulky report.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.cli import kiqr
from support.cohorts import read_table

RELEASED = sorted(path.parent for path in Path(__file__).parent.glob("released/*/kiqr.yaml"))
STORED = ("qc", "pca", "screen", "prior", "fit/tau0.5", "fit/tau0.8", "predict")


@pytest.fixture(params=RELEASED, ids=lambda path: path.name)
def study(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "study")


def test_the_first_format_is_stored():
    assert RELEASED[0].name == "format1"


def test_status_finds_every_stage_done_as_the_config_asks(study):
    text = kiqr("status", cwd=study).stdout
    states = dict(line.split()[:2] for line in text.splitlines()[1:])
    assert [states[name] for name in STORED] == ["done"] * len(STORED)
    assert "other options" not in text


def test_report_lists_the_stored_selections(study):
    kiqr("report", cwd=study)
    page = (study / "run/report/report.html").read_text()
    loci = (study / "run/report/loci.tsv").read_text()
    for name in read_table(study / "run/fit/tau0.8/snps.tsv").ID:
        assert name in page
        assert name in loci


def test_predict_gives_the_stored_predictions(study):
    path = study / "run/predict/predictions.tsv"
    stored = read_table(path)
    shutil.rmtree(path.parent)
    kiqr("predict", cwd=study)
    pd.testing.assert_frame_equal(read_table(path)[stored.columns], stored, rtol=1e-5)
