"""One account of a stage over hundreds of traits, in place of each trait's own log."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from kiqr_core.errors import InputError, RunError
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.rundir import stage_log
from kiqr_core.rundir.manifest import Finished
from kiqr_core.stages.traits.roster import Trait

log = logging.getLogger(__name__)

_MOST_NAMED = 10
_LONGEST_NAME = 60


class Outcome(NamedTuple):
    problem: str | None
    warnings: dict[str, str]  # the first from each line of code


def attempt(work: Callable[[], None]) -> Outcome:
    """Do one trait's work quietly. Bad input is then that trait's problem alone."""
    with stage_log.held() as records:
        try:
            work()
        except RunError:
            raise
        except InputError as error:
            return Outcome(str(error), {})
    warned = [record for record in reversed(records) if record.levelno >= logging.WARNING]
    return Outcome(None, {f"{each.name}:{each.lineno}": each.getMessage() for each in warned})


class TraitTally:
    def __init__(self, stage: str, up_to_date: int = 0) -> None:
        self.stage, self.done, self.up_to_date = stage, 0, up_to_date
        self.problems: dict[str, str] = {}
        self.said: set[str] = set()  # warnings that have been given for all traits at once
        self._warnings: dict[str, dict[str, str]] = {}  # by line of code, and then by trait

    def add(self, trait: Trait, outcome: Outcome, folders: Iterable[str]) -> None:
        """`folders` are those that the trait should now have. Each gets a line of the log."""
        if outcome.problem is not None:
            self.problems[trait.name] = outcome.problem
            return
        self.done += 1
        for place, message in outcome.warnings.items():
            if message not in self.said:
                self._warnings.setdefault(place, {})[trait.name] = message
        for finished in filter(None, map(trait.run.peek, folders)):
            log.info("%s: %s.", _short(trait.name), ", ".join(_findings(finished)))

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
            "%s: of the traits, %d done, %d up to date and %d left out.",
            *(self.stage, self.done, self.up_to_date, len(self.problems)),
        )


def _findings(finished: Finished) -> Iterator[str]:
    counts, details = finished.counts, finished.details
    if finished.name == "screen":
        yield f"N {counts['people']:,}, inflation {details['inflation']:.2f}"
        if "heritability" in details:
            yield f"heritability {details['heritability']:.2f}"
    elif finished.name == "signals":
        yield f"{counts['signals']} signal{'s' * (counts['signals'] != 1)}"
    elif finished.name.startswith("fit/"):
        yield f"τ = {details['tau']:g}, {counts['selected']} selected"
        if (skill := details["skill"]["model"]) is not None:
            yield f"held-out skill {skill:.1%}"
    elif "judged" in counts:
        table = read_tsv(finished.path / "validation.tsv", {"TAU": float, "SKILL": float})
        pairs = zip(*table.values(), strict=True)
        yield from (f"skill {skill:.1%} at τ = {tau:g}" for tau, skill in pairs)
    else:
        yield f"wrote {finished.path}"


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
