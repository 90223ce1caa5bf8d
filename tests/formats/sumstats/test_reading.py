import gzip
import io
import math
import re
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.sumstats import read, significant_rows, study_text, write

from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats import scanning
from kiqr_core.formats.sumstats.cells import parse
from kiqr_core.formats.sumstats.lists import read_snp_list
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.limits import MAX_LINE_CHARACTERS

CLEAN = study_text("locke")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
QUOTED = re.sub(r"[^\t\n]+", r'"\g<0>"', CLEAN)


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study.txt", data)
    return buffer.getvalue()


def workbook(text):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for line in ["Supplementary Table 2", "", *text.splitlines()]:
        cells = line.split("\t")
        book.active.append([float(c) if re.fullmatch(r"[-\d.E]+", c) else c for c in cells])
    book.save(buffer)
    return buffer.getvalue()


SAVED_AS = {
    "workbook": workbook(CLEAN),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": b"".join(gzip.compress(CLEAN[i : i + 50].encode()) for i in range(0, 400, 50)),
    "zip": zipped(CLEAN),
    "CRLF without a last line end": CLEAN.replace("\n", "\r\n").rstrip(),
    "CR": CLEAN.replace("\n", "\r"),
    "CSV with a BOM": CLEAN.replace("\t", ",").encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16-be")),
    "Windows-1252": CLEAN.replace("A GENE", "gène").encode("cp1252"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace("\t", ";").replace(".", ","),
    "quoted commas": QUOTED.replace("\t", ",").replace("A GENE", 'A, ""B"", C'),
    "quoted spaces": QUOTED.replace("\t", " "),
    "a stray quote": CLEAN.replace("A GENE", '5" UTR'),
    "padded cells": CLEAN.replace("\t", " \t\xa0"),
    "grouped digits": CLEAN.replace("1500", "1,500").replace("81000000", "81.000.000"),
    "typeset minus": CLEAN.replace("-", "−"),
    "title and blank rows": f"Table 2: SNP hits, p < 5e-8\n\t\t\n{HEADER}\n" + "\t\t\n".join(ROWS),
    "comments": f"# SNP P\n{HEADER}#rs9\n" + "".join(ROWS) + "# end\n",
    "trailing separators": CLEAN.replace("\n", "\t\t\n"),
    "R's row names": HEADER + "".join(f'"{n}"\t{row}' for n, row in enumerate(ROWS, 7)),
    "pandas' index": "\t" + HEADER + "".join(f"{n}\t{row}" for n, row in enumerate(ROWS)),
    "files joined": "".join(HEADER + row for row in ROWS),
    "spaces in the header": HEADER.replace("\t", " ", 3) + "".join(ROWS),
    "spaces in the rows": HEADER + "".join(ROWS).replace("A GENE", "A").replace("\t", " "),
    "spaces and tabs": CLEAN.replace("A GENE", "A").replace("\t", " ", 15),
    "header in capitals": HEADER.upper() + "".join(ROWS),
}


@pytest.fixture
def file(tmp_path):
    return lambda content: write(tmp_path / "study", content)


def table(*p_values, column="P"):
    return f"SNP\t{column}\n" + "".join(f"rs{n}\t{p}\n" for n, p in enumerate(p_values))


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_reads_the_same(file, way):
    expected = significant_rows(read(file(CLEAN)))
    study = read(file(SAVED_AS[way]))
    assert (study.rows_read, significant_rows(study)) == (3, expected)


@pytest.mark.parametrize(
    ("text", "log10p"),
    [
        ("1e-400", 400),
        ("1.8E-3796", 3796 - math.log10(1.8)),
        ("<4.9E-324", 324 - math.log10(4.9)),
        ("0." + "0" * 399 + "1", 400),
        ("5e-8", -math.log10(5e-8)),
        ("0.00000005", -math.log10(5e-8)),
        ("0", math.inf),
    ],
)
def test_small_p_values_keep_their_size(file, text, log10p):
    assert significant_rows(read(file(table(text))))["log10p"] == pytest.approx([log10p])


def test_missing_and_large_p_values_are_not_significant(file):
    study = read(file(table("NA", "", ".", "#NA", "nan", "-nan", "1", "1.000", "5.0001e-8")))
    assert (study.rows_read, study.significant.sum()) == (9, 0)


@pytest.mark.parametrize(
    ("column", "below", "above"),
    [
        ("P", "<5e-8", ">5e-8"),
        ("P", "≤ 1e-9", "≥1e-9"),
        ("P", "<=1e-9", ">=1e-9"),
        ("LOG10P", ">8", "<8"),
    ],
)
def test_a_p_that_only_exceeds_a_bound_is_not_significant(file, column, below, above):
    assert significant_rows(read(file(table(above, below, column=column))))["id"] == ["rs1"]


def test_an_infinite_logarithm_is_an_underflow(file):
    rows = significant_rows(read(file(table("Inf", "-0", "0.5", column="LOG10P"))))
    assert (rows["id"], rows["log10p"]) == (["rs0"], [math.inf])


def test_a_p_of_zero_is_ranked_by_its_z_and_above_every_stated_p(file):
    text = "SNP A1 BETA SE P\nrs1 A 4 0.1 0\nrs2 A -5 0.1 0\nrs3 A 1 0.1 0\nrs4 A 3 0.1 1e-197\n"
    z40, z50, rounded, stated = read(file(text)).log10p
    # erfc(z / sqrt(2)), from its asymptotic series in 40-digit arithmetic
    assert (z40, z50) == pytest.approx([349.135976464, 544.665305866])
    assert stated < rounded < z40


@given(st.floats(-1e300, 1e300).filter(lambda x: abs(x) > 1e-280), st.sampled_from("eEfg"))
def test_numbers_are_read_as_python_reads_them(number, style):
    text = format(number, f".17{style}")
    assert parse(arrow.strings([text]), False)[0] == pytest.approx(float(text), rel=1e-14, abs=0)


@given(st.integers(1, 10**25), st.integers(26, 9000))
def test_p_values_agree_with_decimal_arithmetic(tmp_path_factory, digits, exponent):
    text = f"{digits}e-{exponent}"
    study = read(write(tmp_path_factory.getbasetemp() / "p.txt", table(text)), threshold=1)
    assert study.log10p[0] == pytest.approx(-float(Decimal(text).log10()), rel=1e-12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(0.5, 7.3), r"line 3: P is '7.3'.* between 0 and 1.* neg_log10_p=P"),
        (table("-0.1"), "line 2: P is '-0.1'"),
        (table("1e"), "line 2: P is '1e'"),
        (table("n.s."), "line 2: P is 'n.s.'"),
        (table("-3", column="LOG10P"), r"line 2: LOG10P is '-3'.* 0 or more.* log10_p=LOG10P"),
        (CLEAN.replace("-0.25", "big"), "line 4: b is 'big', which is not a number"),
        (CLEAN.replace("-0.25", "inf"), "line 4: b is 'inf'"),
        (CLEAN.replace("1500", "15,00"), "line 2: position is '15,00', which is not a position"),
        ("SNP A1 OR P\nrs1 A -0.2 1e-9\n", "line 2: OR is '-0.2', which is not a ratio"),
        ("SNP A1 BETA P N\nrs1 A  1e-9 0.5\n", "line 2 has 4 field.* where 5 are expected"),
        (CLEAN.replace("A GENE", "A\tGENE"), "line 2 has 13 field.* where 12 are expected"),
        ("SNP\tP\tN\nrs1\t0.5\t9\nrs2\t1.2e-1", "line 3 has 2 field.* cut short"),
        (HEADER, "line 1: no rows follow"),
        (study_text("regenie").replace("ADD", "DOM"), "no row has ADD"),
        ("", "it is empty"),
        (gzip.compress(CLEAN.encode())[:-20], "truncated or damaged"),
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "is a web page"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_faults_are_refused_by_file_and_line(file, content, message):
    path = file(content)
    with pytest.raises(InputError, match=message) as refusal:
        read(path)
    assert str(path) in str(refusal.value)


@pytest.mark.parametrize(
    ("tail", "message"),
    [(b"x" * (MAX_LINE_CHARACTERS + 2**21), "is longer than"), (b"\0" * 99, "found binary data")],
    ids=["endless line", "zeros"],
)
def test_damage_far_into_a_file_is_placed(file, tail, message):
    with pytest.raises(InputError, match=f"line 150002:? {message}"):
        read(file(table(*[0.5] * 150_000).encode() + tail))


def test_a_long_file_is_streamed_and_evenly_sampled(file, monkeypatch):
    monkeypatch.setattr(scanning, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(scanning, "SAMPLE_ROWS", 1000)
    p = np.where(np.arange(30_000) % 701 == 0, 1e-9, 0.5)
    study = read(file(table(*p)))
    assert study.rows_read == 30_000
    assert significant_rows(study)["id"] == [f"rs{n}" for n in range(0, 30_000, 701)]
    sampled = [int(name[2:]) for name in study.variants.take(~study.significant).id.to_pylist()]
    assert np.histogram(sampled, 3, (0, 30_000))[0] == pytest.approx([312] * 3, abs=20)


def test_rows_that_cannot_fit_in_memory_are_refused(file, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "20")
    with pytest.raises(InputError, match=r"memory.*smaller --p-threshold"):
        read(file(table(*[0.5] * 150_000)), threshold=None)


@pytest.mark.parametrize(
    "content",
    [
        "rs1\n2:50:A:G\n",
        "SNP\r\nrs1\r\n\r\n2:50:A:G",
        "# my hits\nrs1, 2:50:A:G\n",
        "rsid\nrs1\n2:50:A:G\n".encode("utf-16"),
        "SNP,gene\nrs1,FTO\n2:50:A:G,MC4R\n",
        "SNP\tP\nrs1\t0.9\n2:50:A:G\tNA\n",
    ],
)
def test_a_snp_list_is_taken_whole(file, content):
    rows = significant_rows(read_snp_list(file(content), {}))
    assert (rows["id"], rows["pos"], rows["a1"]) == (["rs1", "2:50:A:G"], [0, 50], ["", "G"])
    assert np.isnan(rows["beta"]).all()


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("Locus\tLead\tProxy\tR2\n1\trs1\trs7\t0.4\n2\trs2\trs8\t0.5\n", "Lead"),
        ("Best,Tag\nrs1,NA\nrs2,rs8\n", "1"),
        ("FTO rs1 rs7\nMC4R rs2 rs8\n", "2"),
    ],
)
def test_a_table_with_two_columns_of_ids_needs_one_chosen(file, content, column):
    with pytest.raises(InputError, match="--columns id=NAME"):
        read_snp_list(file(content), {})
    assert read_snp_list(file(content), {"id": column}).variants.id.to_pylist() == ["rs1", "rs2"]
