"""Words that pose as values or as levels."""

from pathlib import Path

import numpy as np
import pytest

from kiqr_core.formats.people.codes import is_case_control
from kiqr_core.formats.people.columns import Column
from kiqr_core.genetics.association.covariates import Covariate


def column(*cells):
    return Column(Path("t.csv"), "x", list(cells), np.arange(len(cells)) + 2)


@pytest.mark.parametrize("gap", ["#NULL!", "#NV", "\\N", ".a", ".R", "(null)"])
def test_other_programs_gaps_are_missing(gap, caplog):
    assert column("never", gap, "former").categories() == ["never", None, "former"]
    assert np.isnan(column("1.5", gap).numbers()[1])
    assert not caplog.text


@pytest.mark.parametrize("twin", ["Zu\u0308rich Ost", "Zürich\u00a0Ost", "Zü\u00adrich  Ost"])
def test_differences_that_cannot_be_seen_make_no_level(twin, caplog):
    assert column("Zürich Ost", twin).categories() == ["Zürich Ost"] * 2
    assert not caplog.text


def test_a_model_that_stored_such_a_spelling_still_knows_the_level():
    entry = {"levels": ["York", "Zu\u0308rich"], "indicators": ["Zu\u0308rich"]}
    covariate = Covariate.parse(column("Zu\u0308rich", "York"), True, False)
    assert covariate.encode(entry).tolist() == [[1], [0]]


@pytest.mark.parametrize("odd", ["New York.", "new york", "New-York", "NewYork", "Néw York"])
def test_a_lookalike_is_kept_apart_and_named(odd, caplog):
    assert column("New York", "New York", odd).categories()[2] == odd
    assert f"{odd!r} (1)" in caplog.text
    assert "'New York' (2)" in caplog.text


@pytest.mark.parametrize("odd", ["#REF!", "Unknown", "?", "--", "Don't know", "not recorded"])
def test_a_level_that_is_no_answer_is_named(odd, caplog):
    column("yes", "no", odd).categories()
    assert f"{odd!r} (1) counted as a level" in caplog.text


def test_levels_that_differ_in_meaning_pass_quietly(caplog):
    levels = ["A+", "A-", "A", "<5", ">5", "1.5", "15", "1-5", "1_5", "None", "no"]
    assert column(*levels).categories() == levels
    assert not caplog.text


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([-2, -1, 0, 1, 2], False),
        ([-1, 0, 1, 2, 3], False),
        ([-1, 0, 1, 2], True),  # PLINK's coding, with -1 for missing
        ([0, 1, 2], True),
        ([-1, 0, 1], True),
        ([-3, -1, 0, 1], True),
    ],
)
def test_a_scale_is_not_case_control_coding(values, expected):
    assert is_case_control(np.array(values, float)) == expected
