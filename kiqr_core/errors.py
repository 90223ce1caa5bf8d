"""The error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Something the user can mend. The message names the file, the place, the cause and the fix."""


class RunError(InputError):
    """The fault lies with the run and not with the data, so the next trait would meet it too."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An error in writing, unlike one in opening, does not say which file it befell."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
