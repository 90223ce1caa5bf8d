"""`kiqr status`: a line for each stage, and what to run next."""

from collections import Counter
from pathlib import Path
from typing import Any

from kiqr_cli.config import Config
from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions
from kiqr_core.rundir.directory import TRAITS, RunDirectory
from kiqr_core.rundir.manifest import Finished
from kiqr_core.rundir.reuse import reusing
from kiqr_core.stages.run.pipeline import steps
from kiqr_core.stages.traits.roster import Trait, has_traits, traits_of


def status_text(out: Path, config: Config, flags: dict[str, Any]) -> str:
    with reusing():
        return _Status(RunDirectory(out), config, _wanted(config, flags)).text()


class _Status:
    def __init__(self, run: RunDirectory, config: Config, wanted: dict[str, StageOptions]) -> None:
        self.run, self.config, self.wanted = run, config, wanted
        self.screen = run.peek("screen") if has_traits(run) else None  # of many traits
        self.traits = traits_of(run, self.screen) if self.screen else []
        self.problems = {trait.name: trait.problems() for trait in self.traits}
        self.commands: dict[str, None] = {}

    def text(self) -> str:
        out, names = self.run.path, self._names()
        width = max(map(len, names))
        lines = [f"Run directory: {out}" + ("" if out.is_dir() else " (there is no such folder)")]
        lines += [f"  {name:<{width}}  {self._state(name)}" for name in names]
        if left_out := self._left_out():
            lines += ["", "Left out:", *(f"  {line}" for line in left_out)]
        if self.commands:
            lines += ["", "To bring it up to date:", *(f"  {each}" for each in self.commands)]
            if self.config.path:
                lines.append(
                    f"These repeat the options that each stage was given, and {self.config.path} "
                    "can add others. To follow the config alone, use `kiqr run`."
                )
        return "\n".join(lines)

    def _names(self) -> list[str]:
        run = self.run
        fits = {name for each in [t.run for t in self.traits] or [run] for name in each.fits()}
        fits |= {name for name in self.wanted if name.startswith("fit/")}
        shards = [] if run.is_current("screen") else run.names("shards/*")
        shards.sort(key=lambda name: (len(name), name))
        before = ["qc", "pca", *shards, "screen", "prior", "signals"]
        return [*before, *(sorted(fits) or ["fit"]), "report", "predict"]

    def _state(self, name: str) -> str:
        run = self.run
        if self.traits and name.startswith(("signals", "fit", "predict")):
            return self._of_traits(name)
        if stale := run.staleness(name):
            commands = stale.commands
            if self.traits and name == "report":  # the rows above have given the traits' commands
                commands = commands[-1:]
            self.commands |= dict.fromkeys(commands)
            return f"stale    {stale.reason}"
        if finished := run.peek(name):
            whole = f"done     {finished.manifest['finished']}{self._remarks(finished)}"
            return (
                f"{whole}; {self._of_traits(name)}" if self.traits and name == "screen" else whole
            )
        if name in ("qc", "pca") and run.is_current("screen"):
            source = run.require("screen").options["from_"]
            return f"in {source}" if source else "not run"
        if name == "screen" and (begun := run.names(f"{TRAITS}/*/screen")):
            return f"unfinished; {len(begun):,} traits have been screened"
        return "not run"

    def _remarks(self, finished: Finished) -> str:
        count = len(finished.warnings)
        warnings = f"; {count} warning{'s' * (count > 1)} in log.txt" if count else ""
        other = f"; {self.config.path} now asks for other options"
        return warnings + ("" if self._as_wanted(finished) else other)

    def _as_wanted(self, finished: Finished) -> bool:
        return finished.name not in self.wanted or finished.made_with(self.wanted[finished.name])

    def _of_traits(self, name: str) -> str:
        counts = Counter(self._of_trait(trait, name) for trait in self.traits)
        if counts.keys() == {"not run"}:
            return "not run"
        if counts["not run"] and (begun := self._any_with(name)):
            self.commands[begun] = None
        states = ", ".join(f"{count:,} {state}" for state, count in sorted(counts.items()))
        return f"traits: {states}"

    def _of_trait(self, trait: Trait, name: str) -> str:
        if name in self.problems[trait.name]:
            return "failed"
        if stale := trait.staleness(name):
            self.commands |= dict.fromkeys(stale.commands)
            return "stale"
        if (finished := trait.run.peek(name)) is None:
            return "not run"
        return "done" if name == "screen" or self._as_wanted(finished) else "with other options"

    def _any_with(self, name: str) -> str | None:
        """The command that does for every trait what has been done for some."""
        for trait in self.traits:
            if trait.run.is_current(name):
                return trait.for_all(trait.run.require(name).command())
        return None

    def _left_out(self) -> list[str]:
        entries = self.screen.details["traits"] if self.screen else []
        lines = [f"{entry['name']}: {entry['problem']}" for entry in entries if entry["problem"]]
        return lines + [
            f"{trait}, from {name}: {problem}"
            for trait, problems in self.problems.items()
            for name, problem in problems.items()
        ]


def _wanted(config: Config, flags: dict[str, Any]) -> dict[str, StageOptions]:
    """What `kiqr run` would make; nothing if the config leaves some stage to flags."""
    try:
        return dict(steps(config.plan(flags))) if config.path else {}
    except InputError:
        return {}
