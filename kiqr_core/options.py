"""How an option is declared: one dataclass field gives its flag, config key, help and record.

The annotation drives parsing. A tuple is repeatable, a bool is a switch, a Literal lists the
choices, `Literal[word] | X` takes either, and `X | None` may be left out. Nothing heavy is
imported, to keep `--help` quick.
"""

import dataclasses
import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from kiqr_core.errors import InputError
from kiqr_core.resources import default_threads

Value = TypeVar("Value")
Options = TypeVar("Options", bound="StageOptions")

_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def option(
    default: Value,
    help: str,
    *,
    metavar: str | None = None,
    low: float | None = None,
    high: float | None = None,
    check: Callable[[Any], object] | None = None,
    comma: bool = False,
) -> Value:
    """Declare a field. The inclusive bounds and `check` apply to each value of a tuple."""
    details = {"metavar": metavar, "low": low, "high": high, "check": check, "comma": comma}
    return dataclasses.field(default=default, metadata={"help": help, **details})


def key_of(name: str) -> str:
    """The config key of a field, which is its flag without the dashes."""
    return name.rstrip("_").replace("_", "-")


def opposite(key: str) -> str:
    """The flag that turns off the switch with this key."""
    return f"--{key[3:]}" if key.startswith("no-") else f"--no-{key}"


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."


def check_tau(tau: float) -> None:
    if not 0 < tau < 1:
        fix = f"Did you mean {tau / 100:g}?" if 1 < tau < 100 else "The median is 0.5."
        raise InputError(f"--tau is {tau:g}, but a quantile lies strictly between 0 and 1. {fix}")


@dataclass(frozen=True)
class Option:
    """One declared option, with its annotation taken apart."""

    name: str
    default: Any
    kind: type
    repeatable: bool
    choices: tuple[str, ...]
    help: str
    metavar: str | None
    low: float | None
    high: float | None
    check: Callable[[Any], object] | None
    comma: bool

    @property
    def key(self) -> str:
        return key_of(self.name)

    @property
    def words(self) -> tuple[str, ...]:
        """What may stand in for a number."""
        return () if self.kind is str else self.choices

    def parse(self, value: Any) -> Any:
        """The checked value of this option's type, from text or from a Python object."""
        if value is None:
            return self.default
        many = isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)
        if not self.repeatable:
            if many:
                raise InputError(f"--{self.key} takes one value, not a list.")
            return self._parse_one(value)
        items = [part for item in (value if many else [value]) for part in self._split(item)]
        return tuple(map(self._parse_one, items))

    def _split(self, item: Any) -> list[Any]:
        if self.comma and isinstance(item, str):
            return [part.strip() for part in item.split(",") if part.strip()] or [""]
        return [item]

    def _parse_one(self, raw: Any) -> Any:
        if isinstance(raw, str) and raw in self.choices:
            return raw
        try:
            value = _convert(raw, self.kind)
        except (KeyError, OverflowError, TypeError, ValueError):
            expected = " or ".join([*self.words, _EXPECTED[self.kind]])
            raise InputError(f"--{self.key} needs {expected}, not {raw!r}.") from None
        if self.choices and not self.words and value not in self.choices:
            raise InputError(f"--{self.key} cannot be {value!r}. {suggestion(value, self.choices)}")
        if self.check:
            self.check(value)
        if self.low is not None and value < self.low:
            raise InputError(f"--{self.key} is {value:g}, but must be at least {self.low:g}.")
        if self.high is not None and value > self.high:
            raise InputError(f"--{self.key} is {value:g}, but must be at most {self.high:g}.")
        return value


def _convert(raw: Any, kind: type) -> Any:
    if kind is bool:
        return _TRUTH[str(raw).lower()]
    if isinstance(raw, bool) or raw == "" or (isinstance(raw, str) and "\0" in raw):
        raise ValueError
    if kind is Path:
        return Path(os.path.expanduser(raw))
    if kind is str:
        if not isinstance(raw, str | numbers.Integral):
            raise TypeError
        return str(raw)
    number = float(raw)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    if kind is int and str(raw).isdigit():
        return int(raw)  # exact beyond 2**53, where a seed may lie
    return kind(number)


def declared(options_class: type) -> dict[str, Option]:
    """The options of a stage by field name, the common ones first."""
    return _declared(options_class)


@cache
def _declared(options_class: type) -> dict[str, Option]:
    hints = get_type_hints(options_class)
    options = {}
    for field in dataclasses.fields(options_class):
        kind, words = hints[field.name], []
        if get_origin(kind) in (Union, UnionType):
            *words, kind = (member for member in get_args(kind) if member is not NoneType)
        repeatable = get_origin(kind) is tuple
        kind = get_args(kind)[0] if repeatable else kind
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        options[field.name] = Option(
            field.name,
            field.default,
            str if choices else kind,
            repeatable,
            get_args(words[0]) if words else choices,
            **field.metadata,
        )
    return options


@dataclass(frozen=True, kw_only=True)
class StageOptions:
    """What every stage takes. Values are parsed and checked on construction."""

    out: Path = option(Path("kiqr_out"), "The run directory.", metavar="DIR")
    threads: int = option(
        0, "Threads to use; 0 follows CPU affinity, the cgroup and Slurm.", low=0, high=4096
    )
    seed: int = option(1, "Seed of every random choice.", low=0)
    quiet: bool = option(False, "Show only warnings and errors.")

    def __new__(cls: type[Options], **keywords: Any) -> Options:
        known = declared(cls)
        if name := next((name for name in keywords if name not in known), None):
            raise InputError(f"There is no option {name!r}. {suggestion(name, known)}")
        self = super().__new__(cls)
        vars(self)["_given"] = {name for name, value in keywords.items() if value is not None}
        return self

    def __post_init__(self) -> None:
        for name, spec in declared(type(self)).items():
            if self.given(name):
                vars(self)[name] = spec.parse(getattr(self, name))
            else:
                vars(self)[name] = spec.default
        vars(self)["threads"] = self.threads or default_threads()
        self.validate()

    def validate(self) -> None:
        """Refuse combinations of options that cannot apply."""

    def given(self, name: str) -> bool:
        """Whether the option was set by flag, config or keyword, even to its default."""
        return name in vars(self)["_given"]

    def replace(self: Options, **changes: Any) -> Options:
        """A copy with some options changed; None takes one back to its default."""
        kept = {name: getattr(self, name) for name in vars(self)["_given"]}
        return type(self)(**(kept | changes))
