"""Settling a stage's options: a flag beats the config, which beats the default."""

from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, key_of
from kiqr_core.stages.api import options_class

DEFAULT_CONFIG = Path("kiqr.yaml")

# A flag of one of these kinds takes the place of every key of that kind.
_KINDS = ({"bfile", "pfile"}, {"sumstats", "snps", "effects", "predictions"})
_MOST_DISPLACED = 4


@dataclass
class Config:
    """A config file's values, or none. `notes` says for the log what became of them."""

    path: Path | None = None
    common: dict[str, Any] = field(default_factory=dict)
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, path: Path | None) -> "Config":
        if path is None and not DEFAULT_CONFIG.exists():
            return cls()
        from kiqr_cli.config_file import COMMON, read_config

        sections = read_config(path or DEFAULT_CONFIG)
        note = f"Using the config {path or f'{DEFAULT_CONFIG}, found in the current folder'}"
        return cls(path or DEFAULT_CONFIG, sections.pop(COMMON), sections, [note])

    def configures(self, stage: str) -> bool:
        return bool(self.sections.get(stage))

    def options(self, stage: str, flags: dict[str, Any]) -> StageOptions:
        common, section = dict(self.common), self.sections.get(stage, {})
        if stage == "simulate":
            common.pop("out", None)  # a cohort does not belong in the run directory
        displaced = _displaced(options_class(stage), section, flags)
        if displaced:
            keys = ", ".join(sorted(map(key_of, displaced)))
            self.notes.append(f"The flags take the place of {keys} under {stage} in {self.path}")
        return options_class(stage)(**(common | _without(section, displaced) | flags))

    def plan(self, flags: dict[str, Any], source: Path | None = None) -> dict[str, StageOptions]:
        """The options of each stage that `kiqr run` should do. `source` is its --from."""
        own = {"screen": {"from_": source}} if source else {}
        stages = ["screen", "signals", "fit", "report"]
        stages += filter(self.configures, ("prior", "predict"))
        if not source and "from_" not in self.sections.get("screen", {}):
            stages = ["qc", "pca", *stages]
        plan = {}
        for stage in stages:
            try:
                plan[stage] = self.options(stage, flags | own.get(stage, {}))
            except InputError as error:
                raise InputError(f"{self.path}, under {stage}: {error}") from None
        return plan


def _displaced(
    options: type[StageOptions], section: dict[str, Any], flags: dict[str, Any]
) -> set[str]:
    """The fewest keys of a sound section that cannot stand beside the flags.

    `--snps` displaces a config's `sumstats` and `p-threshold`, and `--test mean` its `tau`.
    """
    others = section.keys() - flags.keys()
    of_a_kind = {key for kind in _KINDS if flags.keys() & kind for key in others & kind}
    if _is_sound(options, section):
        for size in range(_MOST_DISPLACED + 1):
            for keys in combinations(sorted(others - of_a_kind), size):
                displaced = of_a_kind.union(keys)
                if _is_sound(options, _without(section, displaced) | flags):
                    return displaced
    return of_a_kind


def _without(values: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _is_sound(options: type[StageOptions], values: dict[str, Any]) -> bool:
    try:
        options(**values)
    except InputError:
        return False
    return True
