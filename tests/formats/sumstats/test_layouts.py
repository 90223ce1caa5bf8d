import math

import pytest
from support.sumstats import LAYOUTS, read, significant_rows, study_text, write

from kiqr_core.errors import InputError

WITHOUT_POSITIONS = {"giant 2015", "gcta", "metal"}
WITHOUT_FREQUENCIES = {"metal z", "plink 1", "plink 2", "vcf 1.1"}
UNKNOWN = "label\tkept\tdropped\tslope\tprob\nrs1\ta\tg\t0.5\t1e-9\nrs2\tc\tt\t0.1\t0.2\n"
VCF = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


@pytest.fixture
def file(tmp_path):
    return lambda content: write(tmp_path / "study", content)


@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"pgs"}))
def test_every_layout_gives_the_same_study(file, layout):
    study = read(file(study_text(layout)))
    rows = significant_rows(study)
    assert (study.layout, study.rows_read) == (LAYOUTS[layout][0], 3)
    assert rows["a1"] == ["A", "T"]
    assert rows["a2"] == (["", ""] if layout == "plink 1" else ["G", "C"])
    assert rows["log10p"] == pytest.approx([23, -math.log10(4e-10)])
    effects = [math.nan] * 2 if layout == "metal z" else [0.5, -0.25]
    assert rows["beta"] == pytest.approx(effects, nan_ok=True)
    if layout not in WITHOUT_POSITIONS:
        assert (rows["chrom"], rows["pos"]) == (["1", "2"], [1500, 81_000_000])
    if layout not in WITHOUT_FREQUENCIES:
        assert rows["freq"] == pytest.approx([0.2, 0.7])


def test_a_score_file_gives_its_harmonised_positions_and_weights(file):
    rows = significant_rows(read(file(study_text("pgs").rstrip()), threshold=None))
    assert rows["id"] == ["rs11", "rs12", "rs13"]
    assert rows["pos"] == [1500, 2500, 81_000_000]
    assert (rows["a2"], rows["beta"]) == (["G", "A", "C"], [0.5, 0.01, -0.25])


def test_several_possible_other_alleles_count_as_unknown(file):
    text = "rsID\teffect_allele\teffect_weight\thm_inferOtherAllele\nrs1\tA\t1\tC/G\nrs2\tA\t1\n"
    assert significant_rows(read(file(text), threshold=None))["a2"] == ["", ""]


def test_a_plink_score_file_needs_no_header(file):
    rows = significant_rows(read(file("rs1 A 0.5\nrs2 t -1e-2\n"), threshold=None))
    assert (rows["id"], rows["a1"], rows["beta"]) == (["rs1", "rs2"], ["A", "T"], [0.5, -0.01])


@pytest.mark.parametrize("columns", ["p=P_COJO", "beta=beta_cojo", "beta=BETA_COJO,p=P_COJO"])
def test_choosing_one_cojo_column_brings_its_pair(file, columns):
    rows = significant_rows(read(file(study_text("yengo")), columns))
    assert (rows["beta"], rows["log10p"]) == ([-0.5, -0.01, 0.25], [9, 9, 9])


@pytest.mark.parametrize(
    ("layout", "columns"),
    [("pulit hits", "p=pval.females"), ("pan-ukb", "neg_log10_p=neglog10_pval_EUR")],
)
def test_choosing_a_subgroup_brings_its_effects(file, layout, columns):
    assert significant_rows(read(file(study_text(layout)), columns))["beta"] == [7, 7, 7]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (UNKNOWN, "id=label,effect_allele=kept,other_allele=dropped,beta=slope,p=PROB"),
        (UNKNOWN, "id=1,effect_allele=2,other_allele=3,beta=4,p=5"),
        (UNKNOWN.partition("\n")[2], "id=1,effect_allele=2,other_allele=3,beta=4,p=5"),
    ],
)
def test_columns_map_an_unknown_layout(file, text, columns):
    study = read(file(text), columns)
    rows = significant_rows(study)
    assert study.rows_read == 2
    assert [rows[name] for name in ("id", "a1", "a2", "beta")] == [["rs1"], ["A"], ["G"], [0.5]]


def test_naming_the_other_allele_as_effect_allele_turns_the_pair_round(file):
    rows = significant_rows(read(file(study_text("metal")), "effect_allele=Allele2"))
    assert (rows["a1"], rows["a2"]) == (["G", "C"], ["A", "T"])
    assert all(map(math.isnan, rows["freq"]))


