"""Turning declared options into a function that Typer can make a command of."""

from collections.abc import Callable, Iterable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from kiqr_core.errors import InputError
from kiqr_core.options import Option, StageOptions, declared, opposite

CONFIG_HELP = "A YAML config. Flags beat it.  [default: kiqr.yaml, if there is one]"
_METAVARS = {int: "N", float: "X", str: "TEXT", Path: "FILE"}

Handler = Callable[[Path | None, dict[str, Any]], None]


def command(specs: Iterable[Option], handler: Handler) -> Callable[..., None]:
    """A command with a flag for each option. `handler` gets --config and the flags given."""
    common = declared(StageOptions)
    by_name = {spec.name: spec for spec in sorted(specs, key=lambda spec: spec.name in common)}

    def invoke(config: str | None, **values: Any) -> None:
        flags = {
            name: _parse(by_name[name], value)
            for name, value in values.items()
            if value is not None and value != []
        }
        handler(None if config is None else Path(config), flags)

    config = Annotated[str | None, typer.Option("--config", metavar="FILE", help=CONFIG_HELP)]
    types = {name: _annotation(spec) for name, spec in by_name.items()} | {"config": config}
    invoke.__annotations__ = types
    invoke.__signature__ = Signature(  # type: ignore[attr-defined]
        [Parameter(n, Parameter.KEYWORD_ONLY, default=None, annotation=t) for n, t in types.items()]
    )
    return invoke


def _annotation(spec: Option) -> Any:
    """Values arrive as text, so that a flag and a config key are parsed by the same code."""
    flag = f"--{spec.key}"
    if spec.kind is bool:
        return Annotated[bool | None, typer.Option(f"{flag}/{opposite(spec.key)}", help=spec.help)]
    default = f"  [default: {shown}]" if (shown := shown_default(spec)) else ""
    details = typer.Option(
        flag,
        metavar=metavar(spec),
        help=spec.help + default,
        autocompletion=(lambda: list(spec.choices)) if spec.choices else None,
    )
    return Annotated[list[str] | None, details]


def _parse(spec: Option, value: Any) -> Any:
    if spec.repeatable or spec.kind is bool:
        return spec.parse(value)
    if len(set(value)) > 1 and spec.name not in declared(StageOptions):
        raise InputError(f"--{spec.key} takes one value, but got {' and '.join(value)}. Keep one.")
    return spec.parse(value[-1])


def metavar(spec: Option) -> str:
    return spec.metavar or "|".join(spec.choices) or _METAVARS[spec.kind]


def shown_default(spec: Option) -> str:
    """The default as a user would type it; empty if there is none."""
    values = spec.default if spec.repeatable else [spec.default]
    return ", ".join(
        str(value).lower() if isinstance(value, bool) else str(value)
        for value in values or ()
        if value is not None
    )
