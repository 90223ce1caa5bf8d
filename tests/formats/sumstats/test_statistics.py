"""The z-score and sample size of a row, and the rows that are suggestive only."""

import numpy as np
import pytest
from scipy.stats import norm

from kiqr_core.formats.sumstats.header import read_header
from kiqr_core.formats.sumstats.reader import read_study
from kiqr_core.genetics.priors.sources import align_study


def study_of(tmp_path, *lines, weakest_p=0):
    path = tmp_path / "study.txt"
    path.write_text("\n".join([*lines, ""]))
    return read_study(read_header(path, {}), 5e-8, weakest_p)


@pytest.mark.parametrize(
    ("names", "cells", "z"),
    [
        ("BETA SE P", "-0.03120 0.00480 8e-11", -6.5),
        ("BETA SE Z P", "0.03 0.005 6.5 8e-11", 6.5),
        ("BETA SE P", "-0.03 0.005 8e-11", -norm.isf(4e-11)),
        ("OR P", "0.9 1e-300", -norm.isf(5e-301)),
        ("OR SE P", "1.2214 0.02000 2e-23", np.log(1.2214) / 0.02),
        ("BETA SE P", "-0.03120 1.0048 8e-11", -norm.isf(4e-11)),
        ("BETA SE P", "0.3 0.01 <2.2e-16", 30),
        ("BETA Z P", "-0.3 6.5 8e-11", -6.5),
        ("Weight Z", "50000 -6.5", -6.5),
        ("P", "1e-9", np.nan),
    ],
)
def test_z_comes_from_the_most_precise_columns(tmp_path, names, cells, z):
    study = study_of(tmp_path, f"SNP A1 A2 {names}", f"rs1 A G {cells}")
    np.testing.assert_allclose(study.z, [z])


@pytest.mark.parametrize(
    ("p", "n", "value"),
    [
        ("0.5", "50,070", 50_070),
        ("0,5", "50.070", 50_070),
        ("0.5", "806.250", 806.25),
        ("0,5", "68458,9", 68458.9),
    ],
)
def test_a_sample_size_may_have_its_thousands_set_apart(tmp_path, p, n, value):
    assert list(study_of(tmp_path, "SNP\tP\tN", f"rs1\t{p}\t{n}").n) == [value]


@pytest.mark.parametrize("separator", ["\t", ",", " ", "   "])
@pytest.mark.parametrize("quote", ["", '"'])
def test_fields_are_found_wherever_they_fall_in_a_long_line(tmp_path, separator, quote):
    ids = ["x" * length for length in range(1, 200)]
    rows = [("SNP", "A1", "Z")] + [(quote + name + quote, "A", str(len(name))) for name in ids]
    study = study_of(tmp_path, *map(separator.join, rows))
    assert study.variants.id.to_pylist() == ids
    assert study.z.tolist() == list(range(1, 200))


def test_z_alone_gives_p(tmp_path):
    z = np.array([0, -1, 5.45, 5.46, -34.9, 35.1, 400])
    study = study_of(tmp_path, "SNP A1 A2 Z", *(f"rs1 A G {value}" for value in z))
    np.testing.assert_allclose(
        study.log10p, -(norm.logsf(abs(z)) + np.log(2)) / np.log(10), 1e-11, 1e-15
    )
    assert list(study.significant) == [False] * 3 + [True] * 4


@pytest.mark.parametrize(
    ("beta", "se", "doubt"),
    [
        (np.linspace(0.9, 1.11, 30), "NA", "odds ratios"),
        (np.linspace(1.03, 1.5, 30), "NA", "odds ratios"),
        (np.exp(np.linspace(0.9, 1.1, 30)), 0.16, "odds ratios"),
        (np.linspace(9000, 9500, 3), "NA", "sample sizes"),
        (np.linspace(0.9, 1.11, 30), 0.16, ""),
        (np.linspace(0.02, 0.08, 30), "NA", ""),
        (np.linspace(0.2, 3, 30), "NA", ""),
        (np.ones(30), "NA", ""),
    ],
)
def test_betas_that_look_like_something_else_are_left_out(tmp_path, beta, se, doubt):
    study = study_of(tmp_path, "SNP A1 BETA SE P", *(f"rs1 A {b} {se} 1e-9" for b in beta))
    assert doubt in study.doubt
    np.testing.assert_allclose(study.beta, np.nan if doubt else beta)


def test_weaker_rows_are_aligned_apart_and_need_not_be_valid(tmp_path):
    rows = ["rs1 A G 7 1e-9 900", "rs2 A G 4 1e-5 800", "rs3 A G x 1e-5 NA", "rs4 A G 1 0.3 700"]
    study = study_of(tmp_path, "SNP A1 A2 Z P N", *rows, weakest_p=1e-4)
    cohort = study_of(tmp_path, "SNP A1 A2 P", *(f"rs{i} G A 1" for i in range(1, 5))).variants
    source = align_study(study, cohort, np.full(4, True), np.full(4, 0.2), need_effects=False)
    assert (source.index.tolist(), source.not_significant) == ([0], 3)
    np.testing.assert_array_equal(source.suggestive.z, [-7, -4, np.nan])
    np.testing.assert_array_equal(source.suggestive.n, [900, 800, np.nan])
