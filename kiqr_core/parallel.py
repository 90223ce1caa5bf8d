"""Threads over independent pieces of work.

Kernels release the GIL and BLAS stays on one thread. Callers cut their work without regard to the
thread count and results come back in order, so every sum is the same on any number of threads.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from typing import TypeVar

from kiqr_core.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


def ordered_map(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int, label: str | None = None
) -> Iterator[Result]:
    """Yield `work(item)` for each item in order; with a label, report progress."""
    task = track(label, len(items)) if label else nullcontext(lambda steps: None)
    with task as advance, closing(_results(work, items, threads)) as results:
        for result in results:
            advance(1)
            yield result


def _results(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    if threads <= 1 or len(items) <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) >= 2 * threads:  # bounds the results held in memory
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
