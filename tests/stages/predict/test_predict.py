"""Prediction for new people, whose files differ from the cohort's."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.cohorts import read_table, screened_run, write_trait
from support.filesets import write_bed

from kiqr_core import InputError, run_fit, run_predict
from kiqr_core.model.fitted import read_model

TRAIN, NEW, SNPS = 800, 2000, 1500
CAUSAL = [3, 400, 901, 1200]
TAUS = (0.2, 0.5, 0.8)
COLUMNS = [f"Q{tau}" for tau in TAUS]


class Study:
    """Two populations that differ in the trait; every third SNP is A/T."""

    def __init__(self, folder):
        rng, people = np.random.default_rng(0), TRAIN + NEW
        self.folder, population = folder, rng.integers(0, 2, people)
        freq = rng.uniform(0.25, 0.75, (SNPS, 1)) + rng.normal(0, 0.06, (SNPS, 2))
        self.dosages = rng.binomial(2, freq[:, population]).astype(float)
        age, centre = rng.normal(50, 10, people), rng.choice(["north", "south", "west"], people)
        self.y = self.dosages[CAUSAL].sum(axis=0) + 3 * population + 0.1 * age + (centre == "west")
        self.y += rng.standard_normal(people)
        self.dosages[rng.random(self.dosages.shape) < 0.005] = np.nan
        self.a2 = np.where(np.arange(SNPS) % 3, "G", "T")
        self.iid = np.array([f"I{i + 1}" for i in range(people)])
        self.covariates = pd.DataFrame({"IID": self.iid, "age": age, "centre": centre})
        self.covariates.to_csv(folder / "covar.csv", index=False)
        self.out = screened_run(
            folder,
            self.dosages[:, :TRAIN],
            self.y[:TRAIN],
            {"a2": self.a2},
            covar=folder / "covar.csv",
            pcs=2,
        )
        run_fit(out=self.out, tau=TAUS, criterion="hbic")

    def predict(self, folder, rows=slice(None), people=slice(TRAIN, None), dosages=None, **bim):
        dosages = self.dosages if dosages is None else dosages
        columns = {
            "id": np.array([f"rs{j + 1}" for j in range(SNPS)]),
            "pos": 1000 * np.arange(1, SNPS + 1),
            "a1": np.full(SNPS, "A"),
            "a2": self.a2,
        }
        columns = {name: values[rows] for name, values in (columns | bim).items()}
        prefix = write_bed(
            folder / "new", dosages[rows][:, people], iid=self.iid[people], **columns
        )
        run_predict(out=self.out, bfile=prefix, covar=self.folder / "covar.csv")
        return read_table(self.out / "predict/predictions.tsv")

    def counts(self):
        return json.loads((self.out / "predict/manifest.json").read_text())["counts"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def plain(study):
    return study.predict(study.folder)


def test_new_people_are_covered_at_each_quantile(study, plain):
    assert plain.columns.tolist() == ["FID", "IID", *COLUMNS, "CALLED"]
    covered = (study.y[TRAIN:, None] <= plain[COLUMNS]).mean()
    np.testing.assert_allclose(covered, TAUS, atol=0.05)
    assert np.std(study.y[TRAIN:] - plain["Q0.5"]) < 1.1, (
        "ancestry and covariates are accounted for"
    )


def test_the_cohort_itself_gets_the_loss_that_the_fit_reported(study, tmp_path):
    own = study.predict(tmp_path, people=slice(TRAIN))
    residuals = study.y[:TRAIN] - own["Q0.8"]
    tuning = read_table(study.out / "fit/tau0.8/tuning.tsv")
    loss = (residuals * (0.8 - (residuals < 0))).sum()
    assert loss == pytest.approx(tuning.LOSS[tuning.CHOSEN == 1].item(), rel=1e-4)


@pytest.mark.parametrize("change", ["swapped", "other strand", "no IDs", "other build", "reversed"])
def test_files_that_differ_only_in_form_predict_the_same(study, plain, tmp_path, change):
    complement = np.where(study.a2 == "G", "C", "A")
    changes = {
        "swapped": {"dosages": 2 - study.dosages, "a1": study.a2, "a2": np.full(SNPS, "A")},
        "other strand": {"a1": np.full(SNPS, "T"), "a2": complement},
        "no IDs": {"id": np.full(SNPS, ".")},
        "other build": {"pos": 1000 * np.arange(5, SNPS + 5)},
        "reversed": {"rows": slice(None, None, -1)},
    }
    changed = study.predict(tmp_path, **changes[change])
    np.testing.assert_allclose(changed[COLUMNS], plain[COLUMNS], atol=2e-4)


def test_one_person_gets_the_same_prediction_alone(study, plain, tmp_path):
    alone = study.predict(tmp_path, people=slice(TRAIN, TRAIN + 1))
    np.testing.assert_allclose(alone[COLUMNS], plain[COLUMNS][:1], atol=2e-4)


def test_absent_snps_are_counted_and_the_pcs_make_up_for_theirs(study, plain, tmp_path, caplog):
    rows = np.union1d(np.arange(0, SNPS, 2), CAUSAL[1:])
    fewer = study.predict(tmp_path, rows)
    counts = study.counts()["Q0.5"]
    assert counts["snps_missing"] >= 1
    assert counts["pc_snps_missing"] == pytest.approx(counts["pc_snps"] / 2, rel=0.1)
    assert "rs4" in caplog.text
    assert fewer.CALLED.max() < 1
    left_out = np.nan_to_num(study.dosages[CAUSAL[0], TRAIN:], nan=1)
    assert np.std(plain["Q0.5"] - left_out - fewer["Q0.5"]) < 0.4


def test_a_person_without_calls_gets_na_and_few_calls_a_warning(study, plain, tmp_path, caplog):
    models = (json.loads((study.out / f"fit/tau{tau}/model.json").read_text()) for tau in TAUS)
    used = sorted({row for model in models for row in model["snps"]["index"]})
    dosages = study.dosages.copy()
    dosages[:, TRAIN] = dosages[used[1:], TRAIN + 1] = np.nan
    predicted = study.predict(tmp_path, dosages=dosages)
    expected = np.isfinite(dosages[used, TRAIN:]).mean(axis=0)
    np.testing.assert_allclose(predicted.CALLED, expected, rtol=1e-5)
    assert predicted[COLUMNS].isna().sum(axis=1).tolist() == [3] + [0] * (NEW - 1)
    assert study.counts()["predicted"] == NEW - 1
    assert "I801 has no call" in caplog.text
    assert re.search("I802(, have| has) calls at under 80%", caplog.text)


def test_a_fileset_without_the_models_snps_is_refused(study, tmp_path):
    with pytest.raises(InputError, match="has none of the"):
        study.predict(tmp_path, rows=slice(5, 9))


def test_model_files_predict_alone_and_crossed_quantiles_are_sorted(study, plain, tmp_path):
    paths = [
        shutil.copy(study.out / f"fit/tau{tau}/model.json", tmp_path / f"{tau}") for tau in TAUS
    ]
    low = json.loads(paths[0].read_text())
    paths[0].write_text(json.dumps(low | {"intercept": low["intercept"] + 50}))
    incomplete = study.covariates.assign(age=study.covariates.age.where(study.iid != "I802"))
    incomplete.to_csv(tmp_path / "covar.csv", index=False)
    run_predict(out=tmp_path, model=paths, bfile=study.folder / "new", covar=tmp_path / "covar.csv")
    predicted = read_table(tmp_path / "predict/predictions.tsv").set_index("IID")[COLUMNS]
    assert predicted.loc["I802"].isna().all()
    expected = plain.set_index("IID")[["Q0.5", "Q0.8", "Q0.2"]] + np.array([0, 0, 50])
    np.testing.assert_allclose(predicted.drop("I802"), expected.drop("I802"), atol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"format": 1}', "missing"),
        ('{"format": 99}', "newer"),
    ],
)
def test_a_bad_model_file_is_refused(study, plain, tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match=message):
        run_predict(out=tmp_path, model=tmp_path / "model.json", bfile=study.folder / "new")


def test_the_covariates_of_the_fit_are_required(study, plain):
    with pytest.raises(InputError, match="age, centre"):
        run_predict(out=study.out, bfile=study.folder / "new")


def test_covariates_coded_otherwise_for_everybody_are_refused(study, plain, tmp_path):
    study.covariates.assign(centre="east").to_csv(tmp_path / "covar.csv", index=False)
    with pytest.raises(InputError, match="gives nobody a usable value"):
        run_predict(out=study.out, bfile=study.folder / "new", covar=tmp_path / "covar.csv")


def judged(study, folder, **options):
    write_trait(folder / "y.tsv", study.y, study.iid)
    models = [study.out / f"fit/tau{tau}/model.json" for tau in TAUS]
    given = {"bfile": study.folder / "new", "covar": study.folder / "covar.csv", "model": models}
    run_predict(out=folder, pheno=folder / "y.tsv", **given | options)
    return (read_table(folder / f"predict/{name}.tsv") for name in ("predictions", "validation"))


def test_kept_people_get_risks_and_judge_the_model(study, plain, tmp_path, caplog):
    (tmp_path / "keep.txt").write_text("\n".join(study.iid[TRAIN + 500 :]))
    y, cut = study.y[TRAIN + 500 :], np.quantile(study.y, 0.7)
    people, table = judged(study, tmp_path, keep=tmp_path / "keep.txt", above=cut, interval=0.9)
    assert "the fit saw" not in caplog.text
    assert "were in the fit" not in caplog.text
    np.testing.assert_allclose(people[COLUMNS], plain[COLUMNS][500:], atol=2e-4)
    assert people.P_ABOVE.mean() == pytest.approx(np.mean(y > cut), abs=0.03)
    assert ((people.P_ABOVE > 0.2) == (people["Q0.8"] > cut)).all()
    assert (np.diff(people[["LOW", *COLUMNS, "HIGH"]]) >= 0).all()

    def loss(predicted):
        return np.mean((y - predicted) * (0.8 - (y < predicted)))

    row, own = table.set_index("TAU").loc[0.8], people["Q0.8"].to_numpy()
    expected = [len(y), loss(own), 1 - loss(own) / loss(np.quantile(y, 0.8)), np.mean(y <= own)]
    np.testing.assert_allclose(row[["N", "LOSS", "SKILL", "BELOW"]], expected, rtol=1e-3)
    assert pytest.approx(0.9, abs=0.04) == row.IN_INTERVAL


def test_people_who_were_in_the_fit_are_noticed_but_not_published(study, plain, tmp_path, caplog):
    bim = {"a2": study.a2, "iid": study.iid[TRAIN - 200 : TRAIN + 400]}
    mixed = write_bed(tmp_path / "mixed", study.dosages[:, TRAIN - 200 : TRAIN + 400], **bim)
    judged(study, tmp_path, bfile=mixed)
    counts = json.loads((tmp_path / "predict/manifest.json").read_text())["counts"]
    assert counts["judged_in_fit"] == pytest.approx(200, abs=20)
    assert "were in the fit" in caplog.text
    assert '"I17"' not in (study.out / "fit/tau0.5/model.json").read_text()


@pytest.mark.parametrize("released", [False, True])
def test_an_age_in_months_draws_a_warning(study, plain, tmp_path, caplog, monkeypatch, released):
    if released:  # its model.json has no ranges, but its run directory does
        monkeypatch.setattr(
            "kiqr_core.stages.predict.models.read_model",
            lambda path: replace(read_model(path), training=None),
        )
    study.covariates.assign(age=12 * study.covariates.age).to_csv(tmp_path / "c.csv", index=False)
    judged(study, tmp_path, covar=tmp_path / "c.csv")
    age = study.covariates.age[:TRAIN]
    assert f"but the fit saw {age.min():g} to {age.max():g}" in caplog.text
