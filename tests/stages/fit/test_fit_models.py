"""Models from the whole genome and from published effects, and the score that PLINK takes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.cohorts import read_table, screened_run
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import run_fit, run_predict, run_prior, run_screen

PEOPLE, SNPS, CAUSAL = 800, 1500, 80
DOSAGES = random_dosages(SNPS, PEOPLE, missing=0.005)
EFFECTS = np.random.default_rng(0).normal(0, 0.16, CAUSAL)
TRAIT = EFFECTS @ np.nan_to_num(DOSAGES[:CAUSAL]) + np.random.default_rng(1).standard_normal(PEOPLE)


@pytest.fixture
def out(tmp_path):
    return screened_run(tmp_path, DOSAGES, TRAIT, top=30)


def fit(out, **options):
    run_fit(out=out, **options)
    details = json.loads((out / "fit/tau0.8/manifest.json").read_text())["details"]
    return read_table(out / "fit/tau0.8/snps.tsv").set_index("ID").BETA, details


def publish(out, effects):
    z = effects / 0.004
    columns = {"SNP": [f"rs{j + 1}" for j in range(len(z))], "A1": "A", "A2": "G", "BETA": effects}
    table = pd.DataFrame(columns | {"SE": 0.004, "P": 2 * stats.norm.sf(abs(z))})
    table.to_csv(out.parent / "study.tsv", sep="\t", index=False)
    run_prior(out=out, sumstats=out.parent / "study.tsv")


def test_batches_over_the_genome_give_the_fit_with_every_snp_in_memory(out):
    options = {"lambda_": 0.03, "gamma": 4.0, "criterion": "qbic"}
    screened, batched = (fit(out, genome_wide=each, **options)[0] for each in (False, True))
    assert "Round 1: " in (out / "fit/tau0.8/log.txt").read_text()
    run_screen(out=out, pheno=out.parent / "trait.tsv", pcs=0, top=SNPS)
    whole = fit(out, **options)[0]
    assert len(whole) > len(screened) + 5
    assert whole.sub(batched, fill_value=0).abs().max() < 0.02 * whole.abs().max()


def test_the_genome_wide_fit_is_the_same_on_any_number_of_threads(out):
    one, three = (fit(out, genome_wide=True, threads=threads) for threads in (1, 3))
    pd.testing.assert_series_equal(one[0], three[0])
    assert one[1] == three[1]
    assert one[1]["skill"]["model"] > 0.02


def test_published_effects_are_used_unless_the_set_is_asked_for(out):
    publish(out, EFFECTS)
    effects, as_set = (fit(out, prior_as=form)[1] for form in ("auto", "set"))
    assert (effects["prior_as"], as_set["prior_as"]) == ("effects", "set")
    assert effects["zeta"] >= 0.5
    assert effects["skill"]["published_score"] > effects["skill"]["covariates"] + 0.1
    assert effects["skill"]["model"] > effects["skill"]["published_score"] - 0.01
    assert as_set["skill"]["published_score"] is None


def test_effects_that_do_not_predict_get_no_weight(out):
    publish(out, np.r_[np.zeros(CAUSAL), EFFECTS])
    assert fit(out)[1]["zeta"] == 0
    assert "does not predict this trait" in (out / "fit/tau0.8/log.txt").read_text()


def test_plinks_score_is_the_prediction_less_the_intercept(tmp_path, out):
    assert len(fit(out)[0]) > 5
    new = write_bed(tmp_path / "new", random_dosages(SNPS, 60, missing=0))
    run_predict(out=out, bfile=new)
    score = out / "fit/tau0.8/score.tsv"
    plink2("--bfile", new, "--score", score, 1, 2, 3, "header", "cols=scoresums", "--out", new)
    intercept = json.loads((out / "fit/tau0.8/model.json").read_text())["intercept"]
    predicted = read_table(out / "predict/predictions.tsv")["Q0.8"]
    summed = read_table(tmp_path / "new.sscore").SCORE1_SUM
    np.testing.assert_allclose(summed, predicted - intercept, atol=1e-4)


def test_a_score_that_plink_cannot_match_by_id_draws_a_warning(tmp_path, caplog):
    run_fit(out=screened_run(tmp_path, DOSAGES[:CAUSAL], TRAIT, {"id": ["."] * CAUSAL}))
    assert "--set-all-var-ids" in caplog.text


def test_a_snp_that_is_mapped_to_two_chromosomes_is_one_signal(tmp_path):
    """Each copy explains the other away, so both could be lost."""
    dosages = np.random.default_rng(0).binomial(2, 0.4, (200, PEOPLE)).astype(float)
    dosages[150] = dosages[10]
    y = dosages[10] + np.random.default_rng(1).standard_normal(PEOPLE)
    out = screened_run(tmp_path, dosages, y, {"chrom": 1 + np.arange(200) // 100})
    run_fit(out=out, fdr=0.01)
    assert read_table(out / "fit/tau0.8/signals.tsv").ID.tolist() in (["rs11"], ["rs151"])
