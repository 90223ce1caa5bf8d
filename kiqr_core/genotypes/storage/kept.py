"""Filesets that stay open from one stage to the next."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

Opened = TypeVar("Opened")

_stores: list[dict[Hashable, Any]] = []


@contextmanager
def keeping_open() -> Iterator[None]:
    """Outside this block nothing is kept, so that a library call leaves no files mapped."""
    _stores.append({})
    try:
        yield
    finally:
        _stores.pop()


def kept(files: Iterable[Path], how: Hashable, read: Callable[[], Opened]) -> Opened:
    """What `read` gives, or gave before if the files are unchanged and are read the same way."""
    if not _stores:
        return read()
    key = how, *((s.st_dev, s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, files))
    if key not in _stores[0]:
        _stores[0][key] = read()
    return _stores[0][key]
