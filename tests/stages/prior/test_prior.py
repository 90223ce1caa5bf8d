import math

import numpy as np
import pandas as pd
import pytest
from support.cli import kiqr
from support.filesets import write_bed
from support.peers import plink2
from support.sumstats import LAYOUTS, STUDY, study_text, write

from kiqr_core import run_prior, run_qc, run_screen
from kiqr_core.errors import InputError
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.qc.stage import load_cohort

COHORT = [  # chrom, pos, id, A1, A2, A1's frequency
    (1, 1500, "rs11", "A", "G", 0.2),
    (1, 2500, "rs12", "C", "A", 0.4),
    (1, 3500, "rs21", "A", "T", 0.2),
    (1, 4500, "rs22", "C", "G", 0.5),
    (1, 5500, "rs23", "A", "G", 0.02),
    (1, 6500, "rs24", "A", "C", 0.3),
    (2, 81000000, "rs13", "C", "T", 0.3),
]
MIXED = """SNP A1 A2 EAF BETA P
rs13 A G 0.7 0.1 1e-400
rs21 A T 0.81 0.2 1e-9
rs22 C G 0.5 0.3 1e-9
rs23 A G 0.02 0.4 1e-9
rs24 A G 0.3 0.5 1e-9
rs99 A G 0.3 0.6 1e-9
rs11 A G 0.2 0.7 1e-9
rs11 G A 0.8 0.8 1e-10
rs12 C A 0.4 NA 0.5
"""


@pytest.fixture
def out(tmp_path):
    chrom, pos, ids, a1, a2, freq = zip(*COHORT, strict=True)
    rng = np.random.default_rng(1)
    dosages = rng.binomial(2, np.array(freq)[:, None], (len(freq), 400))
    columns = {"chrom": chrom, "pos": pos, "id": ids, "a1": a1, "a2": a2}
    bfile = write_bed(tmp_path / "cohort", dosages, phenotype=rng.normal(size=400), **columns)
    run_qc(bfile=bfile, out=tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def file(tmp_path):
    return lambda content, name="study.txt": write(tmp_path / name, content)


def table(out, name):
    return pd.read_csv(out / "prior" / name, sep="\t", dtype=str, keep_default_na=False)


def finished(out):
    return RunDirectory(out).require("prior")


def loaded(out):
    (study,) = load_prior(finished(out), load_cohort(RunDirectory(out).require("qc")).genotypes)
    return study


@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"pgs"}))
def test_every_layout_gives_the_same_prior(out, file, layout):
    run_prior(out=out, sumstats=file(study_text(layout)))
    beta = ["NA", "NA"] if layout == "metal z" else ["0.5", "0.25"]
    assert table(out, "prior.tsv").iloc[:, :7].to_numpy().tolist() == [
        ["1", "1500", "rs11", "A", "G", beta[0], "1e-23"],
        ["2", "81000000", "rs13", "C", "T", beta[1], "4e-10"],
    ]
    assert finished(out).warnings == []


def test_every_significant_row_gets_a_status(out, file):
    run_prior(out=out, sumstats=file(MIXED))
    alignment = table(out, "alignment.tsv")
    assert list(alignment.columns[:3]) == ["SOURCE", "ID", "STATUS"]
    assert alignment.iloc[:, 1:].to_numpy().tolist() == [
        ["rs13", "OTHER_STRAND_SWAPPED", "1", "rs13", "ID"],
        ["rs21", "PALINDROMIC_SETTLED", "1", "rs21", "ID"],
        ["rs22", "PALINDROMIC_UNSETTLED", "1", "rs22", "ID"],
        ["rs23", "FAILED_QC", "0", "rs23", "ID"],
        ["rs24", "ALLELE_MISMATCH", "0", "NA", "NA"],
        ["rs99", "NOT_IN_COHORT", "0", "NA", "NA"],
        ["rs11", "DUPLICATE", "0", "rs11", "ID"],
        ["rs11", "SWAPPED", "1", "rs11", "ID"],
    ]
    assert table(out, "prior.tsv")["P"].iloc[-1] == "1e-400"
    record, (source,) = loaded(out), finished(out).details["sources"]
    assert (record.kind, list(record.hits.variants)) == ("whole", [0, 2, 3, 5])
    np.testing.assert_allclose(record.hits.beta, [-0.8, -0.2, np.nan, -0.1])
    np.testing.assert_allclose(record.hits.log10p, [10, 9, 9, 400])
    assert (source["rows"], source["significant"], source["used"]) == (9, 8, 4)
    assert source["statuses"] == alignment["STATUS"].value_counts().to_dict()


