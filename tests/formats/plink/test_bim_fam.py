"""Lists of variants and samples as other tools write them."""

import codecs

import pytest

from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import expand, normalise
from kiqr_core.formats.plink import bim
from kiqr_core.formats.plink.bim import read_variants
from kiqr_core.formats.plink.fam import read_samples

BIM = '1\trs"1\t0\t100\tA\tG\n1\t.\t0.5\t81000000\tACGTACGTACGTACGTACGT\t0\nX\tré\t0\t-1\tT\tC\n'
VARIANTS = [
    ("1", 'rs"1', 100, "A", "G"),
    ("1", ".", 81_000_000, "ACGTACGTACGTACGTACGT", "0"),
    ("X", "ré", -1, "T", "C"),
]
FAM = "007\t1e5\t0\t0\t1\t1.5\nNA\tNA\t0\t0\tf\t-9\n#3\tO'Neí\"l\t0\tabsent\t0\tNA\n"
SAMPLES = [
    ("007", "1e5", 1, True, "1.5"),
    ("NA", "NA", 2, True, "-9"),
    ("#3", "O'Neí\"l", 0, False, "NA"),
]

SPELLINGS = {
    "plain": str.encode,
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "spaces": lambda text: ("  " + text.replace("\t", "   ").replace("\n", " \n")).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \t\n")).encode(),
    "extra columns": lambda text: text.replace("\n", "\t0.25\tx\n").encode(),
    "comment": lambda text: ("# made on the first day of May\n" + text).encode(),
}


def variants_in(path, content):
    path.write_bytes(content)
    found = read_variants(path)
    chrom, name, a1, a2 = (c.to_pylist() for c in (found.chrom, found.id, found.a1, found.a2))
    return list(zip(chrom, name, found.pos.tolist(), a1, a2, strict=True))


def samples_in(path, content):
    path.write_bytes(content)
    found = read_samples(path)
    return list(zip(found.fid, found.iid, found.sex, found.founder, found.phenotype, strict=True))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_the_same(tmp_path, spelling):
    assert variants_in(tmp_path / "g.bim", SPELLINGS[spelling](BIM)) == VARIANTS
    assert samples_in(tmp_path / "g.fam", SPELLINGS[spelling](FAM)) == SAMPLES


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_chunks_may_end_anywhere(tmp_path, monkeypatch, line_end):
    content = BIM.replace("\n", line_end).encode()
    for size in range(4, 60):
        monkeypatch.setattr(bim, "CHUNK_BYTES", size)
        assert variants_in(tmp_path / "g.bim", content) == VARIANTS
        with pytest.raises(InputError, match="line 4"):
            variants_in(tmp_path / "g.bim", content + b"X rs4")


