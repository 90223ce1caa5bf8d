"""A chromosome means the same from QC to prediction."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cohorts import read_table, write_trait
from support.filesets import random_dosages, write_bed

from kiqr_core import run_fit, run_predict, run_qc, run_report, run_screen
from kiqr_core.genotypes.view import open_genotypes

PEOPLE, SNPS, CAUSAL = 400, 120, [10, 70]


def fit(folder, dosages, trait, qc, screen=(), **columns):
    out = folder / "run"
    run_qc(bfile=write_bed(folder / "cohort", dosages, **columns), out=out, **qc)
    run_screen(out=out, pheno=write_trait(folder / "y.tsv", trait), **{"pcs": 0, **dict(screen)})
    run_fit(out=out, tau=0.5, criterion="hbic")
    return out


def supported(out):
    return read_table(out / "fit/tau0.5/snps.tsv").query("SUPPORTED == 1").ID.tolist()


def predicted(out, prefix, **options):
    run_predict(out=out, bfile=prefix, **options)
    return read_table(out / "predict/predictions.tsv")


@pytest.fixture
def cohort():
    rng = np.random.default_rng(1)
    dosages = rng.binomial(2, 0.4, (SNPS, PEOPLE)).astype(float)
    return dosages, 2 * dosages[CAUSAL].sum(axis=0) + rng.standard_normal(PEOPLE)


def test_the_sex_rules_blank_calls_in_every_narrower_view(tmp_path):
    dosages, sex = random_dosages(4, 150), np.arange(150) % 3
    prefix = write_bed(tmp_path / "g", dosages, chrom=["1", "X", "Y", "XY"], sex=sex)
    view = open_genotypes([prefix]).with_sex_rules()
    expected = dosages.copy()
    expected[1, sex == 0] = expected[2, sex != 1] = np.nan
    assert_array_equal(view.dosages(), expected)
    assert_array_equal(view.select([2, 1], sex == 0).dosages(), np.nan)
    assert_array_equal(view.select([3, 2, 0]).dosages(slice(1, 3)), expected[[2, 0]])
    prefix = write_bed(tmp_path / "g", dosages, chrom=["1", "X", "Y", "XY"])
    assert_array_equal(open_genotypes([prefix]).with_sex_rules().dosages(), dosages)


@pytest.mark.parametrize("chrom", ["X", "Y"])
@pytest.mark.parametrize(
    ("as_covariate", "relatedness"), [(False, "ignore"), (True, "ignore"), (False, "mixed")]
)
def test_no_snp_stands_in_for_sex(tmp_path, cohort, chrom, as_covariate, relatedness):
    """Women are called on Y, and on X the two sexes differ in frequency."""
    dosages, trait = cohort
    rng, male = np.random.default_rng(2), np.arange(PEOPLE) % 2 == 0
    female_freq = 0.15 if chrom == "X" else 0
    in_males, in_females = (
        2 * (rng.random((20, PEOPLE)) < 0.7),
        rng.binomial(2, female_freq, (20, PEOPLE)),
    )
    dosages[-20:] = np.where(male, in_males, in_females)
    trait += 8 * male
    sex = np.where(np.arange(PEOPLE) < 6, 0, 2 - male)
    covar = {"covar": write_trait(tmp_path / "sex.tsv", 1 * male)} if as_covariate else {}
    columns = {"chrom": ["1"] * 50 + ["2"] * 50 + [chrom] * 20, "sex": sex}
    screen = covar | {"relatedness": relatedness}
    out = fit(tmp_path, dosages, trait, {"chr": "all", "hwe": 0}, screen, **columns)
    assert read_table(out / "screen/assoc.tsv").P[-20:].min() > 1e-3
    assert chrom not in read_table(out / "fit/tau0.5/signals.tsv").CHROM.tolist()
    assert supported(out) == ["rs11", "rs71"]
    model = json.loads((out / "fit/tau0.5/model.json").read_text())["covariates"]
    assert model["names"] == ["y" if as_covariate else "FILESET_SEX"]
    assert model["beta"] == pytest.approx([8], abs=0.4)
    errors = trait - predicted(out, tmp_path / "cohort", **covar)["Q0.5"]
    assert errors[6:].std() < 1.1
    assert_allclose(errors[:6].abs().mean(), 0 if as_covariate else 4, atol=1.5)


def test_y_is_not_asked_of_women_in_prediction(tmp_path, cohort):
    dosages, trait = cohort
    male = np.arange(PEOPLE) % 2 == 0
    dosages[-1] = 2 * (dosages[-1] > 0)
    trait += 2 * male * dosages[-1]
    columns = {"chrom": ["1"] * (SNPS - 1) + ["Y"], "sex": 2 - male}
    out = fit(tmp_path, dosages, trait, {"chr": "all"}, **columns)
    assert f"rs{SNPS}" in supported(out)
    found = predicted(out, tmp_path / "cohort")
    assert (trait - found["Q0.5"]).std() < 1.1
    assert_array_equal(found.CALLED, 1)


def test_sex_chromosomes_without_any_sex_draw_a_warning(tmp_path, cohort, caplog):
    fit(tmp_path, *cohort, {"chr": "all"}, chrom=["1"] * (SNPS - 1) + ["Y"])
    assert "gives nobody's sex" in caplog.text


def test_all_keeps_every_contig(tmp_path, cohort):
    chrom = [f"scaffold_{row // 5}" for row in range(SNPS)]
    out = fit(tmp_path, *cohort, {"chr": "ALL", "hwe": 0}, {"pcs": 2}, chrom=chrom)
    assert read_table(out / "screen/assoc.tsv").CHROM.tolist() == chrom
    assert supported(out) == ["rs11", "rs71"]


def test_a_pseudo_autosomal_snp_gets_its_gene_on_x(tmp_path, cohort, caplog):
    out = fit(tmp_path, *cohort, {"chr": "XY,PAR2"}, chrom=np.repeat(["XY", "PAR2"], 60))
    (tmp_path / "genes.bed").write_text("chrX 10900 11100 SHOX\nchrX 70900 71100 IL9R\n")
    run_report(out=out, genes=tmp_path / "genes.bed")
    genes = read_table(out / "report/loci.tsv").set_index("ID").GENE
    assert genes[["rs11", "rs71"]].tolist() == ["SHOX", "IL9R"]
    assert "no genes" not in caplog.text


def test_a_sheeps_autosomes_stay_apart_in_prediction(tmp_path, cohort):
    """In people 23 and 25 are both on X. Here they share their positions, and there are no IDs."""
    columns = {"chrom": np.repeat([23, 25], 60), "pos": np.tile(np.arange(1, 61), 2), "id": "."}
    out = fit(tmp_path, *cohort, {"chr_set": 26}, **columns)
    assert (cohort[1] - predicted(out, tmp_path / "cohort")["Q0.5"]).std() < 1.1