def test_effects_take_every_row_whose_sign_is_known(out, file):
    run_prior(out=out, effects=file(MIXED))
    record, status = loaded(out), table(out, "alignment.tsv")["STATUS"]
    assert (record.kind, list(record.hits.variants)) == ("score", [0, 2, 5])
    assert (status[2], status[8]) == ("STRAND_UNKNOWN", "NO_EFFECT")
    run_prior(out=out, effects=file(MIXED), p_threshold=1e-100)
    assert list(loaded(out).hits.variants) == [5]


def test_a_score_file_gives_effects(out, file):
    run_prior(out=out, effects=file(study_text("pgs")))
    assert list(loaded(out).scores["effects"].weights) == [0.5, 0.01, 0.25]


def test_a_score_says_which_terms_are_not_additive_and_that_its_weights_are_ratios(out, file):
    header = "#weight_type=OR\nrsID\teffect_allele\teffect_weight\tis_recessive\n"
    score = file(f"{header}rs11\tA\t2\tFalse\nrs12\tC\t3\tTrue\n")
    run_prior(out=out, effects=score)
    assert "--columns odds_ratio=effect_weight" in finished(out).warnings[0]
    run_prior(out=out, effects=score, columns="odds_ratio=effect_weight")
    assert list(table(out, "alignment.tsv")["STATUS"]) == ["SAME", "NOT_ADDITIVE"]
    assert loaded(out).scores["effects"].weights == pytest.approx([math.log(2)])


def test_low_confidence_rows_are_left_out(out, file):
    run_prior(out=out, sumstats=file(study_text("neale").replace("false", "true", 1)))
    assert list(table(out, "alignment.tsv")["STATUS"]) == ["LOW_CONFIDENCE", "SWAPPED"]


def test_rows_without_an_id_are_listed_by_their_place(out, file):
    run_prior(out=out, sumstats=file(study_text("pan-ukb")))
    alignment = table(out, "alignment.tsv")
    assert list(alignment["ID"]) == ["1:1500:G:A", "2:81000000:C:T"]
    assert set(alignment["MATCHED_BY"]) == {"POSITION"}


def test_a_list_gives_a_set_without_effects(out, file):
    run_prior(out=out, snps=file("rs13\nrs23\nrs22\nrs13\n1:1500\n"))
    prior = table(out, "prior.tsv")
    assert list(prior["ID"]) == ["rs11", "rs22", "rs13"]
    assert set(prior["BETA"]) == set(prior["P"]) == {"NA"}


def test_a_whole_study_given_as_a_list_is_taken_with_a_warning(out, file):
    run_prior(out=out, snps=file("SNP P\nrs11 0.3\nrs12 0.9\nrs13 1e-9\n"))
    assert finished(out).counts["prior"] == 3
    assert "give the file as --sumstats" in finished(out).warnings[0]


def test_a_tab_inside_an_id_does_not_break_the_table(out, file):
    run_prior(out=out, sumstats=file("SNP,P\nrs11,1e-9\nrs\t12,1e-9\n"))
    assert list(table(out, "alignment.tsv")["ID"]) == ["rs11", "rs 12"]


