"""Traits in worker processes: the same results, and nothing left behind."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from kiqr_core import run_signals
from kiqr_core.errors import RunError
from kiqr_core.rundir import locks
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.traits import workers
from kiqr_core.stages.traits.workers import side_by_side

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


@pytest.fixture(autouse=True)
def ample_memory(monkeypatch):
    monkeypatch.setattr(workers, "memory_limit", lambda: (1 << 50, "a large machine has"))


def test_results_do_not_depend_on_the_workers(many):
    digests = []
    for out, threads in (("one", 1), ("three", 3)):
        many.screen(traits="all", from_=many.out, out=out, threads=threads)
        run_signals(out=out, threads=threads)
        digests.append(list(RunDirectory(out).digests("traits/*/signals").values()))
    assert digests[0] == digests[1]
    assert len(set(digests[0])) == 4


def test_workers_share_the_threads_and_are_as_many_as_fit(monkeypatch):
    def places():
        return list(side_by_side(lambda _, threads: (os.getpid(), threads), range(3), 4))

    first, *others = places()
    assert first == (os.getpid(), 4)
    assert [(pid != os.getpid(), threads) for pid, threads in others] == [(True, 2)] * 2
    monkeypatch.setattr(workers, "memory_limit", lambda: (1 << 20, "a small job"))
    assert places() == [first] * 3


@pytest.mark.parametrize("fault", ["full", "killed"])
def test_a_fault_in_one_worker_ends_them_all(fault):
    def work(number, threads):
        if number == 1 and fault == "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        if number == 1:
            raise RunError("full")
        time.sleep(600 * (number > 1))

    with pytest.raises(RunError, match=fault):
        list(side_by_side(work, range(5), 2))
    assert multiprocessing.active_children() == []


def test_workers_end_with_a_killed_parent(tmp_path):
    script = f"""
import time, pathlib
from kiqr_core.rundir.locks import locked
from kiqr_core.stages.traits.workers import side_by_side
def work(number, threads):
    with locked(pathlib.Path({str(tmp_path)!r}, str(number))):
        print(flush=True)
        time.sleep(600 * number)
list(side_by_side(work, range(3), 2))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(3) == b"\n\n\n"
        with pytest.raises(locks.Busy), locks.locked(tmp_path / "2"):
            pass
        parent.kill()
        parent.communicate(timeout=60)  # returns once no worker has the pipe open
    with locks.locked(tmp_path / "1"), locks.locked(tmp_path / "2"):
        pass
