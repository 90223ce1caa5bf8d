"""Real signals, limits and rival jobs: earlier results stay whole, and the next run completes."""

import os
import resource
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from support.cli import COMMAND, kiqr
from support.peers import program

from kiqr_core.rundir.directory import RunDirectory


def results():
    files = [path for path in Path("kiqr_out").rglob("*") if ".kiqr" not in path.parts]
    return {path: path.read_bytes() for path in files if path.is_file()}


def leftovers():
    return list(Path("kiqr_out/.kiqr").rglob("work-*"))


@contextmanager
def screen_in_progress():
    """A screen that is held halfway, where it waits for the lock on the PCs that it needs."""
    with RunDirectory("kiqr_out").locked("pca"):
        job = subprocess.Popen(
            [*COMMAND, "screen", "--pcs", "3"],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        with job:
            try:
                next(line for line in job.stderr if line.startswith("screen: kiqr"))
                yield job
            finally:
                job.kill()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT], ids=repr)
def test_a_signal_loses_nothing(study, number):
    before = results()
    with screen_in_progress() as job:
        job.send_signal(number)
        message = job.stderr.read()
        assert job.wait() == -number
    assert results() == before
    assert "Traceback" not in message
    if number != signal.SIGKILL:
        assert f"Stopped by {number.name}" in message
        assert leftovers() == []
    kiqr("screen")
    assert leftovers() == []


def test_a_second_job_on_a_stage_is_refused(study):
    with screen_in_progress():
        assert "Another job is writing kiqr_out/screen" in kiqr("screen", expect=2).stderr


def test_fits_at_different_quantiles_run_at_once(study):
    run = RunDirectory("kiqr_out")
    with run.locked("fit/tau0.9"):
        jobs = [subprocess.Popen([*COMMAND, "fit", "--tau", tau]) for tau in ("0.5", "0.8")]
        assert [job.wait() for job in jobs] == [0, 0]
    assert [name for name in run.fits() if run.is_current(name)] == ["fit/tau0.5", "fit/tau0.8"]


@pytest.mark.parametrize("stage", ["qc", "pca", "screen", "fit", "report"])
def test_a_full_disk_loses_nothing(study, stage):
    def leave_no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    if stage == "report":
        kiqr("fit")
    before = results()
    message = kiqr(stage, expect=2, preexec_fn=leave_no_room).stderr
    assert f"Cannot write {stage}" in message
    assert "Free some space" in message
    assert (results(), leftovers()) == (before, [])


def test_a_read_only_run_is_refused_but_can_be_read(study):
    # Permissions bind root only once it gives up the right to override them.
    ordinary = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

    def run(*arguments):
        return subprocess.run([*ordinary, *COMMAND, *arguments], capture_output=True, text=True)

    subprocess.run(["chmod", "-R", "a-w", "kiqr_out", "data"], check=True)
    refused = run("qc")
    assert refused.returncode == 2
    assert "Cannot write qc in kiqr_out: Permission denied" in refused.stderr
    assert run("status").stdout.count(" done ") == 3
    assert run("screen", "--from", "kiqr_out", "--out", "other").returncode == 0


def test_a_file_in_place_of_the_run_directory_is_refused(study):
    assert "kiqr.yaml: Not a directory" in kiqr("qc", "--out", "kiqr.yaml", expect=2).stderr
