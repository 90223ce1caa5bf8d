import shutil

import pytest
from support.cli import kiqr

CONFIG = """\
threads: 1
qc: {bfile: data/cohort}
screen: {pheno: data/pheno.tsv, trait: BMI, pcs: 2, top: 50}
fit: {tau: 0.8}
"""


@pytest.fixture(scope="session")
def screened_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    kiqr("simulate", "--out", "data", "--samples", 300, "--variants", 1000, cwd=folder)
    (folder / "kiqr.yaml").write_text(CONFIG)
    kiqr("run", "--until", "screen", cwd=folder)
    return folder


@pytest.fixture
def study(screened_study, tmp_path, monkeypatch):
    """The current folder: a small cohort, its kiqr.yaml, and a run as far as the screen."""
    folder = shutil.copytree(screened_study, tmp_path / "study")
    monkeypatch.chdir(folder)
    return folder