def test_sources_are_intersected_unless_any_will_do(out, file):
    sources = [file(MIXED, "a.txt"), file(study_text("neale", STUDY[:2]), "b.txt")]
    run_prior(out=out, sumstats=sources)
    assert table(out, "prior.tsv").iloc[:, 2:].to_numpy().tolist() == [
        ["rs11", "A", "G", "0.5", "1e-23", "b.txt"]
    ]
    assert list(table(out, "alignment.tsv")["STATUS"][:3]) == ["NOT_IN_ALL_SOURCES"] * 3
    run_prior(out=out, sumstats=sources, require="any")
    assert list(table(out, "prior.tsv")["ID"]) == ["rs11", "rs21", "rs22", "rs13"]


@pytest.mark.parametrize("columns", [["id=name,p=prob"], ["auto", "id=name,p=prob"]])
def test_columns_apply_to_the_file_that_has_them(out, file, columns):
    (out.parent / "other").mkdir()
    sources = [file(MIXED), file("name prob\nrs22 1e-9\n", "other/study.txt")]
    run_prior(out=out, sumstats=sources, columns=columns)
    assert list(table(out, "prior.tsv")["ID"]) == ["rs22"]
    assert set(table(out, "alignment.tsv")["SOURCE"]) == {"study.txt (1)", "study.txt (2)"}


def test_require_shapes_only_the_prior_set(out, file):
    sources = file("SNP P\nrs11 1e-9\n", "a.txt"), file("SNP P\nrs12 1e-9\nrs11 1\n", "b.txt")
    run_prior(out=out, sumstats=sources)
    assert table(out, "prior.tsv").empty
    leads = table(out, "leads.tsv")[["ID", "SOURCE"]]
    assert leads.to_numpy().tolist() == [["rs11", "a.txt"], ["rs12", "b.txt"]]


def test_a_study_with_no_significant_snp_is_no_error(out, file):
    run_prior(out=out, sumstats=file("SNP A1 A2 BETA P\nrs11 A G 0.1 1e-3\n"))
    assert loaded(out).is_empty
    assert "raise --p-threshold" in finished(out).warnings[0]


def test_a_refused_prior_leaves_the_earlier_one(out, file):
    run_prior(out=out, sumstats=file("SNP P\nrs11 1e-9\n", "a.txt"))
    unknown = file("SNP P\nrs98 1e-9\nrs99 1\n", "b.txt")
    message = kiqr("prior", "--out", out, "--sumstats", unknown, expect=2).stderr
    assert "b.txt: 2 rows, 1 with p <= 5e-08, 0 usable" in message
    assert list(table(out, "prior.tsv")["ID"]) == ["rs11"]


def test_rows_under_the_threshold_show_that_a_lone_match_is_across_builds(out, file):
    hit = ("", 1, 1500, "A", "G", 0.2, 0.5, 0.05, 1e-23)
    others = [("", 1, pos, "A", "G", 0.2, 0.0, 0.05, 0.9) for pos in (2500, 3500, 4500, 6500)]
    with pytest.raises(InputError, match=r"1 of the 5 positions .* genome builds probably differ"):
        run_prior(out=out, sumstats=file(study_text("neale", [hit, *others])))


