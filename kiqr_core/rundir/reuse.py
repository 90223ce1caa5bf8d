"""What many traits would each load from the same finished stage is loaded once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar

from kiqr_core.rundir.manifest import Finished

Loaded = TypeVar("Loaded")

_stores: list[dict[object, Any]] = []


@contextmanager
def reusing() -> Iterator[None]:
    """Outside this block nothing is kept, so that a library call leaves no files mapped."""
    _stores.append({})
    try:
        yield
    finally:
        _stores.pop()


def reused(load: Callable[[Finished], Loaded]) -> Callable[[Finished], Loaded]:
    """For a loader whose result nobody alters."""

    @wraps(load)
    def from_store(finished: Finished) -> Loaded:
        store, key = _stores[0] if _stores else {}, (load, finished.digest)
        if key not in store:
            store[key] = load(finished)
        return store[key]

    return from_store
