"""The library's log, shown on standard error as plain text."""

import logging
import sys

_CONTROL = {code: f"\\x{code:02x}" for code in (*range(9), *range(11, 32), *range(127, 160))}


def printable(text: str) -> str:
    """Text from a user's file must not drive the terminal."""
    return text.translate(_CONTROL)


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        try:
            # Looked up each time: while a bar is drawn, sys.stderr prints above it.
            sys.stderr.write(f"{prefix}{printable(record.getMessage())}\n")
        except OSError:
            self.setLevel(logging.CRITICAL)  # a closed pipe is no reason to lose the results


_handler = _StandardError()


def show_log(quiet: bool) -> None:
    _handler.setLevel(logging.WARNING if quiet else logging.INFO)
    for package in ("kiqr_core", "kiqr_cli"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.addHandler(_handler)
