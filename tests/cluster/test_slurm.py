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
    for trait in ("planted", "other"):
        kiqr("run", "--config", f"{trait}.yaml", "--until", "fit", "--out", trait, cwd=folder)
    return folder


def logs(folder):
    return "\n".join(f"{path}:\n{path.read_text()}" for path in folder.rglob("*.log"))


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
    traits = {trait: str(study / f"{trait}.yaml") for trait in ("planted", "other")}
    settings = {"cohort": traits["planted"], "traits": traits, "shards": 2, "taus": TAUS}
    (tmp_path / "workflow.yaml").write_text(json.dumps(settings))
    command = [
        program("snakemake"),
        *("--snakefile", CONFIGS / "snakemake/Snakefile", "--configfile", "workflow.yaml"),
        *("--profile", CONFIGS / "snakemake/slurm", "--cores", "1"),
        *("--slurm-init-seconds-before-status-checks", "9", "--seconds-between-status-checks", "9"),
    ]
    run_here = {"cwd": tmp_path, "env": slurm.environment}

    def cancel_once_running(shard):
        def running():
            assert workflow.poll() is None, logs(tmp_path)
            jobs = slurm.jobs("%i %k", "--states=RUNNING")
            return [job for job, comment in jobs if comment.endswith(shard)]

        slurm.run("scancel", *wait_for(running, f"shard {shard} to start"))

    with subprocess.Popen(command, **run_here) as workflow:
        try:
            cancel_once_running("planted_1")
            cancel_once_running("other_2")
            assert workflow.wait(600) != 0
        finally:
            workflow.terminate()
    results = tmp_path / "results/traits"
    assert list(results.glob("*/screen")) == []
    finished = {path: path.stat().st_mtime_ns for path in results.glob("*/shards/*/manifest.json")}
    assert len(finished) == 2, logs(tmp_path)

    assert subprocess.run(command, timeout=600, **run_here).returncode == 0, logs(tmp_path)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    for trait in traits:
        assert findings(results / trait) == findings(study / trait)
        assert (results / trait / "report/report.html").exists()
