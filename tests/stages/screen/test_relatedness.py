"""`screen --relatedness`: the choice, the warnings, shards, and cohorts at the model's edges."""

import json
import shutil

import numpy as np
import pytest
from support.cohorts import read_table, screened_run, write_trait
from support.families import family_trait, relationship, reml, sibships
from support.filesets import random_dosages, write_bed

from kiqr_core import run_qc, run_screen
from kiqr_core.genetics.mixed import association, dense, model
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

DOSAGES = sibships(50, 8, 3000, seed=0)
TRAIT = family_trait(DOSAGES[:1500], 8, 0.4, 0.2, seed=0)
CHROM = 1 + np.arange(3000) // 500


def screen_of(out):
    return RunDirectory(out).require("screen")


def null_inflation(out):
    table = read_table(out / "screen/assoc.tsv").query("CHROM > 3")
    return np.mean((table.BETA / table.SE) ** 2)


def run_with_every_snp(folder, dosages, trait, columns, **options):
    prefix = write_bed(folder / "cohort", dosages, phenotype=trait, **columns)
    run_qc(
        bfile=prefix, out=folder, hwe=0, maf=0, chr=np.unique(columns["chrom"]).astype(str).tolist()
    )
    run_screen(out=folder, **{"pcs": 0} | options)
    return screen_of(folder), read_table(folder / "screen/assoc.tsv")


@pytest.mark.parametrize("test", [{}, {"test": "quantile", "tau": 0.8}])
def test_relatives_bring_the_mixed_model_and_ignoring_them_a_warning(tmp_path, test):
    out = screened_run(tmp_path, DOSAGES, TRAIT, {"chrom": CHROM}, **test)
    details = screen_of(out).details
    assert (details["relatedness"], details["relationship_matrix"]) == ("mixed", "whole")
    assert "close relatives" in details["relatedness_reason"]
    intercept, passing = np.ones((400, 1)), load_analysis(RunDirectory(out)).genotypes.variant_index
    expected = reml(relationship(DOSAGES[passing], intercept), TRAIT, intercept)
    assert details["heritability"] == pytest.approx(expected, abs=0.005)
    assert null_inflation(out) == pytest.approx(1, abs=0.1)
    assert screen_of(out).warnings == []

    run_screen(out=out, pheno=tmp_path / "trait.tsv", pcs=0, relatedness="ignore", **test)
    assert null_inflation(out) > 1.3
    relatives, inflation = screen_of(out).warnings
    assert "treated as unrelated" in relatives
    assert "inflation factor" in inflation
    assert load_analysis(RunDirectory(out)).mixed is None


def test_strangers_get_least_squares_unless_the_model_is_asked_for(tmp_path):
    trait = np.random.default_rng(1).normal(size=300)
    out = screened_run(tmp_path, random_dosages(3000, 300), trait, {"chrom": CHROM})
    assert screen_of(out).details["relatedness"] == "ignore"
    assert screen_of(out).warnings == []
    tables = [read_table(out / "screen/assoc.tsv")]
    for choice in ("ignore", "mixed"):
        run_screen(out=out, pheno=tmp_path / "trait.tsv", pcs=0, relatedness=choice)
        tables.append(read_table(out / "screen/assoc.tsv"))
    assert tables[0].equals(tables[1])
    assert screen_of(out).details["relatedness_reason"].startswith("--relatedness is mixed")
    assert np.corrcoef(tables[0].LOG10P, tables[2].LOG10P)[0, 1] > 0.98


@pytest.mark.parametrize("affordable", [0, association.AFFORDABLE])
def test_shards_share_one_model_and_give_the_same_bytes(tmp_path, monkeypatch, affordable):
    monkeypatch.setattr(association, "AFFORDABLE", affordable)
    out = screened_run(tmp_path, DOSAGES, TRAIT, {"chrom": CHROM}, threads=2)
    whole, built = screen_of(out).digest, set()
    shutil.rmtree(out / "screen")
    other = write_trait(tmp_path / "other.tsv", TRAIT[:300])
    run_screen(out=out, pheno=other, pcs=0, shard="1/4")  # a model of other people will not do
    for number in range(1, 5):
        run_screen(out=out, pheno=tmp_path / "trait.tsv", pcs=0, shard=f"{number}/4", threads=1)
        built.add((out / "relatedness/manifest.json").stat().st_mtime_ns)
    run_screen(out=out, gather=True)
    assert len(built) == 1
    assert screen_of(out).digest == whole


