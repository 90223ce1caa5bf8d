"""Which column names the people, where IDs are the numbers 1 to n and so pass for anything."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.tables import people

from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import listed_samples, read_numeric_column, read_sample_table

N = 200
RNG = np.random.default_rng(0)
IDS = RNG.permutation(N) + 1
COHORT = people(map(str, IDS), fid=map(str, IDS))
BMI = RNG.normal(27, 4, N).round(2)
CELLS = {
    "ids": IDS,
    "bmi": BMI,
    "age": RNG.integers(30, 70, N),
    "rows": np.arange(1, N + 1),
    "rows0": np.arange(N),
    "gaps": np.sort(RNG.choice(N + 40, N, replace=False)) + 1,
    "others": RNG.permutation(N) + 1,
    "foreign": 880_000 + np.arange(N),
    "words": [f"S{at}" for at in range(N)],
    "zero": [0] * N,
}


@pytest.fixture
def table(tmp_path):
    def write(header, columns, separator=",", cells=CELLS):
        rows = zip(*(cells[name] for name in columns.split()), strict=True)
        lines = [header.split(",")] * bool(header) + [map(str, row) for row in rows]
        path = tmp_path / "table.txt"
        path.write_text("".join(separator.join(line) + "\n" for line in lines))
        return path

    return write


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize(
    ("header", "columns", "warning"),
    [
        ('"",shareid,BMI,age', "rows ids bmi age", None),
        ('"",age,BMI,code', "rows0 age bmi ids", "code"),
        ("X,BMI,age,Subject", "gaps bmi age ids", None),
        ('"",SUBJID,BMI', "others ids bmi", "SUBJID"),
        ("age,SUBJID,BMI", "rows age ids bmi", None),
        ("order,patient,BMI", "rows ids bmi", "patient"),
        ("#,patient,BMI", "rows ids bmi", None),
        ("#code,BMI", "ids bmi", None),
        ("no,order,patient,BMI", "rows rows ids bmi", "patient"),
        ("id,sample_id,BMI", "ids rows bmi", "sample_id"),
        ("id,rank,BMI", "ids others bmi", "rank"),
        ("IID,sample_id,BMI", "ids others bmi", "sample_id"),
        ("IID,shareid,BMI", "words ids bmi", "shareid"),
        ("FID,IID,BMI", "rows ids bmi", "matched on IID"),
        ("dbGaP_Subject_ID,BMI,age,shareid", "foreign bmi age ids", None),
        ("id,BMI,geno_id", "words bmi ids", None),
        ("age,BMI,code", "age bmi ids", None),
        ("BMI,code", "bmi ids", None),
        ("age,code,BMI", "age ids bmi", None),
        ("clan,who,BMI", "ids ids bmi", None),
        ('"",id,BMI', "rows ids bmi", None),
        ("no,FID,IID,BMI,rank", "rows ids ids bmi others", None),
        ("id,spouse_id,sample_id,BMI", "ids others ids bmi", None),
    ],
)
def test_the_column_that_fits_is_found(table, caplog, separator, header, columns, warning):
    path = table(header, columns, separator)
    assert_array_equal(read_numeric_column(path, COHORT, "BMI"), BMI)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("header", "columns", "named"),
    [
        ("id,sample_id,BMI", "rows ids bmi", r"\(sample_id\) and .*\(id\)"),
        ("id,FID,shareid,BMI", "rows rows ids bmi", r"\(shareid\) and .*\(id\)"),
        ("id,code,BMI", "gaps ids bmi", r"\(id\) and .*\(code\)"),
        ("subject,BMI,lab_id", "others bmi ids", r"\(subject\) and .*\(lab_id\)"),
        ("who,BMI,code", "others bmi ids", r"\(who\) and .*\(code\)"),
        ('"",shareid,BMI', "rows foreign bmi", "count the rows.*shareid"),
        ('"",code,BMI', "rows words bmi", "count the rows.*code"),
        ("", "ids rows bmi", "column 2 and column 1"),
    ],
)
def test_an_open_choice_is_refused(table, header, columns, named):
    with pytest.raises(InputError, match=f"{named}.*Name the column"):
        read_numeric_column(table(header, columns), COHORT, "BMI" if header else None)


@pytest.mark.parametrize(("name", "warns"), [('""', True), ("id", True), ("IID", False)])
def test_a_counter_alone_is_read_but_not_silently(table, caplog, name, warns):
    values = read_numeric_column(table(f"{name},BMI", "rows bmi"), COHORT, None)
    assert_array_equal(values, BMI[IDS - 1])
    assert ("row numbers" in caplog.text) == warns


def test_rows_far_down_count_as_evidence(table):
    """Only the last rows are of genotyped people, but the first have their IDs as row numbers."""
    cells = {"rows": range(1, 1501 + N), "ids": [*range(9000, 10_500), *IDS]}
    path = table('"",shareid,BMI', "rows ids bmi", cells=cells | {"bmi": [20.5] * 1500 + [*BMI]})
    assert_array_equal(read_numeric_column(path, COHORT, "BMI"), BMI)


def test_a_column_that_was_asked_for_is_data(table):
    path = table("who,rank", "ids others")
    assert_array_equal(read_numeric_column(path, COHORT, "rank"), CELLS["others"])


@pytest.mark.parametrize(
    ("header", "columns"),
    [("no,age,patient", "rows age ids"), ("#FID,IID,SID,age", "ids ids words age")],
)
def test_other_labels_are_not_offered_as_values(table, header, columns):
    read = read_sample_table(table(header, columns), COHORT, lambda offered: offered)
    assert [column.name for column in read.columns] == ["age"]


@pytest.mark.parametrize("header", ['"","x"', '"",shareid', ""])
def test_a_list_with_row_numbers(table, header):
    path = table(header, "rows ids", cells={"rows": range(1, 41), "ids": IDS[:40]})
    assert_array_equal(listed_samples(path, COHORT), np.arange(N) < 40)


def test_a_comment_is_no_header_because_a_few_row_numbers_are_ids(tmp_path):
    ids = [f"{number:04}" for number in range(19, 39)]
    rows = "".join(f"{at + 1} {iid} {BMI[at]}\n" for at, iid in enumerate(ids))
    (path := tmp_path / "table.txt").write_text(f'# ID of visit\n"" code BMI\n{rows}')
    assert_array_equal(read_numeric_column(path, people(ids), "BMI"), BMI[:20])