@pytest.mark.parametrize(
    "content",
    [
        b"1 rs1 81000000 A G\n",
        b"1\trs1\t\t81000000\tA\tG\n",
        b"1\trs1\t81000000\tA\tG\t\n",
        b"1 rs1 0 8.1e+07 A G\n",
        b'"1" "rs1" 0 81000000.0 "A" "G"\n',
        b"CHR SNP CM BP A1 A2\n1 rs1 0 81000000 A G\n",
        b"##source=x\n#CHROM\tPOS\tID\tREF\tALT\tINFO\n1\t81000000\trs1\tG\tA\tNOTE=two words\n",
    ],
)
def test_other_layouts_of_variants(tmp_path, content):
    assert variants_in(tmp_path / "g.bim", content) == [("1", "rs1", 81_000_000, "A", "G")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no variants"),
        (b"1 rs1 0 100\n", "line 1: its 4 columns"),
        (b"1,rs1,0,100,A,G\n", "line 1: its 1 columns"),
        (b"1 rs1 0 100 A G\n1\t\t0\t200\tA\tG\n", "line 2: its 5 columns"),
        (b"1 rs1 0 100 A G\n1 rs 2 0 3 A G\n", "line 2: its 7 columns"),
        (b"1 rs 1 0 100 A G\n", "line 1: its 7 columns"),
        (b"1 rs1 100 A G\n1 rs2 0 200 A G\n", "line 2: its 6 columns"),
        (b"1\t\t0\t100\tA\tG\n", "line 1: its 5 columns"),
        (b"1 rs1 0 100 A G\n1 at 85 88 um 0 200 A G\n", "line 2: .*not the 6 of the first row"),
        (b"1 rs1 0 100 A\n", "line 1: its 5 columns"),
        (b"\n1 rs1 0 NA A G\n", "line 2: the position in column 4 is 'NA'"),
        (b"1 rs1 0 1.5 A G\n", "'1.5', not a whole number"),
        (b"1 rs1 0 99999999999999999999 A G\n", "not a whole number"),
        (b"1 rs1 0 1 A G\n1 rs\x002 0 2 A G\n", "line 2: .*control character"),
        (b"#CHROM POS REF ALT\n1 5 A G\n", "line 1: the header has no ID"),
        (b"x" * (18 << 20), "line longer than"),
    ],
    ids=lambda value: str(value[:30]),
)
def test_a_bad_bim_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"g\.bim.*{message}"):
        variants_in(tmp_path / "g.bim", content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"#IID\tSEX\nann\t2\n", ("0", "ann", 2, True, "NA")),
        (b"#Those of round 2 1 of them\n##x\n#IID SEX\nann 2\n", ("0", "ann", 2, True, "NA")),
        (b"#IID SEX\n#from the clinic\nann 2\n# end\n", ("0", "ann", 2, True, "NA")),
        (b"#Those who passed all of the checks\nf ann 0 0 2 21\n", ("f", "ann", 2, True, "21")),
        (b"#1 ann 0 0 2 21\n", ("#1", "ann", 2, True, "21")),
        (
            b"#FID IID SID PAT MAT SEX BMI AGE\nf ann 1 bob 0 F 21 50\n",
            ("f", "ann", 2, False, "21"),
        ),
        (b"FID IID PAT MAT SEX PHENO\nf ann 0 0 2 21\n", ("f", "ann", 2, True, "21")),
        (b"f ann 0 0 2\t21\t1\t2\t3\t4\t5\n", ("f", "ann", 2, True, "21")),
        (b"#IID\tBMI\tSITE\nann\t21\tNew York\n", ("0", "ann", 0, True, "21")),
        (b"f ann 0.0 0.0 2.0 21\n", ("f", "ann", 2, True, "21")),
        (b'"f" "ann" NA NA 2 21\n', ("f", "ann", 2, True, "21")),
        ("f ann\xa0b 0 0 2 21\n".encode(), ("f", "ann\xa0b", 2, True, "21")),
    ],
)
def test_other_layouts_of_samples(tmp_path, content, expected):
    assert samples_in(tmp_path / "g.psam", content) == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n", "no samples"),
        (b"f a 0 0 1 -9\nf b 0 0 1\n", "line 2: 5 columns where 6"),
        (b"f a 0 0 1 -9\n\nf a 0 0 2 -9\n", "lines 1 and 3: .*IID a is there twice"),
        (b"f\ta\t0\t0\t1\t-9\nf\tb c\t0\t0\t1\t-9\n", "line 2: a cell is empty or holds a space"),
        (b"f\tSample 1\t0\t0\t1\t-9\n", "line 1: a cell is empty or holds a space"),
        (b"#IID SID\na blood\na spit\n", "lines 2 and 3: .*SID blood and spit.*plink2 --remove"),
        (b"#FID SEX\nf 1\n", "line 1: the header has no IID"),
    ],
)
def test_a_bad_fam_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"g\.fam.*{message}"):
        samples_in(tmp_path / "g.fam", content)


def test_a_ragged_fam_is_read_with_a_warning(tmp_path, caplog):
    assert samples_in(tmp_path / "g.fam", FAM.replace("\n", "\t0.25\n", 1).encode()) == SAMPLES
    assert "7 columns on line 1 and 6 on line 2" in caplog.text


def test_chromosome_names():
    written = "chr1 01 1.0 CHR22 23 chrx 24 25 26 M chrM 27 0 chr1a chrUn_gl0001 chromosome_1"
    expected = "1 1 1 22 X X Y XY MT MT MT PAR1 0 1A chrUn_gl0001 chromosome_1"
    assert [normalise(name) for name in written.split()] == expected.split()
    assert [normalise(name, 29) for name in ("23", "29", "30", "31")] == ["23", "29", "X", "Y"]


def test_ranges_of_chromosomes():
    assert expand("chr21-X") == expand("21-23") == ["21", "22", "X"]
    assert expand("22-24", None) == ["22", "23", "24"]
    assert expand("HLA-A") == ["HLA-A"]
    with pytest.raises(InputError, match="--chr 22-1"):
        expand("22-1")
