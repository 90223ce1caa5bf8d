"""What the screen does about its tables as a whole."""

import numpy as np
import pytest
from support.cohorts import write_trait
from support.filesets import random_dosages, write_bed

from kiqr_core import InputError, run_qc, run_screen
from kiqr_core.stages.screen import phenotypes

PEOPLE = 80
TRAIT = np.random.default_rng(0).normal(25, 3, PEOPLE).round(2)


@pytest.fixture
def out(tmp_path):
    run_qc(bfile=write_bed(tmp_path / "g", random_dosages(30, PEOPLE)), out=tmp_path / "run")
    return tmp_path / "run"


def test_a_table_that_changes_while_it_is_read_leaves_no_results(out, tmp_path, monkeypatch):
    read = phenotypes.read_column

    def read_then_change(path, *arguments):
        column = read(path, *arguments)
        write_trait(path, TRAIT + 100)
        return column

    monkeypatch.setattr(phenotypes, "read_column", read_then_change)
    with pytest.raises(InputError, match=r"y\.tsv changed while it was being read"):
        run_screen(out=out, pheno=write_trait(tmp_path / "y.tsv", TRAIT), pcs=0)
    assert not (out / "screen").exists()


def test_a_file_read_in_two_roles_warns_once(out, tmp_path, caplog):
    path = tmp_path / "y.tsv"
    rows = (f"0 I{at + 1} {value} {at % 7}\n" for at, value in enumerate(TRAIT))
    path.write_text("FID IID y age\n" + "".join(rows))
    for runs in (1, 2):
        run_screen(out=out, pheno=path, trait="y", covar=path, pcs=0)
        assert caplog.text.count("matched on IID") == runs


@pytest.mark.parametrize("codes", [(0, 1, 2), (1, 2, -9), (0, 1, -999), (1, 2, 9), (0, 1, 2, -1)])
def test_case_control_coding_is_refused(out, tmp_path, codes):
    with pytest.raises(InputError, match="case/control"):
        run_screen(out=out, pheno=write_trait(tmp_path / "y.tsv", np.resize(codes, PEOPLE)), pcs=0)


def test_a_count_from_zero_is_not_case_control(out, tmp_path):
    run_screen(out=out, pheno=write_trait(tmp_path / "y.tsv", np.arange(PEOPLE) % 10), pcs=0)
    assert (out / "screen/assoc.tsv").exists()
