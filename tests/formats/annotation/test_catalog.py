import pytest

from kiqr_core.errors import InputError
from kiqr_core.formats.annotation.catalog import read_catalog, rsids, strongest_per_trait

HEADER = ["PUBMEDID", "DISEASE/TRAIT", "CHR_ID", "CHR_POS", "SNPS", "SNP_ID_CURRENT", "PVALUE_MLOG"]
ROWS = [
    ["11", "Height", "1", "100", "rs1", "1", "9.0"],
    ["12", 'Waist ("central")', "1", "100", "rs1", "1", "30.5"],
    ["13", "height", "1", "100", "rs1", "1", "12"],
    ["14", "Haplotype", "1;1", "5;6", "rs2; rs3", "", ""],
    ["15", "Interaction", "", "", "rs3 x rs44", "", "8"],
    ["16", "Merged", "2", "7", "rs900", "5", "8"],
    ["17", "By position", "1", "100", "chr1:100", "", "50"],
    ["18", "Longer number", "1", "100", "rs11", "11", "50"],
]


def write(path, rows, quote=str):
    path.write_text("".join("\t".join(map(quote, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("quote", [str, lambda cell: '"' + cell.replace('"', '""') + '"'])
def test_traits_are_matched_by_rsid_alone(tmp_path, quote):
    path = write(tmp_path / "catalog.tsv", [HEADER, *ROWS, []], quote)
    found = read_catalog(path, {"rs1", "rs3", "rs4", "rs5"})
    assert {name: [report.trait for report in reports] for name, reports in found.items()} == {
        "rs1": ["Height", 'Waist ("central")', "height"],
        "rs3": ["Haplotype", "Interaction"],
        "rs5": ["Merged"],
    }
    assert strongest_per_trait(found["rs1"]) == (
        ('Waist ("central")', "12", 30.5),
        ("height", "13", 12.0),
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rs12:A:G", ["rs12"]),
        ("GSA-rs7", ["rs7"]),
        ("RS8", ["rs8"]),
        ("1:5:A:G", []),
        ("kgprs5", []),
    ],
)
def test_rsids_are_found_inside_longer_ids(text, expected):
    assert rsids(text) == expected


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ([], "no column SNPS or DISEASE/TRAIT"),
        ([["PUBMEDID", "DISEASE/TRAIT"]], "no column SNPS. .*not its studies file"),
        ([HEADER, ROWS[0], ["12", "Height"]], "line 3: 2 columns where the header has 7"),
    ],
)
def test_another_kind_of_file_is_refused(tmp_path, rows, complaint):
    with pytest.raises(InputError, match=rf"catalog\.tsv.*{complaint}"):
        read_catalog(write(tmp_path / "catalog.tsv", rows), {"rs1"})
