"""One account of a stage over hundreds of traits, in place of each trait's own log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from kiqr_core.errors import InputError, RunError
from kiqr_core.rundir import stage_log

log = logging.getLogger(__name__)

_MOST_NAMED = 10
_LONGEST_NAME = 60


class Tally:
    def __init__(self, stage: str) -> None:
        self.stage = stage
        self.done = self.up_to_date = 0
        self.problems: dict[str, str] = {}
        # For each line of code that warned: the traits, each with its first such warning.
        self._warnings: dict[tuple[str, int], dict[str, str]] = {}

    @contextmanager
    def attempt(self, trait: str) -> Iterator[list[logging.LogRecord]]:
        """Bad input inside the block is this trait's problem alone. The value is what it logged."""
        with stage_log.held() as records:
            try:
                yield records
            except RunError:
                raise
            except InputError as error:
                self.problems[trait] = str(error)
                return
        for record in records:
            if record.levelno >= logging.WARNING:
                kind = self._warnings.setdefault((record.pathname, record.lineno), {})
                kind.setdefault(trait, record.getMessage())

    def close(self, may_all_fail: bool = False) -> None:
        """Say what happened. If nothing worked, the fault is hardly the traits'."""
        if self.problems and not (self.done or self.up_to_date or may_all_fail):
            name, problem = next(iter(self.problems.items()))
            raise InputError(
                f"`kiqr {self.stage}` failed for every trait. {_short(name)}: {problem}"
            )
        for messages in self._warnings.values():
            name, message = next(iter(messages.items()))
            if len(messages) == 1:
                log.warning("%s: %s", _short(name), message)
            else:
                log.warning("%d traits, such as %s: %s", len(messages), _short(name), message)
        for name, problem in list(self.problems.items())[:_MOST_NAMED]:
            log.warning("%s is left out. %s", _short(name), problem)
        if len(self.problems) > _MOST_NAMED:
            log.warning(
                "So are %d more; `kiqr status` lists them.", len(self.problems) - _MOST_NAMED
            )
        log.info(
            "%s: %d traits done, %d up to date, %d left out.",
            *(self.stage, self.done, self.up_to_date, len(self.problems)),
        )


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
