"""Content hashes of files, so that an edit is noticed and a touch or a copy is not."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import xxhash

from kiqr_core.rundir.reuse import once

_CHUNK = 1 << 20
_WORTH_REMEMBERING = 4 << 20


def hash_text(text: str) -> str:
    return xxhash.xxh3_128_hexdigest(text.encode(errors="surrogateescape"))


def stamp(status: os.stat_result) -> str:
    """Changes with every write. The device is left out: it differs between NFS clients."""
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


class Fingerprints:
    """Hashes files, and remembers the hashes of large ones in `folder` under their stamps."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def of(self, path: Path, cancelled: threading.Event | None = None) -> str:
        status = path.stat()
        if not _has_settled(status):
            return self._of(path, status, cancelled)
        return once((status.st_dev, stamp(status)), lambda: self._of(path, status, cancelled))

    def _of(self, path: Path, status: os.stat_result, cancelled: threading.Event | None) -> str:
        note = self._folder / stamp(status)
        large = status.st_size >= _WORTH_REMEMBERING
        if large:
            with suppress(OSError, ValueError):
                if len(remembered := note.read_text()) == 32:  # else its writer was cut short
                    return remembered
        settled = _has_settled(status)
        digest = _hash_file(path, cancelled)
        if large and settled and stamp(path.stat()) == note.name:
            with suppress(OSError):  # a read-only run is hashed again next time
                self._folder.mkdir(parents=True, exist_ok=True)
                note.write_text(digest)
        return digest


def _has_settled(status: os.stat_result) -> bool:
    """A file written within the current tick of its clock could change and keep its stamp."""
    whole_seconds = status.st_ctime_ns % 10**9 == 0
    return time.time() - status.st_ctime > (2 if whole_seconds else 0.02)


def _hash_file(path: Path, cancelled: threading.Event | None) -> str:
    digest = xxhash.xxh3_128()
    buffer = memoryview(bytearray(_CHUNK))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer):
            if cancelled and cancelled.is_set():
                raise InterruptedError
            digest.update(buffer[:size])
    return digest.hexdigest()
