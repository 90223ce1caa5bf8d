"""What a header says against what the data show: alleles, strands, builds and chromosomes."""

import numpy as np
import pandas as pd
import pytest
from support.filesets import write_bed

from kiqr_core import run_prior, run_qc
from kiqr_core.errors import InputError
from kiqr_core.rundir.directory import RunDirectory

SNPS = 600
ROW = np.arange(SNPS)
HITS = ROW % 6 == 0
COMPLEMENT = str.maketrans("ACGT", "TGCA")


@pytest.fixture
def study():
    """A study of the cohort's own variants and alleles. One hit in five is A/T."""
    rng = np.random.default_rng(3)
    pairs = np.where(ROW % 30 == 0, "AT", rng.choice(["AG", "GA", "CT", "TC", "AC"], SNPS))
    return pd.DataFrame(
        {
            "SNP": [f"rs{row}" for row in ROW],
            "CHR": 1,
            "BP": rng.integers(2000, 60_000, SNPS).cumsum(),
            "A1": [pair[0] for pair in pairs],
            "A2": [pair[1] for pair in pairs],
            "FRQ": rng.choice([0.25, 0.25, 0.75], SNPS),
            "BETA": rng.normal(0, 0.1, SNPS).round(4),
            "P": np.where(HITS, 1e-9, 0.5),
        }
    )


@pytest.fixture
def prior(tmp_path):
    """The BETA of each SNP of the prior, and the warnings."""

    def align(cohort, published, form="effects", chr_set=None, **options):
        calls = np.random.default_rng(4).binomial(2, cohort[["FRQ"]], (SNPS, 200))
        names = {"chrom": "CHR", "pos": "BP", "id": "SNP", "a1": "A1", "a2": "A2"}
        bfile = write_bed(tmp_path / "c", calls, **{k: list(cohort[v]) for k, v in names.items()})
        out, path = tmp_path / "run", tmp_path / "study.tsv"
        run_qc(bfile=bfile, out=out, chr_set=chr_set, hwe=0, threads=1)
        published.to_csv(path, sep="\t", index=False)
        run_prior(out=out, p_threshold=5e-8, threads=1, **{form: path}, **options)
        table = pd.read_csv(out / "prior" / "prior.tsv", sep="\t", index_col="ID")
        return table["BETA"].to_dict(), " ".join(RunDirectory(out).require("prior").warnings)

    return align


def hits(study, rows=True):
    return study[HITS & rows].set_index("SNP")["BETA"].to_dict()


def swapped(study, rows):
    other = study.assign(A1=study.A2, A2=study.A1, FRQ=1 - study.FRQ, BETA=-study.BETA)
    return study.mask(pd.Series(rows), other, axis=0)


def on_other_strand(study, rows):
    other = study.assign(**{a: study[a].str.translate(COMPLEMENT) for a in ("A1", "A2")})
    return study.mask(pd.Series(rows), other, axis=0)


def test_frequencies_that_mirror_the_cohorts_put_the_effect_allele_in_doubt(study, prior):
    published = study.assign(A1=study.A2, A2=study.A1)
    with pytest.raises(InputError, match=r"FRQ mirrors.*--columns effect_allele=A2"):
        prior(study, published)
    beta, warnings = prior(study, published, "sumstats")
    assert (beta.keys(), "mirrors" in warnings) == (hits(study).keys(), True)
    assert np.isnan(list(beta.values())).all()
    assert prior(study, published, columns="effect_allele=A2") == (hits(study), "")


@pytest.mark.parametrize("frequency", [lambda f: 1 - f, lambda f: np.minimum(f, 1 - f)])
def test_a_frequency_of_another_allele_settles_no_strand(study, prior, frequency):
    published = swapped(study, ROW % 4 == 0).rename(columns={"A1": "EA"})
    beta, warnings = prior(study, published.assign(FRQ=frequency(published.FRQ)))
    assert beta == hits(study)
    assert "frequencies go unused" in warnings


@pytest.mark.parametrize("flipped", [ROW < 0, ROW >= 0], ids=["same", "other"])
def test_palindromic_snps_follow_the_one_strand_of_the_rest(study, prior, flipped):
    published = on_other_strand(swapped(study, ROW % 4 == 0), flipped).drop(columns="FRQ")
    assert prior(study, published) == (hits(study), "")


