"""The screen as GWAS-SSF: what the format asks for, and what kiqr's own reader makes of it."""

import datetime
import hashlib
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from support.cohorts import read_table, screened_run
from support.filesets import random_dosages

from kiqr_core import InputError, run_fit, run_prior, run_report
from kiqr_core.formats.sumstats.ssf import write_ssf
from kiqr_core.formats.variants import Variants

MANDATORY = "chromosome base_pair_location effect_allele other_allele beta standard_error"
MANDATORY += " effect_allele_frequency p_value"


def written(path, rows):
    *columns, log10p = zip(*rows, strict=True)
    ones = np.ones(len(rows))
    results = {"BETA": ones, "SE": ones, "A1_FREQ": ones / 4, "LOG10P": np.array(log10p, float)}
    write_ssf(path, Variants.from_lists(*columns), results | {"OBS_CT": 9 * ones}, 9, {})
    return pd.read_csv(path, sep="\t", keep_default_na=False)


def test_the_export_reads_back_as_the_screen(tmp_path, monkeypatch):
    monkeypatch.setattr("kiqr_core.stages.report.stage.write_report", lambda *_: None)
    dosages = random_dosages(40, 300, missing=0)
    trait = dosages[3] + np.random.default_rng(1).normal(size=300)
    out = screened_run(tmp_path, dosages, trait, {"id": [f"rs{n}" for n in range(40)]})
    run_fit(out=out, tau=0.5)
    run_report(out=out, export_ssf=True)
    table = out / "report/gwas-ssf.tsv"
    assert list(read_table(table))[:8] == MANDATORY.split()
    metadata = yaml.safe_load((out / "report/gwas-ssf.tsv-meta.yaml").read_text())
    assert metadata["data_file_md5sum"] == hashlib.md5(table.read_bytes()).hexdigest()
    assert (metadata["trait_description"], metadata["samples"][0]["sample_size"]) == (["y"], 300)
    assert isinstance(metadata["date_metadata_last_modified"], datetime.date)
    lists = metadata["genotyping_technology"], metadata["samples"][0]["sample_ancestry_category"]
    assert lists == ([None], [None])

    run_prior(out=out, sumstats=shutil.copy(table, tmp_path), p_threshold=0.2)
    screen = read_table(out / "screen/assoc.tsv").query("P < 0.2").reset_index()
    shared = ["CHROM", "POS", "ID", "A1", "A2", "BETA", "P"]
    assert len(screen) > 3
    pd.testing.assert_frame_equal(
        read_table(out / "prior/prior.tsv")[shared], screen[shared], rtol=1e-4
    )


def test_rows_are_sorted_and_numbered_and_those_that_it_cannot_hold_are_counted(tmp_path, caplog):
    rows = [
        ("MT", 5, "rs1", "a", "g", 1),
        ("X", 9, "=1+1", "AT", "A", 2),
        ("XY", 3, "rs3", "C", "T", 3),
        ("2", 7, "rs4;rs5", "C", "T", 4),
        ("2", 8, "untested", "C", "T", np.nan),
        ("2", 0, "unplaced", "C", "T", 1),
        ("2", 9, "indel", "I", "D", 1),
        ("scaffold", 9, "contig", "C", "T", 1),
    ]
    table = written(tmp_path / "x.tsv", rows)
    assert table.iloc[:, [0, 1, 2, 7, 8]].to_numpy().tolist() == [
        [2, 7, "C", 1e-4, "#NA"],
        [23, 3, "C", 1e-3, "rs3"],
        [23, 9, "AT", 1e-2, "#NA"],
        [25, 5, "A", 1e-1, "rs1"],
    ]
    assert "3 of the 7 variants tested are left out" in caplog.text
    assert "has 4 rows, not 100,000 or more; and nothing on chromosome 1, 3, 4," in caplog.text
    with pytest.raises(InputError, match="none of the 3 variants"):
        written(tmp_path / "x.tsv", rows[4:])


def test_a_p_too_small_for_a_float_is_written_as_its_logarithm(tmp_path):
    table = written(tmp_path / "x.tsv", [("1", 5, "rs1", "A", "G", 412.5)])
    assert (table.columns[7], table.iloc[0, 7]) == ("neg_log_10_p_value", 412.5)