def test_shards_from_before_the_option_are_gathered_as_they_were_run(tmp_path):
    out = screened_run(
        tmp_path, DOSAGES, TRAIT, {"chrom": CHROM}, relatedness="ignore", shard="1/1"
    )
    path = out / "shards/1of1/manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["options"]["relatedness"]
    manifest["given"].remove("relatedness")
    path.write_text(json.dumps(manifest))
    run_screen(out=out, gather=True)
    assert screen_of(out).details["relatedness"] == "ignore"


LINES = 2.0 * (sibships(30, 5, 600, seed=2) > 1)
GENETIC, NOISE = family_trait(LINES, 5, 1, 0, seed=2), np.random.default_rng(2).normal(size=150)
WITHIN = NOISE - NOISE.reshape(30, 5).mean(axis=1).repeat(5)
REMEASURED = np.random.default_rng(3).normal(0, 0.01, 300)  # exact copies would be left out
SIX = 1 + np.arange(600) // 100
EDGES = {
    "wholly heritable": (LINES, GENETIC, SIX, (0.9, 1)),
    "not heritable": (LINES, WITHIN, SIX, (0, 0.05)),
    "every line twice": (LINES.repeat(2, axis=1), NOISE.repeat(2) + REMEASURED, SIX, (0.9, 1)),
    "one chromosome": (LINES, GENETIC + NOISE, 1, (0.2, 0.8)),
    "one chromosome that varies": (LINES * (SIX == 1)[:, None], GENETIC + NOISE, SIX, (0, 0.8)),
    "scaffolds": (LINES, GENETIC + NOISE, [f"s{j // 3}" for j in range(600)], (0.2, 0.8)),
    "eight lines": (LINES[:, ::19], NOISE[:8], SIX, (0, 1)),
}


@pytest.mark.parametrize("test", [{}, {"test": "quantile", "tau": 0.7}])
@pytest.mark.parametrize(("dosages", "trait", "chrom", "bounds"), EDGES.values(), ids=EDGES)
def test_inbred_lines_at_the_edges(tmp_path, dosages, trait, chrom, bounds, test):
    screen, table = run_with_every_snp(tmp_path, dosages, trait, {"chrom": chrom}, **test)
    assert "inbred" in screen.details["relatedness_reason"]
    assert bounds[0] <= screen.details["heritability"] <= bounds[1]
    varies = table.A1_FREQ.between(0, 1, "neither")
    assert np.isfinite(table[varies][["BETA", "SE", "LOG10P"]]).all(axis=None)


def test_x_is_adjusted_for_sex_and_y_is_tested_in_males(tmp_path):
    male = np.arange(400) % 2 == 0
    chrom = np.r_[CHROM[:2400], ["X"] * 500, ["Y"] * 100]
    dosages = DOSAGES.copy()
    dosages[2400:, male] = 2 * (dosages[2400:, male] > 0)
    dosages[2900:, ~male] = np.nan
    trait = TRAIT + 2 * male + np.nan_to_num(dosages[2950] - np.nanmean(dosages[2950]))
    _, table = run_with_every_snp(tmp_path, dosages, trait, {"chrom": chrom, "sex": 2 - male})
    z = (table.BETA / table.SE).set_axis(table.ID)
    assert np.mean(z[table.CHROM.eq("X").values] ** 2) < 1.2
    assert z["rs2951"] > 4
    assert table.OBS_CT.iloc[-1] == 200


def test_the_mixed_model_takes_fewer_threads_when_memory_is_short(tmp_path, monkeypatch):
    out = screened_run(tmp_path, DOSAGES, TRAIT, {"chrom": CHROM})
    expected = (out / "screen/assoc.tsv").read_text()
    limit = int(dense.memory_needed(400, 4) * 1.3), "Slurm allocated"
    monkeypatch.setattr(model, "memory_limit", lambda: limit)
    run_screen(out=out, pheno=tmp_path / "trait.tsv", pcs=0, threads=8)
    assert "uses 4 of the 8 threads" in (out / "screen/log.txt").read_text()
    assert (out / "screen/assoc.tsv").read_text() == expected
