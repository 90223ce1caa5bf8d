"""Results appear whole or not at all, whenever their writer is killed."""

import errno
import fcntl
import itertools
import multiprocessing
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from kiqr_core import InputError
from kiqr_core.options import StageOptions
from kiqr_core.rundir.directory import RunDirectory

FILE_EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir"}
FIT = "fit/tau0.8"
fork = multiprocessing.get_context("fork")


def write(run, text, name=FIT, meanwhile=lambda: None, wait=False):
    with run.writing(name, StageOptions(threads=1), wait=wait) as stage:
        (stage.path / "a").write_text(text)
        meanwhile()
        (stage.path / "b").write_text(text)


def results(run, name=FIT):
    run.require(name)
    return {(run.path / name / file).read_text() for file in "ab"}


def write_until(run, step, stop):
    steps = itertools.count()
    sys.addaudithook(lambda event, _: event in FILE_EVENTS and next(steps) == step and stop())
    write(run, "new")


@pytest.mark.parametrize(
    "stop",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: sys.exit(1)],
    ids=["killed", "interrupted"],
)
def test_a_stop_before_any_file_operation_leaves_whole_results(tmp_path, stop):
    run, seen = RunDirectory(tmp_path), []
    for step in itertools.count():
        write(run, "old")
        assert [path.name for path in (tmp_path / ".kiqr/stages" / FIT).iterdir()] == ["lock"]
        writer = fork.Process(target=write_until, args=(run, step, stop))
        writer.start()
        writer.join()
        assert run.fits() == [FIT]
        (text,) = results(run)
        seen.append(text)
        if writer.exitcode == 0:
            break
    assert seen == ["old"] * seen.count("old") + ["new"] * seen.count("new")
    assert min(seen.count("old"), seen.count("new")) > 3


@pytest.fixture
def busy(tmp_path):
    """A run whose fit another process is writing, and that process."""
    run, started = RunDirectory(tmp_path), fork.Event()
    write(run, "old")
    writer = fork.Process(
        target=write, args=(run, "theirs", FIT, lambda: started.set() or signal.pause())
    )
    writer.start()
    assert started.wait(60)
    yield run, writer
    writer.kill()
    writer.join()


def test_a_second_job_is_refused_until_the_first_dies(busy):
    run, writer = busy
    with pytest.raises(InputError, match=r"Another job is writing .*tau0.8"):
        write(run, "ours")
    assert results(run) == {"old"}
    writer.kill()
    writer.join()
    write(run, "ours")
    assert results(run) == {"ours"}


def test_another_quantile_is_written_meanwhile(busy):
    run, _ = busy
    write(run, "ours", "fit/tau0.5")
    assert results(run, "fit/tau0.5") == {"ours"}


def test_a_job_can_wait_for_the_lock(busy):
    run, writer = busy
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(write, run, "ours", wait=True)
        writer.join(0.3)
        waited = not waiting.done()
        writer.kill()
        waiting.result()
    assert waited
    assert results(run) == {"ours"}


def test_threads_of_one_process_exclude_each_other(tmp_path):
    run = RunDirectory(tmp_path)
    with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="Another job"):
        write(run, "ours", meanwhile=lambda: pool.submit(write, run, "theirs").result())


def test_a_file_system_without_locks_is_used_with_a_warning(tmp_path, monkeypatch, caplog):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "lockf", unsupported)
    write(RunDirectory(tmp_path), "ours")
    assert results(RunDirectory(tmp_path)) == {"ours"}
    assert "has no locks" in caplog.text