def test_alleles_of_unknown_roles_give_no_effect_until_one_is_named(file):
    path = file("SNP Allele1 Allele2 BETA P\nrs1 A G 0.5 1e-9\n")
    assert math.isnan(read(path).beta[0])
    rows = significant_rows(read(path, "effect_allele=Allele2"))
    assert (rows["a1"], rows["a2"], rows["beta"]) == (["G"], ["A"], [0.5])


def test_the_id_supplies_the_place_and_the_other_allele(file):
    text = "SNP A1 BETA P\nchr1:123:A:G A 1 1e-9\nX_45_C_CT_b38 CT 1 1e-9\nrs7:T:C C 1 1e-9\n"
    rows = significant_rows(read(file(text)))
    assert (rows["chrom"], rows["pos"]) == (["1", "X", "0"], [123, 45, 0])
    assert (rows["a1"], rows["a2"]) == (["A", "CT", "C"], ["G", "C", "T"])


def test_catalog_chromosome_numbers_are_not_plinks(file):
    rows = [(f"rs{n}", n, 5, "A", "G", 0.2, 1, 0.1, 1e-9) for n in (23, 24, 25)]
    assert significant_rows(read(file(study_text("ssf", rows))))["chrom"] == ["X", "Y", "MT"]


def test_vcf_keys_are_paired_with_values_on_each_row(file):
    site = "1\t5\trs1\tG\tA\t.\t.\t."
    text = f"{VCF}\ts\n{site}\tES:AF:LP\t1:0.3:9\n{site}\tLP:ES\t8:2\n{site}\tES:LP\t3\n"
    rows = significant_rows(read(file(text)))
    assert (rows["beta"], rows["log10p"]) == ([1, 2], [9, 8])


def test_a_vcf_of_several_traits_needs_one_chosen(file):
    path = file(f"{VCF}\tbmi\tt2d\n1\t5\trs1\tG\tA\t.\t.\t.\tES:LP\t1:9\t2:8\n")
    with pytest.raises(InputError, match=r"2 traits \(bmi, t2d\).*--columns trait="):
        read(path)
    assert significant_rows(read(path, "trait=t2d"))["beta"] == [2]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("auto", "line 1: the columns label, kept, .* fit no known layout.*--columns id="),
        ("id=label,p=pval", "line 1: --columns names pval, but the columns are label"),
        ("snp=label", "'snp=label' is not ROLE=COLUMN"),
        ("p=prob,neg_log10_p=slope", "both p= and neg_log10_p="),
        ("p=LOG10P", "Use neg_log10_p=LOG10P"),
        ("id=label,p=prob,trait=kept", "trait=COLUMN:kept"),
    ],
)
def test_unusable_columns_are_refused(file, columns, message):
    with pytest.raises(InputError, match=message):
        read(file(UNKNOWN), columns)


def test_a_column_in_use_may_not_be_named_twice(file):
    with pytest.raises(InputError, match="two columns are named P"):
        read(file("SNP P P\nrs1 0.5 1e-9\n"))


@pytest.mark.parametrize("columns", ["p=pval_AFR", "beta=beta_AFR,p=pval_AFR,freq=af_EUR"])
def test_a_p_value_comes_with_the_effect_of_its_own_ancestry(file, columns):
    names = "chr pos ref alt af_EUR beta_meta pval_meta beta_EUR pval_EUR beta_AFR pval_AFR"
    path = file(f"{names}\n1 5 A G 0.2 1 1e-9 2 1e-9 3 1e-9\n1 9 A G 0.2 1 1e-9 2 1e-9 NA NA\n")
    assert significant_rows(read(path, columns))["beta"] == [3]
    with pytest.raises(InputError, match=r"pairs pval_AFR, of AFR, with the results of EUR"):
        read(path, "beta=beta_EUR,p=pval_AFR")


def test_weights_for_each_dosage_must_be_in_line(file):
    names = "rsID effect_allele effect_weight dosage_0_weight dosage_1_weight dosage_2_weight"
    path = file(f"{names}\nrs1 A 1 NA NA NA\nrs2 A 1 0 1 2\nrs3 A 1 0 1 3\nrs4 A 1 NA NA 1\n")
    assert list(read(path, threshold=None).excluded["NOT_ADDITIVE"]) == [False, False, True, True]
