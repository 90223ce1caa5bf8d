"""The screen as a stage: how it reads traits and covariates, and what it writes."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cli import kiqr
from support.filesets import random_dosages, write_bed
from support.tables import write_table

from kiqr_core import run_qc, run_screen
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genetics.association.design import encode_covariates
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

N = 240
RNG = np.random.default_rng(0)
DOSAGES = random_dosages(60, N)
AGE, CENTRE = RNG.uniform(30, 70, N), RNG.choice(3, N, p=[0.2, 0.5, 0.3])
BMI = 25 + 0.1 * AGE + CENTRE + 2 * np.nan_to_num(DOSAGES[7], nan=1) + RNG.normal(size=N)


@pytest.fixture
def study(tmp_path):
    prefix = write_bed(tmp_path / "cohort", DOSAGES, phenotype=BMI)
    out, table = tmp_path / "out", tmp_path / "people.tsv"
    samples = open_genotypes([prefix]).samples
    run_qc(bfile=prefix, out=out, maf=0, hwe=0, geno=1, mind=1, threads=1)

    def screen(columns, **options):
        """Screen for BMI, with every other column as a covariate."""
        write_table(table, samples, **{"BMI": BMI} | columns)
        covar = table if columns.keys() - {"BMI"} else None
        run_screen(
            **{"out": out, "pheno": table, "trait": "BMI", "covar": covar, "pcs": 0} | options
        )
        return load_analysis(RunDirectory(out))

    return SimpleNamespace(out=out, table=table, samples=samples, screen=screen)


def with_cells(values, cells):
    return [cells.get(at, value) for at, value in enumerate(values)]


def test_the_table_and_the_record_agree(study):
    analysis = study.screen({"age": AGE}, top=5)
    path = study.out / "screen" / "assoc.tsv"
    header = "CHROM POS ID A1 A2 A1_FREQ OBS_CT BETA SE P LOG10P CANDIDATE"
    assert path.read_text().splitlines()[0] == header.replace(" ", "\t")
    table = read_tsv(path, {"BETA": float, "P": float, "LOG10P": float, "CANDIDATE": int})
    assert np.argmin(table["P"]) == 7
    assert table["BETA"][7] == pytest.approx(2, abs=0.4)
    assert_allclose(table["LOG10P"], analysis.log10p, rtol=1e-5)
    assert_allclose(table["P"], 10**-analysis.log10p, rtol=1e-5)
    assert_array_equal(np.flatnonzero(table["CANDIDATE"]), analysis.candidates)
    assert set(analysis.candidates) == set(np.argsort(table["P"])[:5])
    assert_array_equal(analysis.design.y, BMI)
    assert_array_equal(analysis.design.covariates, AGE[:, None])


def test_the_filesets_phenotype_is_the_default_and_few_snps_are_all_candidates(study):
    expected = study.screen({})
    kiqr("screen", "--out", study.out, "--pcs", 2)
    assert load_analysis(RunDirectory(study.out)).design.covariate_names == ["PC1", "PC2"]
    run_screen(out=study.out, pcs=0)
    analysis = load_analysis(RunDirectory(study.out))
    assert_array_equal(analysis.log10p, expected.log10p)
    assert len(analysis.candidates) == analysis.n_tested == 60


def test_the_counts_say_who_was_dropped_and_why(study, tmp_path):
    covar = write_table(
        tmp_path / "covar.tsv", study.samples.take(range(3, N)), age=with_cells(AGE[3:], {2: "."})
    )
    write_table(study.table, study.samples.take(range(N - 4)), BMI=with_cells(BMI[:-4], {0: -9}))
    run_screen(out=study.out, pheno=study.table, covar=covar, pcs=0)
    analysis = load_analysis(RunDirectory(study.out))
    dropped = {"not_in_pheno": 4, "missing_trait": 1, "not_in_covar": 2, "missing_covariate": 1}
    assert analysis.screen.counts.items() >= (dropped | {"people": N - 8}).items()
    assert analysis.genotypes.sample_index.tolist() == [3, 4, *range(6, N - 4)]
    assert_array_equal(analysis.design.y, BMI[analysis.genotypes.sample_index])


def test_text_and_flagged_codes_are_categories(study):
    expected = study.screen({"one": (CENTRE == 1) * 1, "two": (CENTRE == 2) * 1}).log10p
    text = study.screen({"centre": np.array(["Leeds", "None", "St Ives"])[CENTRE]})
    assert text.design.covariate_names == ["centre=Leeds", "centre=St Ives"]
    assert_allclose(text.log10p, expected)
    codes = with_cells(CENTRE, {0: f"{CENTRE[0]}.0"})
    assert_allclose(study.screen({"centre": codes}, categorical="Centre").log10p, expected)
    assert not np.allclose(study.screen({"centre": codes}).log10p, expected)


def test_minus_nine_can_be_kept(study):
    columns = {"BMI": with_cells(BMI - 38, {0: -9}), "x": with_cells(AGE, {1: -9})}
    dropped = study.screen(columns)
    assert len(dropped.design.y) == N - 2
    assert ["BMI" in warning for warning in dropped.screen.warnings] == [True]
    kept = study.screen(columns, keep_minus_nine=True).design
    assert (kept.y[0], kept.covariates[1, 0]) == (-9, -9)


def test_redundant_covariates_are_dropped_by_name(study):
    bmi = with_cells(BMI, {0: "NA"})
    expected = study.screen({"BMI": bmi, "age": AGE, "age2": AGE**2}).log10p
    analysis = study.screen(
        {
            "BMI": bmi,
            "born": 2020 - AGE,
            "age": AGE,
            "tiny": 1e-9 * (2020 - AGE) ** 2,
            "batch": with_cells([1] * N, {0: 2}),
            "site": ["Leeds"] * N,
        }
    )
    assert analysis.design.covariate_names == ["born", "tiny"]
    assert "age, batch, site" in analysis.screen.warnings[0]
    assert_allclose(analysis.log10p, expected, rtol=1e-6)


def test_pcs_that_are_already_covariates_are_dropped(study):
    first = study.screen({}, pcs=3)
    rounded = [f"{value:.6g}" for value in first.design.covariates[:, 1]]
    again = study.screen({"mine": rounded}, pcs=3)
    assert again.design.pc_numbers == [1, 3]
    assert_allclose(again.log10p, first.log10p, atol=1e-3)


def test_new_people_get_the_same_coding(study, tmp_path):
    names = np.array(["a", "b", "c"])
    design = study.screen({"centre": names[CENTRE], "flat": [1] * N, "age": AGE}).design
    assert_array_equal(
        encode_covariates(study.table, study.samples, design.coding), design.covariates
    )
    new = study.samples.take(range(4))
    path = write_table(tmp_path / "new.tsv", new, AGE=[1, 2, 3, "NA"], centre=list("cbza"))
    expected = [[0, 1, 1], [0, 0, 2], [np.nan] * 3, [np.nan] * 3]
    assert_array_equal(encode_covariates(path, new, design.coding), expected)
    with pytest.raises(InputError, match=r"centre, age.*--covar"):
        encode_covariates(None, new, design.coding)


def test_few_people_for_the_covariates_draw_a_warning(study):
    analysis = study.screen({"BMI": with_cells(["NA"] * N, dict(enumerate(BMI[:20]))), "age": AGE})
    assert "Only 20 people for 1 covariates" in analysis.screen.warnings[0]


FEW = with_cells(["NA"] * N, dict(enumerate(BMI[:4])))
REFUSED = {
    "constant trait": ({"BMI": [5] * N}, {}, "only ever 5.*continuous"),
    "binary trait": ({"BMI": CENTRE % 2 + 1}, {}, "only ever 1 or 2.*continuous"),
    "no trait values": ({"BMI": [-9] * N}, {}, "BMI is missing for all 240"),
    "text trait": ({"BMI": ["high"] * N}, {}, "line 2, column BMI: 'high'"),
    "word among numbers": ({"x": with_cells(AGE, {9: "old"})}, {}, "line 11.*--categorical x"),
    "numbers among bounds": ({"x": with_cells(["<5"] * N, {0: 6})}, {}, "line 3, column x: '<5'"),
    "units": ({"x": [f"{age:.0f} y" for age in AGE]}, {}, "line 2, column x.*without units"),
    "a level each": ({"x": [f"n{at // 5 * 4 + at % 4}" for at in range(N)]}, {}, "192 different"),
    "empty covariate": ({"x": ["NA"] * N}, {}, "x is missing for everybody"),
    "trait as covariate": ({"x": 2 * BMI}, {}, "explain BMI exactly"),
    "too few people": ({"BMI": FEW, "x": AGE, "z": AGE**2}, {}, "only 4 people"),
    "which trait": ({"x": AGE}, {"trait": None}, "several columns: BMI, x.*--trait"),
    "unused category": ({"x": AGE}, {"categorical": "z"}, "--categorical names 'z'"),
    "tau for the mean": ({}, {"tau": 0.8}, "Add --test quantile"),
    "quantile without tau": ({}, {"test": "quantile"}, "--tau 0.8"),
    "nobody beyond": ({}, {"test": "quantile", "tau": 0.999}, "beyond the quantile"),
    "percent": ({}, {"test": "quantile", "tau": 80}, "Did you mean 0.8"),
    "names without a file": ({}, {"covar_names": "age"}, "--covar, which is not given"),
    "trait without a file": ({}, {"pheno": None}, "--pheno, which is not given"),
}


@pytest.mark.parametrize(("columns", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals_leave_the_earlier_result(study, columns, options, message):
    run_screen(out=study.out, pcs=0)
    before = (study.out / "screen" / "assoc.tsv").read_bytes()
    with pytest.raises(InputError, match=message):
        study.screen(columns, **options)
    assert (study.out / "screen" / "assoc.tsv").read_bytes() == before


def test_a_changed_phenotype_file_makes_the_screen_stale(study):
    study.screen({})
    write_table(study.table, study.samples, BMI=BMI + 1)
    with pytest.raises(InputError, match=r"stale.*kiqr screen --pheno"):
        load_analysis(RunDirectory(study.out))


def test_the_quantile_screen_finds_spread_and_reports_it_in_the_traits_units(tmp_path):
    rng = np.random.default_rng(5)
    n, spread = 6000, 0.3
    dosages = rng.binomial(2, 0.4, (300, n)).astype(float)
    age = rng.uniform(30, 70, n)
    y = 0.5 * age + (2 + spread * dosages[0]) * rng.normal(size=n) + 0.3 * dosages[1]
    prefix = write_bed(tmp_path / "cohort", dosages, phenotype=y)
    covar = write_table(tmp_path / "age.tsv", open_genotypes([prefix]).samples, age=age)
    run_qc(bfile=prefix, out=tmp_path, hwe=0)

    def screen(**options):
        run_screen(out=tmp_path, covar=covar, pcs=0, **options)
        return read_tsv(
            tmp_path / "screen" / "assoc.tsv", dict.fromkeys(["BETA", "SE", "P"], float)
        )

    assert screen()["P"][0] > 0.01
    tail = screen(test="quantile", tau=0.9)
    assert tail["P"][0] < 1e-4
    assert np.all(np.abs(tail["BETA"][:2] - [1.2816 * spread, 0.3]) < 3 * tail["SE"][:2])
    # sqrt(tau (1 - tau) / (n var g)) / f, for normal noise of this size
    expected_se = np.sqrt(0.09 / (n * 0.48)) * (2 + 0.8 * spread) / 0.1755
    assert np.median(tail["SE"]) == pytest.approx(expected_se, rel=0.15)
    assert np.std(tail["BETA"][2:] / tail["SE"][2:]) == pytest.approx(1, abs=0.15)


def test_the_quantile_screen_holds_its_level_for_rare_alleles(tmp_path):
    rng = np.random.default_rng(6)
    n, variants = 500, 60_000
    dosages = rng.random((variants, n), np.float32) < rng.uniform(0.01, 0.04, (variants, 1))
    run_qc(
        bfile=write_bed(tmp_path / "c", dosages, phenotype=rng.normal(size=n)), out=tmp_path, maf=0
    )
    run_screen(out=tmp_path, pcs=0, test="quantile", tau=0.9)
    table = read_tsv(tmp_path / "screen" / "assoc.tsv", dict.fromkeys(["BETA", "SE", "P"], float))
    assert np.sum(table["P"] < 1e-2) == pytest.approx(600, rel=0.2)
    assert np.sum(table["P"] < 1e-3) == pytest.approx(60, rel=0.4)
    assert np.sum(table["P"] < 1e-4) <= 14
    assert np.sum(np.abs(table["BETA"] / table["SE"]) > 3.89) > 50  # the normal tail's 1e-4
