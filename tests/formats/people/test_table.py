"""Tables as people have them: the same values, or a refusal that says where and why."""

import csv
import gzip
import io
import logging

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support.tables import people

from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import listed_samples, read_numeric_column

ABC = people("abc")
NAN = np.nan


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "table.txt"
        path.write_text(text, encoding="utf-8")
        return path

    return write


SAME = {
    "tabs": "FID\tIID\tBMI\nFa\ta\t21.5\nFb\tb\t\nFc\tc\t30\n",
    "runs of spaces": "  FID  IID   BMI\n Fa a  21.5\nFb    b NA\nFc c 30 \n",
    "spaces and tabs": "FID IID\tBMI\nFa a\t21.5\nFb b\tNA\nFc c\t30\n",
    "header unlike the rows": "FID IID BMI\nFa\ta\t21.5\nFb\tb\tNA\nFc\tc\t30\n",
    "commas": "FID, IID, BMI\nFa, a, 21.5\nFb, b,\nFc, c, 30\n",
    "semicolons": "sep=;\nFID;IID;BMI\nFa;a;21,5\nFb;b;\nFc;c;30\n",
    "decimal commas and spaces": "IID BMI\na 21,5\nb .\nc 30,0\n",
    "decimal commas in quotes": 'IID,BMI\na,"21,5"\nb,""\nc,30\n',
    "quoted": '"IID" "note" "BMI"\n"a" "x y" 21.5\n"b" "" NA\n"c" "5\'10""" 30\n',
    "a cell of several lines": 'IID,note,BMI\na,"one,\n\ntwo\n",21.5\nb,,\nc,5" tall,30\n',
    "several lines, row names": ',IID,x,BMI\n1,a,"one\ntwo",21.5\n2,c,ID,30\n',
    "blank rows": "\nIID,BMI\n\na,21.5\n,\n  \nb,NA\nc,30\n\n",
    "trailing separators": "IID,BMI,,\na,21.5,,\nb,,,\nc,30,,\n",
    "trailing in the rows alone": "IID\tBMI\na\t21.5\t\nb\t\t\nc\t30\t\n",
    "title": "BMI by ID\nexported 2024\nFID IID BMI\nFa a 21.5\nFb b NA\nFc c 30\n",
    "padded title": "Cohort,,\nFID,IID,BMI\nFa,a,21.5\nFb,b,\nFc,c,30\n",
    "comments": "# ID means IID\n#IID BMI\na 21.5\n#b 99\nc 30\n",
    "a comment as wide": "# see IID BMI2\n#FID IID BMI\nFa a 21.5\nFc c 30\n",
    "footer": "IID,age,BMI\na,1,21.5\nc,2,30\nTotal: two people\n",
    "write.table": '"FID" "IID" "BMI"\n"1" "Fa" "a" 21.5\n"2" "Fb" "b" NA\n"3" "Fc" "c" 30\n',
    "write.csv": '"","IID","BMI"\n"1","a",21.5\n"2","b",NA\n"3","c",30\n',
    "IDs as row names": '"BMI"\n"a" 21.5\n"b" NA\n"c" 30\n',
    "IDs as row names, csv": '"","BMI"\n"a",21.5\n"b",NA\n"c",30\n',
    "unusual ID name": "patient,BMI\na,21.5\nb,\nc,30\n",
    "unusual name, title": "Visit 1; v2\nwho;x;BMI;\na;1;21.5;\nc;2;30;\n",
    "unusual name, spaces": "who\tx\tBMI\t\na\tSt Ives\t21.5\t\nc\tLeeds\t30\t\n",
    "ID not first": "BMI,eid\n21.5,a\n#N/A,b\n30,c\n",
    "another order, others, absentees": "IID BMI\nc 30\nz 99\na 21.5\n",
    "another case": "IID bmi\na 21.5\nc 3e1\n",
    "exact case wins": "IID bmi BMI\na 1 21.5\nc 2 +30\n",
    "repeats that agree": "IID BMI x\na 21.5 1\nc 30 2\nc 30.0 3\nb NA 1\nb . 1\n",
    "faults in unused columns and rows": "IID x x BMI\na inf <1 21.5\nc ? ? 30\nz 1 1 high\n",
    "two files joined": "IID BMI\na 21.5\n\ufeffIID BMI\nc 30\n",
    "a cell like a header": "IID state BMI\nz ID 1\na ID 21.5\nc sample 30\n",
    "a cell like a header, IDs last": "kind BMI who\nsample 21.5 a\nID 30 c\n",
    "an empty column": "who,,BMI\na,,21.5\nc,,30\n",
    "an empty last column": "who,BMI,note\na,21.5,\nc,30,\n",
    "FID 0": "FID IID BMI\n0 a 21.5\n0 b NA\n0 c 30\n",
    **{
        header: f"{header} BMI\nFa a 21.5\nFc c 30\n"
        for header in ("FID IID", "#FID IID", "fid iid", "X.FID IID", "# FID IID")
    },
    **{
        header: f"{header} BMI\na 21.5\nc 30\n"
        for header in ("#IID", "IID", "eid", "EID", "f.eid", "id", "Id", "sample_id")
    },
    **{
        f"missing as {code}": f"IID,BMI\na,21.5\nb,{code}\nc,30\n"
        for code in ("NA", "NaN", "nan", ".", "#N/A", "", "-9", "-9.0")
    },
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_same_values(table, text):
    assert_array_equal(read_numeric_column(table(text), ABC, "BMI"), [21.5, NAN, 30])


@pytest.mark.parametrize(
    "text",
    [
        "Fa a 21.5\nFb b -9\nFc c 30\n",
        "Fz z 1\nFy y 2\nFc c 30\nFa a 21.5\n",
        "a\t21.5\nb\t\nc\t30\n",
        "Fa;a;21,5\nFc;c;30\n",
        "Fa a 21,5\nFc c 30,0\n",
        "Fa a\t21.5\nFc c\t30\n",
        "Body mass\nFa,a,21.5,\nFc,c,30,\n",
    ],
)
def test_no_header(table, text):
    assert_array_equal(read_numeric_column(table(text), ABC, None), [21.5, NAN, 30])
    assert_array_equal(read_numeric_column(table(text), ABC, "PHENO1"), [21.5, NAN, 30])


REFUSED = {
    "inf": ("IID BMI\na 1\nb inf\n", "line 3, column BMI: 'inf' is not a finite number"),
    "overflow": ("IID BMI\na 1e999\n", "line 2, column BMI"),
    "a bound": ("IID BMI\nc <18.5\nb 2\na high\n", "line 2, column BMI: '<18.5'.*1 other"),
    "underscore": ("IID BMI\na 1_0\n", "'1_0' is not"),
    "thousands": ("IID\tBMI\na\t1,234\nb\t987\n", "line 2.*decimal comma or a thousands"),
    "both marks": ("IID;BMI\na;1,5\nb;1.234\nc;2,5\n", "line 3.*mixes commas and points"),
    "repeat": ("IID BMI\na 1\nb 2\na 3\n", "lines 2 and 4: the ID 'a' is there twice"),
    "short row": ("IID age BMI\na 1 2\nb 3\nc 4 5\n", "line 3 has 2 cells where 3"),
    "bare decimal comma": ("IID,BMI\na,21,5\nb,22,5\n", "line 2 has 3 cells where 2"),
    "a name is lacking": ("FID IID BMI\na a 1 2\nb b 3 4\n", "line 2 has 4 cells where 3"),
    "another separator": ("IID,BMI\na,1\nb 2\nc,3\n", "line 3 has 1 cells"),
    "ditto marks": ('IID,x,BMI\na,",1\nb,y,2\nc,",3\n', "line 2: a cell opens with a quote"),
    "sorted header": ("a 1\nIID BMI\nb 2\n", "line 1: a person's row stands above the header"),
    "joined unlike": ("IID BMI x\na 1 2\nIID x BMI\nb 3 4\n", "line 3 is a second header"),
    "a stray cell": ("who;BMI;age;\na;21;18;\nb;15;56;.\n", "no column 'BMI'"),
    "shifted row": (",IID,BMI,\n1,a,21,\n2,,b,15,\n", "line 3 has 5 cells"),
    "open quote": ('IID,x,BMI\na,"y,1\nb,"two\nlines",2\n', "line 2: a cell opens with a quote"),
    "open quote, IDs last": ('BMI,IID\n3,c\n"1,5","a\n"2,5","b"\n', "line 3: a cell opens"),
    "one row too wide": ("FID;IID;BMI;\na;a;1;\nb;b;b;2;\nc;c;3;\n", "line 3 has 5 cells"),
    "one row name": ("IID BMI\n1 a 21\nb 22\n", "line 2 has 3 cells"),
    "no such column": ("IID BMI2 age\na 1 2\n", "no column 'BMI'.*Did you mean 'BMI2'"),
    "two cases": ("IID bmi Bmi\na 1 2\n", "2 columns could be 'BMI'"),
    "a name twice": ("IID BMI BMI\na 1 2\n", "2 columns could be 'BMI'"),
    "nobody": ("IID BMI\nx 1\ny 2\n", "file has 'x', 'y'; the genotypes have .*'Fa a'"),
    "only IDs": ("FID IID\nFa a\n", "no column of values"),
    "only a header": ("FID IID BMI\n", "no rows of data"),
    "only an unusual header": ("who BMI age\n", "no header was found above rows of data"),
    "empty": ("\n\n", "is empty"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(table, text, message):
    with pytest.raises(InputError, match=f"table.txt.*{message}"):
        read_numeric_column(table(text), ABC, "BMI")


def test_the_log_says_how_the_file_was_read(table, caplog):
    caplog.set_level(logging.INFO)
    read_numeric_column(table("Title\nIID;BMI\na;1,5\nb;NA\nz;2\n"), ABC, "BMI")
    for part in (
        "separated by semicolons, header on line 2, IID in column 1",
        "2 of the 3 genotyped people have a row; 1 rows are of others",
        "decimal commas",
        "BMI is missing for 1 people",
    ):
        assert part in caplog.text


@pytest.mark.parametrize(("other", "warns"), [(20, False), (-8.5, True), (-30, True)])
def test_minus_nine_warns_among_real_values(table, caplog, other, warns):
    values = read_numeric_column(table(f"IID x\na -9\nb {other}\nc 5\n"), ABC, "x")
    assert_array_equal(values, [NAN, other, 5])
    assert ("--keep-minus-nine" in caplog.text) == warns


def test_ids_are_text(table):
    ids = ["007", "7", "1e5", "100000", "NA12878", "NA", "#1", "id"]
    text = "IID x\n" + "".join(f"{name} {at}\n" for at, name in reversed(list(enumerate(ids))))
    assert_array_equal(read_numeric_column(table(text), people(ids), "x"), range(len(ids)))


def test_lost_zeros_are_restored_only_where_unambiguous(table, caplog):
    padded = people(["007", "042", "100"], fid=["007", "042", "100"])
    path = table("FID IID x\n7 7 1\n42 42 2\n100 100 3\n")
    assert_array_equal(read_numeric_column(path, padded, "x"), [1, 2, 3])
    assert "2 IDs match the genotypes' only as numbers" in caplog.text
    # This file has kept its zeros, so its 7 is somebody else.
    path = table("IID x\n7 1\n042 2\n")
    assert_array_equal(read_numeric_column(path, padded, "x"), [NAN, 2, NAN])
    with pytest.raises(InputError, match=r"file has '7'.*'F07 07', 'F007 007'"):
        read_numeric_column(table("IID x\n7 1\n"), people(["07", "007"]), "x")


def test_ids_that_r_or_pandas_rewrote_as_numbers(table):
    numbered = people(["99999", "100000", "1200000", "123457000000"])
    path = table("IID x\n99999.0 1\n1e+05 2\n1.2e+06 3\n1.23457E+11 4\n")
    assert_array_equal(read_numeric_column(path, numbered, "x"), [1, 2, 3, NAN])


def test_accents_match_however_they_are_composed(table):
    assert listed_samples(table("a\nZoe\u0308\n"), people(["a", "Zo\u00eb"])).all()


def test_a_row_that_looks_like_a_comment_is_not_lost_silently(table, caplog):
    values = read_numeric_column(table("tube x IID\n#1 5 a\n2 6 b\n"), ABC, "x")
    assert_array_equal(values, [NAN, 6, NAN])
    assert "(the first on line 2) start with #" in caplog.text


def test_a_stray_byte_leaves_the_rest_of_its_line_alone(tmp_path):
    (tmp_path / "list").write_bytes("IID note\nZoë caf".encode() + b"\xe9\n")
    assert listed_samples(tmp_path / "list", people(["Zoë"])).all()


def test_few_matches_draw_a_warning(table, caplog):
    read_numeric_column(table("IID x\na 1\nB 2\nC 3\n"), ABC, "x")
    assert "only 1 of its 3 rows" in caplog.text


def test_iid_alone_must_be_unique(table, caplog):
    families = people(["1", "1", "2"], fid=["A", "B", "B"])
    path = table("FID IID x\nB 1 5\nA 1 4\nC 2 6\n")
    assert_array_equal(read_numeric_column(path, families, "x"), [4, 5, NAN])
    assert "known IID under another FID" in caplog.text
    for text in ("IID x\n2 6\n1 4\n", "FID IID x\n0 2 6\n0 1 4\n"):
        with pytest.raises(InputError, match=r"line 3: several people .* IID '1'"):
            read_numeric_column(table(text), families, "x")
    with pytest.raises(InputError, match="none of its 2 rows"):
        read_numeric_column(table("FID IID x\nY 2 6\nZ 2 7\n"), families, "x")


def test_matching_on_iid_is_reported(table, caplog):
    read_numeric_column(table("FID IID x\n0 a 1\n"), ABC, "x")
    assert "matched on IID" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "a\nc\nz\n",
        "Fc c\nFa a\nFa a\n",
        "#IID\nc\na\n",
        "FID,IID,why\nFa,a,too tall\nFc,c,\n",
        "Fa a 0 0 1 -9\nFc c 0 0 2 -9\n",
        "Withdrawn people\na\nc\n",
        '"x"\n"a"\n"c"\n',
    ],
)
def test_lists(table, text):
    assert listed_samples(table(text), ABC).tolist() == [True, False, True]


def test_an_empty_list_names_nobody(table):
    assert not listed_samples(table(""), ABC).any()
    assert not listed_samples(table("#FID IID\n"), ABC).any()


def test_a_strangers_fid_in_a_list_is_not_taken_for_an_iid(table):
    with pytest.raises(InputError, match="none of its 1 rows"):
        listed_samples(table("2 9001\n"), people("123"))


def test_numeric_ids_without_a_header(table):
    numbered = people("1234", fid="4321")
    path = table("4 1 10\n3 2 20\n1 4 40\n")
    assert_array_equal(read_numeric_column(path, numbered, None), [10, 20, NAN, 40])
    path = table("1 1 10\n2 1 20\n3 1 30\n4 2 40\n")  # IID, sex and a trait
    assert_array_equal(read_numeric_column(path, numbered, "PHENO2"), [10, 20, 30, 40])


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def test_workbook(tmp_path):
    path = tmp_path / "table.xlsx"
    rows = [["Visit 1"], [], ["eid", "note", "BMI"], [12.0, 'a\t"b\n', 21.5], ["007"], [9, 0, "30"]]
    save_workbook(path, rows)
    assert_array_equal(
        read_numeric_column(path, people(["12", "007", "9"]), "BMI"), [21.5, NAN, 30]
    )
    save_workbook(path, [*rows[:3], [12, None, "#DIV/0!"]])
    with pytest.raises(InputError, match="line 4, column BMI"):
        read_numeric_column(path, people(["12"]), "BMI")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_numeric_column(path, people(["12"]), "BMI")


IDS = st.from_regex(r"[0-9]{1,4}|NA[0-9]{0,3}|[0-9]e[0-9]|[A-Hé][a-h0-9_.:-]{1,6}", fullmatch=True)
VALUES = st.none() | st.floats(-1e12, 1e12).filter(lambda value: value != -9)


@settings(max_examples=150)
@given(
    values=st.dictionaries(IDS, VALUES, min_size=1, max_size=6),
    separator=st.sampled_from("\t ,;"),
    id_names=st.sampled_from([["FID", "IID"], ["#FID", "IID"], ["#IID"], ["eid"]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress]),
    title=st.sampled_from(["", "Baseline visit\n\n", "# made by hand\n"]),
    missing=st.sampled_from(["NA", "nan", ".", "#N/A", "-9"]),
    note=st.text('ab ,;"é', min_size=1, max_size=5),
)
def test_a_table_reads_back_however_it_was_written(
    tmp_path_factory,
    values,
    separator,
    id_names,
    quoting,
    end,
    encoding,
    pack,
    title,
    missing,
    note,
):
    def spell(value):
        text = missing if value is None else repr(value)
        return text.replace(".", ",") if separator == ";" and value is not None else text

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow([*id_names, "note", "BMI"])
    for name, value in reversed(values.items()):
        writer.writerow([*[f"F{name}", name][-len(id_names) :], note, spell(value)])
    path = tmp_path_factory.getbasetemp() / "round_trip"
    path.write_bytes(pack((title + text.getvalue()).replace("\n", end).encode(encoding)))
    expected = [NAN if value is None else value for value in values.values()]
    assert_array_equal(read_numeric_column(path, people(values), "bmi"), expected)


AGES = list(range(30, 70))


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([*AGES, -999], "-999"),
        ([*AGES, -99, -888.0, 9999], "-888 or -99 or 9999"),
        ([*AGES, -1, -3], "-3 or -1"),
        ([*AGES, 0], "0"),
        ([*AGES, 999.9], "999.9"),
        ([*AGES, *[-32768] * 3], "-32768"),
        ([1, 2, 2, 1, 9], "9"),
        ([*AGES, 77, 88, 99], None),
        ([*AGES, 400], None),
        (range(-8, 10), None),
        ([-1, 0, 1], None),
        ([0, 99], None),
        (range(-1200, 0, 3), None),
    ],
)
def test_codes_that_pose_as_values_are_named(table, caplog, values, named):
    text = "IID age\n" + "".join(f"p{at} {value}\n" for at, value in enumerate(values))
    read_numeric_column(table(text), people(f"p{at}" for at in range(len(values))), "age")
    assert f"age is {named} for" in caplog.text if named else "a code" not in caplog.text
