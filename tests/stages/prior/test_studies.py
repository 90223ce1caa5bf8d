"""Several studies of any kind, and whole files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.cohorts import read_table
from support.filesets import write_bed
from support.peers import plink2

from kiqr_core import run_prior, run_qc
from kiqr_core.formats.sumstats import scanning
from kiqr_core.genetics.polygenic.scores import polygenic_scores
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.prior import studies
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.qc.stage import load_cohort

PEOPLE, SNPS, SIZE = 300, 1200, 50_000
ROWS = np.arange(SNPS)
BIM = {"chrom": 1 + ROWS // 600, "pos": 1 + 700_000 * ROWS, "a1": ["A"] * SNPS, "a2": ["G"] * SNPS}
DOSAGES = 1.0 * np.random.default_rng(0).binomial(2, np.where(ROWS == 5, 0, 0.3), (PEOPLE, SNPS)).T
PASSED = ROWS != 5


def gwas(seed, hits=(10, 700), spread=1.5):
    z = spread * np.random.default_rng(seed).standard_normal(SNPS)
    z = np.where(np.isin(ROWS, hits), 12, z.clip(-3.9, 3.9))
    se = (2 * 0.3 * 0.7 * SIZE) ** -0.5
    table = {"SNP": [f"rs{j + 1}" for j in ROWS], "CHR": BIM["chrom"], "BP": BIM["pos"]}
    table |= {"A1": "A", "A2": "G", "BETA": z * se, "SE": se, "P": 2 * stats.norm.sf(abs(z))}
    return pd.DataFrame(table | {"N": SIZE})


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    run_qc(bfile=write_bed(folder / "cohort", DOSAGES, **BIM), hwe=0, maf=0.01, out=folder / "run")
    return folder / "run"


@pytest.fixture
def file(tmp_path):
    def write(table, name="study.txt"):
        table.to_csv(tmp_path / name, sep="\t", index=False)
        return tmp_path / name

    return write


def loaded(out):
    run = RunDirectory(out)
    return load_prior(run.require("prior"), load_cohort(run.require("qc")).genotypes)


def test_any_mix_of_files_gives_a_study_each_and_scores_that_plink_takes(out, file, tmp_path):
    whole, people = gwas(1), [f"I{i + 1}" for i in range(PEOPLE)]
    ready = [pd.DataFrame({"IID": people, "n": 1, "pgs": DOSAGES[j]}) for j in (0, 1)]
    run_prior(
        out=out,
        sumstats=[
            file(whole, "a whole.txt"),
            file(gwas(2, [10, 30]).query("P < 1e-8"), "hits.txt"),
        ],
        effects=[
            file(whole[["SNP", "A1", "BETA"]][at : at + 4], f"score{at}.txt") for at in (0, 4)
        ],
        snps=file(whole[["SNP"]][100:103], "set.txt"),
        predictions=[file(table, f"ready{at}.txt") for at, table in enumerate(ready)],
        columns="pgs",
    )
    assert read_table(out / "prior/studies.tsv").iloc[:, :5].to_numpy().tolist() == [
        ["a whole.txt", SNPS, SNPS - 1, 2, "whole"],
        ["hits.txt", 2, 2, 2, "hits"],
        ["score0.txt", 4, 4, 4, "score"],
        ["score4.txt", 4, 3, 3, "score"],
        ["set.txt", 3, 3, 3, "set"],
        ["ready0.txt", PEOPLE, PEOPLE, 0, "predictions"],
        ["ready1.txt", PEOPLE, PEOPLE, 0, "predictions"],
    ]
    in_set = [1, 2, 3, 4, 5, 7, 8, 11, 101, 102, 103]  # of the two GWAS, only the SNP in both
    assert read_table(out / "prior/prior.tsv").ID.tolist() == [f"rs{j}" for j in in_set]
    found = loaded(out)
    assert [study.best_form for study in found] == ["polygenic", *["effects"] * 3, *[None] * 3]
    np.testing.assert_array_equal(found[-1].predictions, DOSAGES[1])

    scoring = ["--score", out / "prior/scores.tsv", 1, 2, "header-read", "cols=scoresums"]
    plink2(
        "--bfile",
        out.parent / "cohort",
        *scoring,
        "--score-col-nums",
        "3-9",
        "--out",
        tmp_path / "p",
    )
    sums = read_table(tmp_path / "p.sscore").filter(like="_SUM")
    assert sums.columns[0] == "a_whole.txt_SUM"
    for study, name in zip(found[:4], sums, strict=False):
        score = study.scores[study.best_form]
        expected = score.weights @ DOSAGES[PASSED][score.variants]
        np.testing.assert_allclose(sums[name], expected, rtol=1e-4, atol=1e-5)


def test_twenty_studies_work_though_some_have_no_significant_snp(out, file):
    files = [file(gwas(at, [at + 10] * (at % 2)), f"trait{at}.txt") for at in range(20)]
    run_prior(out=out, sumstats=files)
    assert "adds nothing" not in (out / "prior/log.txt").read_text()
    assert RunDirectory(out).require("prior").warnings == []
    assert read_table(out / "prior/studies.tsv").LEADS.tolist() == [0, 1] * 10
    assert read_table(out / "prior/prior.tsv").empty
    scores = read_table(out / "prior/scores.tsv").set_index("ID").drop(columns="A1")
    for at, name in enumerate(scores):
        published = gwas(at, [at + 10] * (at % 2)).set_index("SNP").BETA[scores.index]
        assert stats.spearmanr(scores[name], published).statistic > 0.95


@pytest.mark.parametrize("without", ["SNP", "BP"])
def test_a_whole_file_is_aligned_at_every_snp_in_batches(out, file, monkeypatch, without):
    handed = []

    def spy(genotypes, statistics, *more):
        handed.extend(statistics)
        return polygenic_scores(genotypes, statistics, *more)

    monkeypatch.setattr(studies, "polygenic_scores", spy)
    monkeypatch.setattr(scanning, "CHUNK_BYTES", 8000)
    monkeypatch.setattr(scanning, "BATCH_ROWS", 300)
    truth = gwas(3).assign(N=SIZE + ROWS)
    table = truth.copy()
    table.loc[ROWS % 3 == 1, ["A1", "A2"]] = "G", "A"
    table.loc[ROWS % 3 == 1, "BETA"] *= -1
    table.loc[ROWS % 3 == 2, ["A1", "A2"]] = "T", "C"
    table.loc[21, "A2"] = "C"  # another variant
    foreign = truth.assign(SNP=truth.SNP + "0000", BP=truth.BP + 7)
    table = pd.concat([table.drop(index=40), foreign]).sample(frac=1, random_state=0)
    truth.loc[51, ["BETA", "P"]] = 6 * truth.SE[51], 2e-9  # of repeats, a strong one wins
    repeated = pd.concat([truth[50:51].assign(BETA=0.001, P=0.9), truth[51:52]])
    run_prior(out=out, sumstats=file(pd.concat([table, repeated]).drop(columns=without)))

    (found,) = handed
    known = pd.Series(~np.isin(ROWS, [21, 40]))
    for column, expected in ("z", truth.BETA / truth.SE), ("n", truth.N), ("se", truth.SE):
        np.testing.assert_allclose(getattr(found, column), expected.where(known)[PASSED], 1e-5)


def test_a_whole_file_that_gives_no_score_falls_back_to_its_leads_and_says_so(out, file):
    table = gwas(4)
    table.loc[ROWS > 12, ["SNP", "BP"]] = [[f"rs9{j:05}", 9] for j in ROWS[ROWS > 12]]
    run_prior(out=out, sumstats=file(table))
    (study,) = loaded(out)
    assert (study.kind, study.best_form) == ("whole", "effects")
    assert "falls back to its leads" in (out / "prior/log.txt").read_text()


def test_a_run_that_recorded_one_file_for_a_now_repeatable_option_is_still_as_asked(out, file):
    score = file(gwas(5)[["SNP", "A1", "BETA"]][:4])
    run_prior(out=out, effects=score)
    prior = RunDirectory(out).require("prior")
    prior.manifest["options"].update(effects=str(score), snps=None)
    assert prior.made_with(PriorOptions(out=out, effects=score))
    assert not prior.made_with(PriorOptions(out=out, effects=[score, score]))
