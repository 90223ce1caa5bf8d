"""Collecting what the library logs during a stage, for its log.txt and its manifest."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

_library = logging.getLogger("kiqr_core")
_preamble: list[str] = []


class StageLog(logging.Handler):
    """Held in memory until the stage commits, so that a full disk cannot break logging."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
        self.lines = list(_preamble)
        self.warnings: list[str] = []
        self._first: dict[str, logging.LogRecord] = {}

    def is_news(self, record: logging.LogRecord) -> bool:
        """False for a warning that was given before, as when one file is read in two roles."""
        if record.levelno < logging.WARNING or not record.name.startswith(_library.name):
            return True
        return self._first.setdefault(record.getMessage(), record) is record

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(self.format(record))
        if record.levelno < logging.WARNING:
            return
        self.warnings.append(record.getMessage())
        # Where logging is not set up, Python shows warnings; this handler must not hide them.
        handlers = [*logging.root.handlers, *_library.handlers]
        if logging.lastResort and handlers[0] is self and isinstance(handlers[-1], StageLog):
            logging.lastResort.handle(record)


@contextmanager
def collecting() -> Iterator[StageLog]:
    handler = StageLog()
    _library.addHandler(handler)
    listeners = [*_library.handlers, *logging.root.handlers]
    for listener in listeners:
        listener.addFilter(handler.is_news)
    try:
        with _informative():
            yield handler
    finally:
        for listener in listeners:
            listener.removeFilter(handler.is_news)
        _library.removeHandler(handler)


class _Holder(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


@contextmanager
def held() -> Iterator[list[logging.LogRecord]]:
    """Keep what is logged in a list, where only a stage that begins inside the block hears it."""
    holder, handlers, propagate = _Holder(), _library.handlers, _library.propagate
    _library.handlers, _library.propagate = [holder], False
    try:
        with _informative():
            yield holder.records
    finally:
        _library.handlers, _library.propagate = handlers, propagate


def replay(records: list[logging.LogRecord]) -> None:
    for record in records:
        _library.handle(record)


@contextmanager
def _informative() -> Iterator[None]:
    level = _library.level
    _library.setLevel(min(logging.INFO, _library.getEffectiveLevel() or logging.INFO))
    try:
        yield
    finally:
        _library.setLevel(level)


def set_preamble(lines: list[str]) -> None:
    """Open each stage's log with what only the front end knows, such as the config in use."""
    _preamble[:] = lines
