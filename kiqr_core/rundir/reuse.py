"""What many traits would each load or check again is done once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from kiqr_core.rundir.manifest import Finished

Loaded = TypeVar("Loaded")

_stores: list[dict[Hashable, Any]] = []


@contextmanager
def reusing() -> Iterator[None]:
    """Outside this block nothing is kept, so that a library call leaves no files mapped."""
    _stores.append({})
    try:
        yield
    finally:
        _stores.pop()


def once(key: Hashable, compute: Callable[[], Loaded]) -> Loaded:
    """For a result that nobody alters, and that `key` settles."""
    store = _stores[0] if _stores else {}
    if key not in store:
        store[key] = compute()
    return store[key]


def reused(load: Callable[["Finished"], Loaded]) -> Callable[["Finished"], Loaded]:
    @wraps(load)
    def from_store(finished: "Finished") -> Loaded:
        return once((load, finished.digest), lambda: load(finished))

    return from_store