@pytest.mark.parametrize(
    ("form", "content", "message"),
    [
        ("sumstats", "SNP P\nrs98 1e-9\nrs99 1e-9\n", "2 NOT_IN_COHORT.*names its variants"),
        ("sumstats", "SNP P\nrs23 1e-9\nrs99 1e-9\n", "removed by QC.*--maf"),
        ("sumstats", "SNP P\nrs99 1e-3\n", "0 with p <= 5e-08.*or matches the cohort"),
        ("sumstats", study_text("pgs"), "line 5: no column of p-values.*score file as --effects"),
        ("effects", study_text("metal z"), "a z-score is not one"),
        ("effects", "SNP BETA\nrs11 1\n", "--columns effect_allele=NAME"),
        ("effects", "SNP REF ALT BETA\nrs11 A G 1\n", "--columns effect_allele=NAME"),
        ("snps", "# none\n", "lists no SNPs"),
        ("predictions", "IID score\nI1 2\nI2 2\n", "no two differ"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_gives_no_prior_is_refused(out, file, form, content, message):
    with pytest.raises(InputError, match=message):
        run_prior(out=out, **{form: file(content)})
    assert RunDirectory(out).find("prior") is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No prior is named"),
        ({"snps": "a", "p_threshold": 5e-8}, "--p-threshold does not apply to --snps"),
        ({"effects": "a", "require": "all"}, "--require joins --sumstats files"),
        ({"sumstats": "a", "p_threshold": 7.3}, "--p-threshold is 7.3"),
        ({"sumstats": "a", "columns": ["p=P", "id=SNP"]}, "2 times for 1 file"),
    ],
)
def test_options_that_cannot_apply_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_prior(out=tmp_path, **options)


def test_predictions_are_matched_by_person(out, file):
    scores = file("IID,count,score\nI3,9,0.5\nI1,9,-1.25\nnobody,9,7\nI2,9,NA\n")
    run_prior(out=out, predictions=scores, columns="score")
    record = loaded(out)
    assert (record.kind, len(record.hits.variants)) == ("predictions", 0)
    np.testing.assert_array_equal(record.predictions, [-1.25, np.nan, 0.5] + [np.nan] * 397)
    assert any("398 of 400" in warning for warning in finished(out).warnings)
    assert table(out, "prior.tsv").empty


def test_the_prior_follows_a_borrowed_cohort_and_goes_stale_with_its_file(out, file):
    other, study = out.parent / "other", file(MIXED)
    run_screen(out=other, from_=out, pcs=0)
    run_prior(out=other, sumstats=study)
    assert finished(other).counts["prior"] == 4
    file(MIXED + "rs7 A G 0.1 1 1\n")
    assert RunDirectory(other).staleness("prior")


@pytest.fixture(scope="module")
def hlc_run(hlc, tmp_path_factory):
    out = tmp_path_factory.mktemp("hlc_run")
    run_qc(bfile=hlc, out=out)
    return out


def test_yengo_gives_71_snps_on_hlc(hlc_run, published_sumstats):
    run_prior(out=hlc_run, sumstats=published_sumstats / "yengo2018_bmi_cojo941.txt")
    assert len(table(hlc_run, "prior.tsv")) == 71
    assert len(table(hlc_run, "alignment.tsv")) == 698
    assert "positions disagree" in finished(hlc_run).warnings[0]


def test_yengo_without_its_ids_matches_nothing_on_the_older_build_of_hlc(
    hlc_run, published_sumstats, tmp_path
):
    study = pd.read_csv(published_sumstats / "yengo2018_bmi_cojo941.txt", sep="\t")
    study.drop(columns="SNP").to_csv(tmp_path / "study.csv", index=False)
    with pytest.raises(InputError, match="698 BUILD_UNCONFIRMED"):
        run_prior(out=hlc_run, sumstats=tmp_path / "study.csv")


@pytest.mark.parametrize("key", ["ID", "POS"])
def test_plinks_effects_of_the_minor_allele_become_its_effects_of_a1(hlc, hlc_run, tmp_path, key):
    fileset = ["--bfile", hlc, "--chr", "22", "--extract", hlc_run / "qc" / "keep.snplist"]
    plink2(*fileset, "--glm", "allow-no-covars", "cols=+a1freq", "--out", tmp_path / "minor")
    plink2(*fileset, "--glm", "allow-no-covars", "omit-ref", "--out", tmp_path / "a1")
    path = tmp_path / "minor.PHENO1.glm.linear"
    if key == "POS":
        pd.read_csv(path, sep="\t").assign(ID=".").to_csv(path, sep="\t", index=False)
    run_prior(out=hlc_run, effects=path)
    prior = pd.read_csv(hlc_run / "prior" / "prior.tsv", sep="\t", index_col="ID")
    expected = pd.read_csv(tmp_path / "a1.PHENO1.glm.linear", sep="\t", index_col="ID")
    assert set(table(hlc_run, "alignment.tsv")["STATUS"]) >= {"SAME", "PALINDROMIC_SETTLED"}
    assert len(prior) > 0.9 * len(expected)
    np.testing.assert_allclose(prior["BETA"], expected["BETA"][prior.index], rtol=1e-5)
