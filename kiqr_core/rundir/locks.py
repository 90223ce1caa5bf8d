"""POSIX record locks: network file systems honour them, and they die with their process."""

import errno
import fcntl
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)

# A record lock belongs to the process, so it does not keep that process's own threads apart.
_thread_locks: dict[Path, threading.Lock] = {}


class Busy(Exception):
    """Another job holds the lock."""


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Hold the lock at `path`. Its file stays: removing it would let two jobs lock two files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    among_threads = _thread_locks.setdefault(path.resolve(), threading.Lock())
    if not among_threads.acquire(blocking=wait):
        raise Busy
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            while not _try_lock(descriptor, path):
                if not wait:
                    raise Busy
                time.sleep(_POLL_SECONDS)
            yield
        finally:
            with suppress(OSError):
                os.close(descriptor)
    finally:
        among_threads.release()


def _try_lock(descriptor: int, path: Path) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        if error.errno not in _UNSUPPORTED:
            raise
        log.warning("The file system of %s has no locks: run only one job on each stage.", path)
    return True
