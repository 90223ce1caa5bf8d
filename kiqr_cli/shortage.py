"""Running short of memory: asking for less under a limit, and knowing the errors that mean it."""

import ctypes
import errno
import os
import re
import resource
import sys
from pathlib import Path

_STATM = Path("/proc/self/statm")
_STATM_FIELDS = {0: resource.RLIMIT_AS, 5: resource.RLIMIT_DATA}  # what each limit counts
_HEADROOM = 96 << 20  # OpenBLAS maps 32 MB at first use, in NumPy and in SciPy; and as much again
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of glibc's mallopt
_REUSED = 32 << 20  # the largest block that glibc itself would learn to reuse
# What the loader, threads, Arrow and C++ say when they are refused memory.
_REFUSED = re.compile(
    r"failed to map segment|cannot (map zero-fill pages|allocate memory)|can't start new thread"
    r"|failed to launch worker thread|bad_alloc|out of memory",
    re.IGNORECASE,
)


def tune_allocators() -> None:
    """Reuse freed blocks; but under `ulimit -v` or `-d`, reserve nothing that is not needed.

    A pass frees and asks for megabytes at every block, and fresh pages have to be zeroed. Under a
    limit, Arrow's allocator takes a gigabyte if it can, and glibc 64 MB a thread, so that a job
    could fail under a higher limit than one that it ran under.
    """
    limits = {field: resource.getrlimit(kind)[0] for field, kind in _STATM_FIELDS.items()}
    limits = {field: size for field, size in limits.items() if size != resource.RLIM_INFINITY}
    mallopt = getattr(ctypes.CDLL(None), "mallopt", lambda option, value: 0)
    if not limits:
        mallopt(_M_MMAP_THRESHOLD, _REUSED)
        mallopt(_M_TRIM_THRESHOLD, 2 * _REUSED)
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    mallopt(_M_ARENA_MAX, 1)
    if _STATM.exists():
        sys.meta_path.insert(0, _ImportGuard(limits))


class _ImportGuard:
    """Ends the job while there is still room to say why.

    Refused their last few bytes, Python and OpenBLAS try again for ever. Large arrays fail
    cleanly; it is the libraries' many small objects that creep up to a limit.
    """

    def __init__(self, limits: dict[int, int]) -> None:
        self._limits = limits

    def find_spec(self, *_: object) -> None:
        pages = _STATM.read_bytes().split()
        for field, limit in self._limits.items():
            if int(pages[field]) * resource.getpagesize() + _HEADROOM > limit:
                raise MemoryError


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether memory is behind an error, also one that a reader has since blamed on its file."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if not isinstance(error, ValueError) and _REFUSED.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False
