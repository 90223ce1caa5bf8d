import pandas as pd
import pytest
from support import report_results as made

from kiqr_core.report.table import COLUMNS, write_loci


def table(tmp_path, results, **keywords):
    write_loci(tmp_path / "loci.tsv", results)
    return pd.read_csv(tmp_path / "loci.tsv", sep="\t", **keywords)


def test_a_locus_has_a_row_for_each_tau_that_selected_it(tmp_path):
    rows = table(tmp_path, made.results()).fillna("NA")
    columns = ["LOCUS", "ID", "TAU", "BETA_REFIT", "SUPPORTED", "IN_PRIOR", "PRIOR_SNPS", "GENE"]
    assert rows[[*columns, "KNOWN_TRAITS"]].to_numpy().tolist() == [
        [1, "rs10", 0.5, 0.5, 1, 1, "rs10", "FTO", "BMI|T2D"],
        [1, "rs10", 0.8, 0.9, 1, 1, "rs10", "FTO", "BMI|T2D"],
        [2, "rs2", 0.8, -1.2, 1, 0, "NA", "TMEM18", "NA"],
        [3, "rs31", 0.5, 10.5, 1, 1, "rs30", "MC4R", "Height"],
        [4, "rs4", 0.8, -0.3, 0, 0, "NA", "NA", "NA"],
    ]
    assert rows.loc[2, ["CI_LOW", "CI_HIGH", "BETA_MEAN"]].tolist() == [-1.4, -1.0, -0.72]


def test_without_a_prior_no_locus_is_called_new(tmp_path):
    assert table(tmp_path, made.results(prior=None))["IN_PRIOR"].isna().all()


def test_nothing_selected_leaves_the_header(tmp_path):
    rows = table(tmp_path, made.results(loci=()))
    assert (tuple(rows.columns), len(rows)) == (COLUMNS, 0)


@pytest.mark.parametrize("name", ["=1+1", "+1+1", "-1+1", "@SUM(1)", '"=1+1"', "\t =1+1"])
def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path, name):
    locus = made.locus(0, name, name, 5, {0.8: -1.5}, gene=name, prior=name, traits=[name])
    (row,) = table(tmp_path, made.results(loci=(locus,)), dtype=str).to_dict("records")
    for column in ("CHROM", "ID", "SNPS", "LEAD", "PRIOR_SNPS", "GENE", "KNOWN_TRAITS"):
        assert row[column] == "'" + name.strip()
    assert (row["BETA_REFIT"], row["CI_HIGH"]) == ("-1.5", "-1.3")
