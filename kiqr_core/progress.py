"""How long work tells a front end where it is. The library itself draws nothing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]


@contextmanager
def _silent(label: str, total: int) -> Iterator[Advance]:
    yield lambda steps: None


_display: Display = _silent


def set_display(display: Display | None) -> None:
    global _display
    _display = display or _silent


def track(label: str, total: int) -> AbstractContextManager[Advance]:
    """Open a task of `total` steps; the value is a function to call with the steps just done."""
    return _display(label, total)
