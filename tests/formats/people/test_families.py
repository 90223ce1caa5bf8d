"""Tables for a fileset whose IIDs only number the members of each family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support.tables import people

from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import read_numeric_column, read_sample_table

N = 120
RNG = np.random.default_rng(1)
BMI = RNG.normal(27, 4, N).round(2)
ILL = (RNG.random(N) < 0.65).astype(int)
CELLS = {
    "alone": 20_000 + np.arange(N),
    "one": np.ones(N, int),
    "couple": 500 + np.arange(N) // 2,
    "member": np.arange(N) % 2 + 1,
    "sex": np.column_stack([ILL[::2] + 1, 2 - ILL[::2]]).ravel(),
    "ill": ILL,
    "ill12": 2 - ILL,
    "age": RNG.integers(30, 70, N),
    "bmi": BMI,
}
SINGLES = people(["1"] * N, map(str, CELLS["alone"]))
COUPLES = people(map(str, CELLS["member"]), map(str, CELLS["couple"]))


@pytest.fixture
def table(tmp_path):
    def write(columns, header=True):
        pairs = (entry.split("=") for entry in columns.split())
        frame = pd.DataFrame({name: CELLS[kind] for name, kind in pairs})
        frame.sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", index=False, header=header)
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize(
    ("cohort", "columns"),
    [
        (SINGLES, "Family=alone stroke=ill age=age BMI=bmi"),
        (SINGLES, "Family=alone age=age stroke=ill12 BMI=bmi"),
        (SINGLES, "Family=alone BMI=bmi"),
        (SINGLES, "ID=alone stroke=ill BMI=bmi"),
        (SINGLES, "Family=alone member=one BMI=bmi"),
        (SINGLES, "FID=alone IID=one stroke=ill BMI=bmi"),
        (COUPLES, "Family=couple member=member BMI=bmi"),
        (COUPLES, "Family=couple stroke=ill member=member BMI=bmi"),
        (COUPLES, "Family=couple stroke=ill12 member=member BMI=bmi"),
        (COUPLES, "Family=couple sex=sex person=member BMI=bmi"),
    ],
)
def test_everyone_gets_their_own_value(table, cohort, columns, caplog):
    assert_array_equal(read_numeric_column(table(columns), cohort, "BMI"), BMI)
    assert not caplog.text


def test_a_column_that_is_asked_for_is_data(table):
    path = table("Family=alone stroke=ill12 BMI=bmi")
    (column,) = read_sample_table(path, SINGLES, lambda names: ["stroke"]).columns
    assert_array_equal(column.numbers(), CELLS["ill12"])


@pytest.mark.parametrize(
    ("cohort", "columns", "header", "named"),
    [
        (SINGLES, "Family=alone stroke=ill12 BMI=bmi", True, r"\(Family\).*\(stroke\)"),
        (SINGLES, "Family=alone stroke=ill BMI=bmi", False, "column 1 .*column 2 "),
        (COUPLES, "Family=couple sex=sex member=member BMI=bmi", True, r"\(sex\).*\(member\)"),
    ],
)
def test_two_readings_are_refused(table, cohort, columns, header, named):
    with pytest.raises(InputError, match=named):
        read_numeric_column(table(columns, header), cohort, "BMI" if header else "PHENO1")


def test_losing_a_third_of_the_rows_draws_a_warning(table, caplog):
    values = read_numeric_column(table("FID=alone IID=ill BMI=bmi"), SINGLES, "BMI")
    assert 0.5 < np.isfinite(values).mean() <= 2 / 3
    assert f"only {ILL.sum()} of its {N} rows" in caplog.text


def test_a_message_adds_the_fid_where_the_iid_is_not_enough():
    assert COUPLES.label(3) == "FID 501, IID 2"
    assert people("abc").label(1) == "b"
