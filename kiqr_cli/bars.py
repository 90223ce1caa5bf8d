"""Progress bars for a terminal."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from kiqr_core.progress import Advance


class Bars:
    """One line for each open task, erased when the task ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=5,
        )

    @contextmanager
    def __call__(self, label: str, total: int) -> Iterator[Advance]:
        with self._lock:
            task = self._progress.add_task(label, total=total)
            self._progress.start()
        try:
            yield lambda steps: self._progress.advance(task, steps)
        finally:
            with self._lock:
                self._progress.remove_task(task)
                if not self._progress.tasks:
                    self._progress.stop()

    def close(self) -> None:
        """Give the cursor back, even if an error left a task open."""
        self._progress.stop()
