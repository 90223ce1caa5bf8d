"""A model with a dense background and a transform, against plain arithmetic and PLINK 2."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.cohorts import read_table
from support.filesets import random_dosages, write_bed, write_pgen
from support.peers import plink2

from kiqr_core import InputError, run_predict
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.model.fitted import Model, Weights, read_model, write_model
from kiqr_core.model.transform import Transform
from kiqr_core.stages.fit.score import write_score

SNPS, PEOPLE, SELECTED = 600, 60, [3, 450, 550]
DOSAGES = random_dosages(SNPS, PEOPLE, missing=0)
DOSAGES[400:] = 2 * (DOSAGES[400:] > 0)
BIM = {"chrom": np.repeat(["1", "2", "X", "Y", "MT"], [200, 200, 40, 80, 80]), "sex": 1}
IDS = np.array([f"rs{j + 1}" for j in range(SNPS)])
FREQ = np.random.default_rng(1).uniform(0.1, 0.9, SNPS)
DENSE = np.random.default_rng(2).normal(0, 0.01, SNPS)
BETA = DENSE + 0.2 * np.isin(np.arange(SNPS), SELECTED)


@pytest.fixture
def model(tmp_path):
    variants = open_genotypes([write_bed(tmp_path / "cohort", DOSAGES, **BIM)]).variants
    snps = Weights(np.array(SELECTED), variants.take(SELECTED), FREQ[SELECTED], np.full(3, 0.2))
    background = Weights(np.arange(SNPS), variants, FREQ, DENSE)
    found = Model(
        "y", 0.8, 0, 1, 22, 1.5, [], np.empty(0), snps, None, background, Transform("log")
    )
    write_model(tmp_path / "model.json", found)
    return found


def predicted(folder, **options):
    run_predict(out=folder, model=folder / "model.json", **options)
    return read_table(folder / "predict/predictions.tsv")


def expected(dosages):
    centred = np.nan_to_num(dosages - 2 * FREQ[:, None])
    return np.exp(1.5 + 2 * FREQ @ BETA + BETA @ centred)


def test_absent_snps_and_missing_calls_count_at_the_mean(model, tmp_path, caplog):
    dosages, rows = DOSAGES.copy(), np.arange(100, SNPS)
    dosages[:100] = dosages[100:150, 0] = np.nan
    bim = {"chrom": BIM["chrom"][rows], "id": IDS[rows], "pos": 1000 * (rows + 1), "sex": 1}
    table = predicted(tmp_path, bfile=write_bed(tmp_path / "new", dosages[rows], **bim))
    np.testing.assert_allclose(table["Q0.8"], expected(dosages), rtol=2e-5)
    np.testing.assert_allclose(table.CALLED, np.isfinite(dosages).mean(axis=0), rtol=1e-5)
    variances = BETA**2 * FREQ * (1 - FREQ)
    lost = variances[:100].sum() / variances.sum()
    counts = json.loads((tmp_path / "predict/manifest.json").read_text())["counts"]["Q0.8"]
    assert counts["variance_lost"] == pytest.approx(lost, rel=1e-5)
    assert f"about {100 * lost:.2g}% of its score's variance" in caplog.text


def test_a_bed_and_a_pgen_go_together(model, tmp_path):
    first = write_bed(tmp_path / "a", DOSAGES[:200], sex=1)
    rest = {"chrom": BIM["chrom"][200:], "id": IDS[200:], "pos": 1000 * np.arange(201, SNPS + 1)}
    second = write_pgen(tmp_path / "b", DOSAGES[200:], sex=1, **rest)
    table = predicted(tmp_path, bfile=first, pfile=second)
    np.testing.assert_allclose(table["Q0.8"], expected(DOSAGES), rtol=2e-5)


@pytest.mark.parametrize("symbol", ["<NON_REF>", "<*>"])
def test_a_symbolic_alt_in_one_persons_file_is_homozygous_reference(model, tmp_path, symbol):
    own = DOSAGES[:, :1]
    a1, a2 = np.where(own[:, 0] == 1, "A", symbol), np.where(own[:, 0] == 2, "A", "G")
    prefix = write_pgen(tmp_path / "one", own % 2, a1=a1, a2=a2, **BIM)
    np.testing.assert_allclose(predicted(tmp_path, pfile=prefix)["Q0.8"], expected(own), rtol=2e-5)


def test_plink_gives_the_genetic_part_on_every_chromosome(model, tmp_path, caplog):
    write_score(tmp_path / "score.tsv", model, open_genotypes([tmp_path / "cohort"]))
    assert not caplog.text
    score = ("--score", tmp_path / "score.tsv", 1, 2, 3, "header", "cols=+scoresums")
    plink2("--bfile", tmp_path / "cohort", *score, "--out", tmp_path / "plink")
    theirs = read_table(tmp_path / "plink.sscore").SCORE1_SUM
    ours = np.log(predicted(tmp_path, bfile=tmp_path / "cohort")["Q0.8"])
    np.testing.assert_allclose(theirs - theirs.mean(), ours - ours.mean(), atol=1e-4)


def test_an_id_that_the_fileset_repeats_draws_a_warning(model, tmp_path, caplog):
    twice = write_bed(tmp_path / "twice", DOSAGES, id=np.where(IDS == "rs9", "rs4", IDS), **BIM)
    write_score(tmp_path / "score.tsv", replace(model, background=None), open_genotypes([twice]))
    assert "such as rs4" in caplog.text


def test_only_a_background_or_a_transform_makes_a_new_format(model, tmp_path):
    assert json.loads((tmp_path / "model.json").read_text())["format"] == 2
    write_model(tmp_path / "plain.json", replace(model, background=None, transform=Transform()))
    assert json.loads((tmp_path / "plain.json").read_text())["format"] == 1


@pytest.mark.parametrize("damage", [lambda text: text[:400], lambda text: text[::-1], lambda _: ""])
def test_a_damaged_background_is_refused(model, tmp_path, damage):
    document = json.loads((tmp_path / "model.json").read_text())
    document["background"]["arrow"] = damage(document["background"]["arrow"])
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged"):
        read_model(tmp_path / "model.json")


def test_a_risk_needs_a_model_with_a_distribution(model, tmp_path):
    with pytest.raises(InputError, match="--above needs the trait's distribution"):
        predicted(tmp_path, bfile=tmp_path / "cohort", above=0)
