"""A stage while it is being written: its temporary folder, and the makings of its manifest."""

import stat
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kiqr_core.errors import InputError, RunError
from kiqr_core.rundir.fingerprints import Fingerprints, stamp
from kiqr_core.rundir.manifest import Finished, absolute


@dataclass(frozen=True)
class _Input:
    role: str
    path: Path
    stamp: str | None
    digest: Future[str]


class Draft:
    """Write results into `path`; declare here each file and stage that they depend on."""

    def __init__(self, path: Path, fingerprints: Fingerprints) -> None:
        self.path = path
        self.counts: dict[str, Any] = {}
        self.details: dict[str, Any] = {}
        self._fingerprints = fingerprints
        self._inputs: list[_Input] = []
        self._stages: list[dict[str, str]] = []
        self._watched: dict[str, dict[str, str]] = {}
        self._hasher = ThreadPoolExecutor(1)
        self._cancelled = threading.Event()

    def use(self, finished: Finished) -> None:
        """Go stale when `finished` changes or goes stale. It may belong to another run."""
        run = str(finished.run.resolve())
        entry = {"stage": finished.name, "run_directory": run, "digest": finished.digest}
        if entry not in self._stages:
            self._stages.append(entry)

    def use_absence(self, name: str) -> None:
        """Go stale when the stage `name` appears."""
        self.watch(name, {})

    def watch(self, pattern: str, digests: dict[str, str]) -> None:
        """Go stale when `RunDirectory.digests(pattern)` is no longer `digests`."""
        self._watched[pattern] = digests

    def add_input(self, role: str, path: Path) -> None:
        """Go stale when the file changes. It is hashed in the background, so declare it early."""
        path, before = Path(path), None
        with suppress(OSError):  # the file's reader says best what is wrong with a missing one
            status = path.stat()
            before = stamp(status)
            if not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode):
                raise InputError(
                    f"{path} is a pipe or a device, so later stages could not check that it is "
                    "unchanged. Save it as a file, and give that."
                )
        digest = self._hasher.submit(self._fingerprints.of, path, self._cancelled)
        self._inputs.append(_Input(role, path, before, digest))

    def check_inputs(self) -> None:
        """Refuse if a file is no longer as it was when it was declared."""
        for entry in self._inputs:
            if stamp(entry.path.stat()) != entry.stamp:
                raise RunError(
                    f"{entry.path} changed while it was being read. Run the stage again once "
                    "nothing is writing to it."
                )

    def record(self) -> dict[str, Any]:
        """The manifest's fields, once the results are written."""
        files = sorted(path for path in self.path.rglob("*") if path.is_file())
        outputs = {
            str(path.relative_to(self.path)): self._fingerprint(path, self._fingerprints.of(path))
            for path in files
        }
        return {
            "inputs": self._record_inputs(),
            "stages": self._stages,
            "watched": self._watched,
            "outputs": outputs,
            "counts": self.counts,
            "details": self.details,
        }

    def close(self) -> None:
        self._cancelled.set()
        self._hasher.shutdown(cancel_futures=True)

    def _record_inputs(self) -> list[dict[str, Any]]:
        try:
            digests = [entry.digest.result() for entry in self._inputs]
            self.check_inputs()
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}. Check the path.") from None
        return [
            {"role": entry.role, "path": str(absolute(entry.path))}
            | self._fingerprint(entry.path, digest)
            for entry, digest in zip(self._inputs, digests, strict=True)
        ]

    @staticmethod
    def _fingerprint(path: Path, digest: str) -> dict[str, Any]:
        return {"bytes": path.stat().st_size, "xxh3": digest}
