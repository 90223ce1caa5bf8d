"""Real signals, limits and rival jobs: earlier results stay whole, and the next run completes."""

import errno
import os
import re
import resource
import signal
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from support.cli import COMMAND, kiqr
from support.peers import program

from kiqr_cli.shortage import is_out_of_memory
from kiqr_core.errors import InputError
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


@pytest.fixture
def no_bytecode(monkeypatch):
    """On a full disk, Python would leave half of a .pyc."""
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


@pytest.mark.parametrize("stage", ["qc", "pca", "screen", "signals", "fit", "report"])
def test_a_full_disk_loses_nothing(study, stage, no_bytecode):
    def leave_no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    if stage in ("fit", "report"):
        kiqr("signals")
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


def test_a_disk_that_fills_inside_an_array_is_named(study, no_bytecode):
    def leave_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    message = kiqr("screen", "--shard", "1/2", expect=2, preexec_fn=leave_little_room).stderr
    assert "Cannot write shards/1of2" in message
    assert re.search(r"File too large \(\w+\.np[yz]\)", message), message


def test_a_higher_limit_on_memory_never_fails_where_a_lower_one_works(study):
    outcomes = []
    for megabytes in (80, 300, 800, 1400, 1550):
        done = subprocess.run(
            [*COMMAND, "qc", "--threads", "2"],
            capture_output=True,
            text=True,
            timeout=60,
            preexec_fn=partial(resource.setrlimit, resource.RLIMIT_AS, (megabytes << 20,) * 2),
        )
        assert not done.returncode or "Error: Out of memory: ulimit -v" in done.stderr, done.stderr
        outcomes.append(done.returncode)
    assert outcomes[0] == 2
    assert outcomes[2:] == [0, 0, 0]


@pytest.mark.parametrize(
    ("cause", "expected"),
    [
        (MemoryError(), True),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), True),
        (ImportError("libarrow.so: failed to map segment from shared object"), True),
        (RuntimeError("can't start new thread"), True),
        (ValueError("the cell 'out of memory' is no number"), False),
        (OSError(errno.ENOENT, "No such file"), False),
    ],
)
def test_memory_is_found_behind_an_error_that_blames_a_file(cause, expected):
    error = InputError("assoc.tsv is not as kiqr wrote it")
    error.__context__ = cause
    assert is_out_of_memory(error) == expected
