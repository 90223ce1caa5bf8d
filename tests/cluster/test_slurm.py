"""The sbatch script and the Snakemake workflow on a real Slurm, each with a shard cancelled."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.cli import kiqr
from support.eur_study import TAUS, findings, write_study
from support.peers import program
from support.slurm import one_node_slurm, wait_for

pytestmark = pytest.mark.cluster

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
TAU = TAUS[-1]


@pytest.fixture(scope="module")
def slurm():
    with one_node_slurm() as slurm:
        slurm.environment["PATH"] = f"{Path(sys.executable).parent}:{slurm.environment['PATH']}"
        yield slurm


@pytest.fixture(scope="module")
def study(eur, tmp_path_factory):
    """A folder with each trait's config and its single run."""
    folder = tmp_path_factory.mktemp("cluster")
    write_study(folder, eur)
    kiqr("run", "--config=planted.yaml", "--until=fit", "--out=planted", cwd=folder)
    stages = "--only=qc,pca,screen,signals,fit,predict"
    kiqr("run", "--config=other.yaml", stages, f"--tau={TAU}", "--out=other", cwd=folder)
    return folder


def logs(folder):
    return "\n".join(f"{path}:\n{path.read_text()}" for path in folder.rglob("*.log"))


def assert_many_as_alone(run, study):
    among, alone = run / "traits/other", study / "other"
    assert findings(among, [TAU]) == findings(alone, [TAU])
    predictions = "predict/predictions.tsv"
    assert (among / predictions).read_text() == (alone / predictions).read_text()
    assert (run / f"traits/noise/fit/tau{TAU}").is_dir()
    traits = [line.split("\t")[0] for line in (run / "report/traits.tsv").read_text().splitlines()]
    assert traits == ["TRAIT", "noise", "other", "flat"]


def test_the_sbatch_script_divides_many_traits(slurm, study, tmp_path):
    command = [CONFIGS / "submit.sh", study / "many.yaml", "2", str(TAU)]
    subprocess.run(command, cwd=tmp_path, env=slurm.environment | {"CPUS": "2"}, check=True)
    slurm.drain_queue()
    assert (tmp_path / "kiqr_out/report/report.html").exists(), logs(tmp_path)
    assert_many_as_alone(tmp_path / "kiqr_out", study)
    for stage in ("signals", "fit"):
        jobs = [path.read_text() for path in tmp_path.glob(f"logs/kiqr-{stage}-*.log")]
        assert [f"{stage}: of the traits, 1 done, 0 up" in text for text in jobs] == [True, True]


def test_the_sbatch_script(slurm, study, tmp_path):
    awkward = tmp_path / "Ann's $tudy"
    awkward.symlink_to(study)

    def submit(**settings):
        command = [CONFIGS / "submit.sh", awkward / "planted.yaml", "3", *map(str, TAUS)]
        environment = slurm.environment | {"CPUS": "2"} | settings
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    slurm.run("scontrol", "update", "PartitionName=main", "State=DOWN")  # holds every job
    submit()
    (second,) = (job for (job,) in slurm.jobs("%i", "--name=kiqr-shard") if job.endswith("_2"))
    slurm.run("scancel", second)
    slurm.run("scontrol", "update", "PartitionName=main", "State=UP")
    slurm.drain_queue()
    run = tmp_path / "kiqr_out"
    assert sorted(path.name for path in run.glob("shards/*")) == ["1of3", "3of3"], logs(tmp_path)
    assert "--shard 2/3" in kiqr("screen", "--gather", cwd=tmp_path, expect=2).stderr

    submit(ONLY="2")
    slurm.drain_queue()
    assert (run / "report/report.html").exists(), logs(tmp_path)
    assert findings(run) == findings(study / "planted")
    assert json.loads((run / "qc/manifest.json").read_text())["options"]["threads"] <= 2


def test_the_snakemake_workflow(slurm, study, tmp_path):
    traits = {trait: str(study / f"{trait}.yaml") for trait in ("planted", "many")}
    settings = {"cohort": traits["planted"], "traits": traits, "shards": 2, "taus": [TAU]}
    (tmp_path / "workflow.yaml").write_text(json.dumps(settings))
    command = [
        program("snakemake"),
        *("--snakefile", CONFIGS / "snakemake/Snakefile", "--configfile", "workflow.yaml"),
        *("--profile", CONFIGS / "snakemake/slurm", "--cores", "1"),
        *("--slurm-init-seconds-before-status-checks", "5", "--seconds-between-status-checks", "5"),
    ]
    run_here = {"cwd": tmp_path, "env": slurm.environment}

    def cancel_once_running(shards):
        def all_cancelled():
            assert workflow.poll() is None, logs(tmp_path)
            for job, comment in slurm.jobs("%i %k", "--states=RUNNING"):
                for shard in [shard for shard in shards if comment.endswith(shard)]:
                    slurm.run("scancel", job)
                    shards.remove(shard)
            return not shards

        wait_for(all_cancelled, "the shards to start")

    with subprocess.Popen(command, **run_here) as workflow:
        try:
            cancel_once_running({"planted_1", "many_2"})
            assert workflow.wait(600) != 0
        finally:
            workflow.terminate()
    results = tmp_path / "results/traits"
    assert list(results.glob("*/screen")) == []
    finished = {path: path.stat().st_mtime_ns for path in results.glob("*/shards/*/manifest.json")}
    assert len(finished) == 2, logs(tmp_path)

    assert subprocess.run(command, timeout=600, **run_here).returncode == 0, logs(tmp_path)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert findings(results / "planted", [TAU]) == findings(study / "planted", [TAU])
    assert (results / "planted/report/report.html").exists()
    assert_many_as_alone(results / "many", study)
