"""Headers and rows that could be misread in silence, and whether the advice about them works."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.filesets import write_bed

from kiqr_core import run_prior, run_qc
from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.header import read_header

M = 40
RNG = np.random.default_rng(3)
POS = 10_000 * np.arange(1, M + 1)
BETA = RNG.choice([-1, 1], M) * RNG.uniform(0.07, 0.12, M).round(4)
OTHER = (-1.2 * BETA).round(5)  # another trait's or analysis's effects, which are stronger
CELLS = {
    "id": [f"rs{j + 1}" for j in range(M)],
    "chrom": 1,
    "pos": POS,
    "pos38": POS + 777,
    "place": [f"1:{at}:G:A:imp:v1" for at in POS],
    "a": "A",
    "g": "G",
    "freq": 0.3,
    "se": 0.01,
    "beta": BETA,
    "size": abs(BETA),
    "p": 2 * norm.sf(abs(BETA) / 0.01),
    "beta2": OTHER,
    "p2": 2 * norm.sf(abs(OTHER) / 0.01),
    "few": RNG.integers(0, 9, M),
    "word": "x1",
}
USUAL = "SNP=id A1=a A2=g BETA=beta SE=se P=p"
SECOND = "SNP=id A1=a A2=g BETA=beta2 SE=se P=p2"
COJO = "Chr=chrom SNP=id bp=pos refA=a freq=freq b=beta se=se p=p bJ=beta2 bJ_se=se pJ=p2"


def rows(columns, **more):
    pairs = (entry.split("=") for entry in columns.split())
    return pd.DataFrame({name: CELLS[kind] for name, kind in pairs} | more)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    bfile = write_bed(folder / "c", RNG.binomial(2, 0.3, (M, 300)), pos=POS)
    run_qc(bfile=bfile, out=folder, hwe=0)
    return folder


@pytest.fixture
def prior(cohort, tmp_path):
    """Run the stage on these tables, joined, and return the effects that it took."""

    def run(*tables, form="sumstats", **options):
        pd.concat(tables).to_csv(tmp_path / "study.txt", sep="\t", index=False)
        run_prior(out=cohort, **{form: tmp_path / "study.txt"}, **options)
        return pd.read_csv(cohort / "prior/prior.tsv", sep="\t").BETA.to_numpy()

    return run


def advised(message):
    """The value of the --columns that a message ends its advice with, as a shell would pass it."""
    return shlex.split(re.findall(r"--columns ('[^']*'|[^\s']*[^\s'.:])", str(message))[-1])[0]


@pytest.mark.parametrize(
    "columns",
    [
        "rsID=id effect_allele=a other_allele=g Fixed-effects_beta=beta Fixed-effects_SE=se "
        "Fixed-effects_p-value=p",
        "SNP=id effect_allele.exposure=a other_allele.exposure=g eaf.exposure=freq "
        "beta.exposure=beta se.exposure=se pval.exposure=p id.exposure=word exposure=word",
        "SNP.x=id A1.x=a A2.x=g BETA.x=beta P.x=p",
        "SNP=id A1=a A2=g betaBMI=beta seBMI=se pvalBMI=p",
        "SNP=id A1=a A2=g BMI_BETA=beta BMI_SE=se P=p",
        "SNP=id A1=a A2=g beta_meta=beta p_meta=p beta_lower=beta2 p_het=p2",
        "CHR_ID=chrom CHR_POS=pos A1=a A2=g BETA=beta P=p",
        "CHROM=chrom GENPOS=pos38 ID=place A1=a A2=g BETA=beta P=p",
        "CHROM=chrom GENPOS=pos ID=place A1=a A2=g BETA=beta P=p",
        COJO,
    ],
)
def test_headers_that_need_no_help(prior, columns, caplog):
    assert prior(rows(columns)) == pytest.approx(BETA)
    assert "WARNING" not in caplog.text


def test_positions_can_be_named_in_the_ids(prior):
    table = rows("GENPOS=pos38 ID=place A1=a A2=g BETA=beta P=p")
    assert prior(table, columns="pos=ID") == pytest.approx(BETA)


def test_two_analyses_side_by_side_are_never_mixed(prior):
    table = rows("SNP=id A1=a A2=g beta.EUR=beta p.EUR=p beta.AFR=beta2 p.AFR=p2")
    for form in ("sumstats", "effects"):
        with pytest.raises(InputError, match=r"analyses \(\w+.EUR, \w+.AFR\)") as refusal:
            prior(table, form=form)
        assert prior(table, form=form, columns=advised(refusal.value)) == pytest.approx(BETA)
    assert prior(table, columns="p=p.AFR") == pytest.approx(OTHER)
    with pytest.raises(InputError, match="of another analysis"):
        prior(table, columns="p=p.AFR,beta=beta.EUR")


def test_a_second_analysis_brings_its_own_effects(prior):
    table = rows(f"{USUAL} BETA_women=beta2 P_women=p2")
    assert prior(table) == pytest.approx(BETA)
    assert prior(table, columns="p=P_women") == pytest.approx(OTHER)
    assert prior(rows(COJO), columns="p=pJ") == pytest.approx(OTHER)


def test_a_score_from_marginal_effects_is_pointed_to_the_joint_ones(prior, caplog):
    prior(rows(COJO), form="effects")
    assert prior(rows(COJO), form="effects", columns=advised(caplog.text)) == pytest.approx(OTHER)


def test_a_catalog_download_gives_its_snps_and_says_that_it_has_no_effects(prior, caplog):
    table = rows("CHR_ID=chrom CHR_POS=pos38 SNPS=id P-VALUE=p", **{"OR or BETA": abs(BETA)})
    taken = prior(table)
    assert len(taken) == M
    assert np.isnan(taken).all()
    assert "taken without effects" in caplog.text


def test_missing_calls_are_no_sample_size(tmp_path):
    for name, role in ("n_miss", None), ("NMISS", ["NMISS"]):
        rows(f"{USUAL} {name}=few").to_csv(tmp_path / "study", index=False)
        assert read_header(tmp_path / "study", {}).columns.roles.get("n") == role


@pytest.mark.parametrize(
    ("column", "first"),
    [
        ("molecular_trait_id", "chr1:5:9"),
        ("Phenotype", "Obesity, morbid"),
        ("probe", "17"),
        ("group name", "men"),
    ],
)
def test_several_traits_are_refused_with_a_choice_that_works(prior, column, first):
    tables = (
        rows(USUAL, tpm=0.5, **{column: first}).rename(columns={"A1": "inc"}),
        rows(SECOND, tpm=RNG.random(M), **{column: "B"}).rename(columns={"A1": "inc"}),
    )
    with pytest.raises(InputError, match=f"the column {column} tells apart") as refusal:
        prior(*tables, columns="effect_allele=inc")
    assert prior(*tables, columns=advised(refusal.value)) == pytest.approx(BETA)


def test_traits_within_tissues_are_chosen_in_turn(prior):
    tables = [
        rows(USUAL if (trait, tissue) == ("A", "fat") else SECOND, trait=trait, tissue=tissue)
        for trait in "AB"
        for tissue in ("fat", "gut")
    ]
    columns = "auto"
    for name in ("trait", "tissue"):
        with pytest.raises(InputError, match=f"the column {name}") as refusal:
            prior(*tables, columns=columns)
        columns = advised(refusal.value)
    assert prior(*tables, columns=columns) == pytest.approx(BETA)


def test_a_trait_that_is_not_there_is_answered_with_those_that_are(prior):
    with pytest.raises(InputError, match=r"no row has 'C' in trait.*trait has A, B"):
        prior(rows(USUAL, trait="A"), rows(SECOND, trait="B"), columns="trait=C")


def test_a_set_may_be_of_several_traits_but_loses_its_effects(prior, caplog):
    taken = prior(rows(USUAL, trait="A"), rows(SECOND, trait="B"), form="snps")
    assert len(taken) == M
    assert np.isnan(taken).all()
    assert "several traits" in caplog.text


def test_rows_repeated_for_each_nearby_gene_are_one_trait(prior, caplog):
    assert prior(rows(USUAL, gene="FTO"), rows(USUAL, gene="IRX3")) == pytest.approx(BETA)
    assert "WARNING" not in caplog.text


def test_other_results_that_no_column_explains_draw_a_warning(prior, caplog):
    prior(rows(USUAL), rows(SECOND))
    assert "If the file holds several traits" in caplog.text
