"""Replacing a stage's folder whole or not at all, with only the renames that NFS gives."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from kiqr_core.rundir import locks

PRIVATE = ".kiqr"


class StageFolder:
    """A stage's folder, and its private corner of the run directory.

    A commit renames the old results to `previous`, then the new ones into place. Whoever comes
    after a kill between the two finds `previous` alone, and puts it back.
    """

    def __init__(self, run: Path, name: str) -> None:
        self.path = run / name
        self._private = run / PRIVATE / "stages" / name
        self._previous = self._private / "previous"

    def locked(self, wait: bool = False) -> AbstractContextManager[None]:
        return locks.locked(self._private / "lock", wait)

    def readable(self) -> Path:
        """Where the finished results are, if there are any."""
        while self._is_between_renames():
            try:
                with self.locked():
                    self._restore()
            except locks.Busy:
                time.sleep(0.01)
            except OSError:  # a run that is not ours to mend can still be read
                return self._previous
        return self.path

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """With the lock held: an empty folder that replaces the results if the block succeeds."""
        self._restore()
        self._sweep()
        try:
            draft = Path(tempfile.mkdtemp(prefix="work-", dir=self._private)) / "draft"
            draft.mkdir()  # unlike mkdtemp's folder, it follows the umask
            yield draft
            self.path.parent.mkdir(exist_ok=True)
            if os.path.lexists(self.path):
                self.path.rename(self._previous)
            draft.rename(self.path)
        finally:
            self._restore()
            self._sweep()

    def _is_between_renames(self) -> bool:
        return not self.path.exists() and self._previous.exists()

    def _restore(self) -> None:
        if self._is_between_renames():
            self.path.parent.mkdir(exist_ok=True)
            self._previous.rename(self.path)

    def _sweep(self) -> None:
        if os.path.lexists(self._previous):
            # Renamed first, so that results deleted halfway are never put back.
            self._previous.rename(self._private / f"work-{os.urandom(8).hex()}")
        for leftover in self._private.glob("work-*"):
            shutil.rmtree(leftover, ignore_errors=True)


def stage_names(run: Path, pattern: str) -> list[str]:
    """The folders that match `pattern`, counting those that a kill left between two renames."""
    private = run / PRIVATE / "stages"
    names = {path.relative_to(run) for path in run.glob(pattern)}
    names |= {path.parent.relative_to(private) for path in private.glob(f"{pattern}/previous")}
    return sorted(map(str, names))
