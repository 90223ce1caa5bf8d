"""Traits side by side, in processes: much of a trait's work is Python, which threads cannot share.

The workers are forked, so they start with the cohort loaded and share its memory.
"""

import multiprocessing
import os
import resource
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from kiqr_core import progress
from kiqr_core.errors import RunError
from kiqr_core.resources import memory_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

_HEADROOM = 2  # a later trait may need this many times the memory of the first
_job: list[Callable[[int], Any]] = []  # in a worker


def side_by_side(
    work: Callable[[Item, int], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    """Yield `work(item, its threads)` for each item, in order.

    The first is done here. It loads what all share, and shows how much memory one needs.
    """
    yield from (work(item, threads) for item in items[:1])
    count = _worker_count(min(threads, len(items) - 1))
    if count < 2:
        yield from (work(item, threads) for item in items[1:])
        return

    def job(number: int) -> Result:
        return work(items[number], threads // count)

    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (job,)) as pool:
        try:
            results = [pool.submit(_do, number) for number in range(1, len(items))]
            yield from (result.result() for result in results)
        except BrokenExecutor:
            raise RunError(
                "A worker process was killed, most likely for want of memory. Finished traits are "
                "kept: run the command again with more memory, or with fewer --threads."
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()  # a stage appears whole or not at all, so this loses nothing
            raise


def _worker_count(wanted: int) -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1  # macOS's libraries do not survive a fork, and a daemon may have no children
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(wanted, memory_limit()[0] // (_HEADROOM * peak))


def _start(job: Callable[[int], Any]) -> None:
    _job.append(job)
    progress.set_display(None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for number in (signal.SIGINT, signal.SIGHUP):  # the parent gets these too, and decides
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would keep a trait's lock from the run that takes the killed one's place."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _do(number: int) -> Any:
    return _job[-1](number)