@pytest.mark.parametrize("absent", [["FRQ"], ["FRQ", "A2"]])
def test_palindromic_snps_are_dropped_where_strands_are_mixed(study, prior, absent):
    beta, warnings = prior(study, on_other_strand(study, ROW % 20 == 1).drop(columns=absent))
    assert beta == hits(study, ROW % 30 != 0)
    assert "20 rows are left out as STRAND_UNKNOWN" in warnings


def test_palindromic_snps_that_missed_a_strand_fix_do_not_follow_the_rest(study, prior):
    published = on_other_strand(study, ROW % 60 == 0)
    published.loc[[0, 30], "FRQ"] = np.nan
    assert prior(study, published)[0] == hits(study, (ROW != 0) & (ROW != 30))


@pytest.mark.parametrize("insertion_p", [1e-9, 0.5, None])
def test_a_deletion_does_not_stand_for_the_insertion_at_its_site(study, prior, insertion_p):
    study.loc[6, ["A1", "A2", "P"]] = "AT", "A", insertion_p
    deletion = study.loc[[6]].assign(A1="A", A2="AT", BETA=7, P=1e-99)
    published = pd.concat([deletion, study.dropna()]).drop(columns=["SNP", "FRQ"])
    published.columns = ["chrom", "pos", "alt", "ref", "beta", "pval"]
    beta, _ = prior(study, published.assign(sebeta="NA"))
    assert beta == hits(study, (ROW != 6) | (insertion_p == 1e-9))


def test_a_lone_indel_may_have_its_alleles_swapped(study, prior):
    study.loc[6, ["A1", "A2"]] = "AT", "A"
    assert prior(study, swapped(study, ROW == 6).drop(columns="SNP")) == (hits(study), "")


def test_a_few_shared_positions_do_not_show_one_build(study, prior):
    def moved(but):
        return study.drop(columns="SNP").assign(BP=study.BP + 137 * ~but)

    for published in moved(ROW < 12)[HITS], moved(ROW < 30)[["CHR", "BP", "P"]]:
        with pytest.raises(InputError, match="genome builds probably differ"):
            prior(study, published, "sumstats")
    assert "no ID confirms the genome build" in prior(study, moved(ROW < 30))[1]
    assert len(prior(study, moved(ROW < 300)[["CHR", "BP", "P"]], "sumstats")[0]) == 50


def test_chromosomes_are_numbered_as_in_the_cohorts_species(study, prior):
    sheep = study.assign(CHR=np.where(ROW < 301, 23, 25), BP=study.BP[ROW % 301].to_numpy())
    assert prior(sheep, sheep.drop(columns="SNP"), chr_set=26) == (hits(study), "")


@pytest.mark.parametrize("codes", ["12", "AB"])
def test_alleles_that_are_codes_are_named_as_such(study, prior, codes):
    coded, message = study.assign(A1=codes[0], A2=codes[1]), f"coded {'/'.join(codes)}"
    with pytest.raises(InputError, match=f"cohort's alleles are {message}"):
        prior(coded, study.drop(columns="A2"))
    with pytest.raises(InputError, match=f"study.tsv: its alleles are {message}"):
        prior(study, coded)
    beta, warnings = prior(coded, study, "sumstats")
    assert (beta.keys(), message in warnings) == (hits(study).keys(), True)
    assert np.isnan(list(beta.values())).all()
    assert prior(coded, swapped(coded, ROW % 4 == 0)) == (hits(study), "")


def test_odds_ratios_under_the_name_of_beta_are_refused_until_named(study, prior):
    published = study.assign(BETA=np.exp(study.BETA))
    with pytest.raises(InputError, match="--columns odds_ratio=BETA"):
        prior(study, published)
    assert prior(study, published, columns="odds_ratio=BETA")[0] == pytest.approx(hits(study))
    assert prior(study, published, columns="beta=BETA")[0] == pytest.approx(hits(published), 1e-5)


def test_weights_for_each_dosage_are_refused_as_not_additive(study, prior):
    weights = {f"dosage_{copies}_weight": copies**2 for copies in range(3)}
    with pytest.raises(InputError, match="not additive"):
        prior(study, study.drop(columns="BETA").assign(**weights))
