"""The background and the transforms, judged in new people."""

import json

import numpy as np
import pandas as pd
import pytest
from support.cohorts import read_table, screened_run
from support.families import sibships
from support.filesets import random_dosages, write_bed

from kiqr_core import InputError, run_fit, run_predict, run_prior

FITTED, SNPS = 400, 240
DOSAGES = random_dosages(SNPS, 2400, missing=0)
EFFECTS = np.random.default_rng(0).normal(0, 0.1, SNPS)
NOISE = np.random.default_rng(1).standard_normal(2400)
TRAIT = EFFECTS @ DOSAGES + NOISE


def judged(out, dosages, y, **options):
    """The manifest's details, the skill in new people, and the share below the prediction."""
    run_fit(out=out, threads=1, **options)
    run_predict(out=out, bfile=write_bed(out.parent / "new", dosages[:, FITTED:]))
    u = y[FITTED:] - read_table(out / "predict/predictions.tsv")["Q0.8"]
    plain = y[FITTED:] - np.quantile(y[:FITTED], 0.8)
    skill = 1 - np.mean(u * (0.8 - (u < 0))) / np.mean(plain * (0.8 - (plain < 0)))
    details = json.loads((out / "fit/tau0.8/manifest.json").read_text())["details"]
    return details, skill, np.mean(u <= 0)


def test_each_study_gets_its_own_signed_weight_in_any_units(tmp_path):
    out = screened_run(tmp_path, DOSAGES[:, :FITTED], TRAIT[:FITTED])
    first, rng = np.arange(SNPS) < SNPS // 2, np.random.default_rng(2)
    studies = [1e3 * EFFECTS * first, -1e-3 * EFFECTS * ~first, *rng.normal(0, 1, (6, SNPS))]
    paths = [tmp_path / f"study{number}.txt" for number in range(len(studies))]
    for path, weights in zip(paths, studies, strict=True):
        table = pd.DataFrame(
            {"ID": [f"rs{j + 1}" for j in range(SNPS)], "A1": "A", "BETA": weights}
        )
        table[weights != 0].to_csv(path, sep="\t", index=False)
    run_prior(out=out, effects=paths)
    details, skill, _ = judged(out, DOSAGES, TRAIT)

    passed = np.isin(
        [f"rs{j + 1}" for j in range(SNPS)], (out / "qc/keep.snplist").read_text().split()
    )
    best = 1 - np.std(TRAIT - (EFFECTS * passed) @ DOSAGES) / TRAIT.std()
    assert skill > 0.9 * best
    assert abs(details["skill"]["model"] - skill) < 2 * details["skill"]["se"] < 0.08
    table = read_table(out / "fit/tau0.8/studies.tsv")
    true = [np.std((EFFECTS * passed * half) @ DOSAGES) for half in (first, ~first)]
    for column in ("WEIGHT", "MODEL_WEIGHT"):
        np.testing.assert_allclose(table[column][:2], [true[0], -true[1]], atol=0.2)
    assert table.MODEL_WEIGHT[2:].abs().max() < 0.07
    assert table.SKILL[:2].min() > 0.03 > table.SKILL[2:].max()
    assert len(read_table(out / "fit/tau0.8/snps.tsv")) < 20 < passed.sum()
    assert len(read_table(out / "fit/tau0.8/score.tsv")) == passed.sum()

    model = (out / "fit/tau0.8/model.json").read_bytes()
    run_fit(out=out, fdr=0.01, threads=1)
    assert (out / "fit/tau0.8/model.json").read_bytes() == model


def test_relatives_are_predicted_by_the_polygenic_term_and_strangers_less_well(tmp_path):
    dosages = sibships(50, 16, 1200, seed=0, freq=(0.3, 0.7))
    dosages = dosages[:, np.argsort(np.arange(800) % 2, kind="stable")]  # half of each is new
    y = np.random.default_rng(0).normal(0, 0.06, 1200) @ dosages + NOISE[:800]
    out = screened_run(tmp_path, dosages[:, :FITTED], y[:FITTED])
    details, skill, _ = judged(out, dosages, y)
    assert details["background"]["heritability"] > 0.4
    assert abs(details["skill"]["model"] - skill) < 0.07
    assert details["skill"]["other_families"] < details["skill"]["model"] - 0.03
    details, sparse, _ = judged(out, dosages, y, background="none")
    assert details["background"] is None
    assert skill > sparse + 0.03


def test_a_transform_is_suggested_and_predicts_in_the_traits_units(tmp_path):
    y = np.exp(0.5 * DOSAGES[:12].sum(axis=0) + 0.4 * NOISE)
    out = screened_run(tmp_path, DOSAGES[:, :FITTED], y[:FITTED])
    plain = judged(out, DOSAGES, y)[1]
    assert "would predict better" in (out / "fit/tau0.8/log.txt").read_text()
    for scale in ("log", "rank"):
        details, skill, below = judged(out, DOSAGES, y, transform=scale)
        assert skill > plain + 0.03
        assert below == pytest.approx(0.8, abs=0.05)
        assert details["skill"]["model"] == pytest.approx(skill, rel=0.2)


def test_what_cannot_be_done_is_refused(tmp_path):
    y = np.where(np.arange(FITTED) == 6, 0, 20 + TRAIT[:FITTED])
    out = screened_run(tmp_path, DOSAGES[:20, :FITTED], y)
    with pytest.raises(InputError, match=r"it is 0 for \S+ I7 "):
        run_fit(out=out, transform="log")
    (tmp_path / "list.txt").write_text("rs3\nrs4\nrs5\n")
    run_prior(out=out, snps=tmp_path / "list.txt")
    with pytest.raises(InputError, match="needs a score from a whole file"):
        run_fit(out=out, prior_as="polygenic")


def test_a_model_that_is_worse_than_the_covariates_draws_a_warning(tmp_path, caplog):
    out = screened_run(tmp_path, DOSAGES[:, :FITTED], NOISE[:FITTED])
    run_fit(out=out, lambda_=0.02, threads=1)
    assert "worse than the covariates alone" in caplog.text
