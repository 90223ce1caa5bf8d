"""The commented config that `kiqr init` writes, made from the declared options."""

from collections.abc import Iterable
from textwrap import wrap

from kiqr_cli.flags import metavar, shown_default
from kiqr_core.options import Option, StageOptions, declared
from kiqr_core.stages.api import STAGES, options_class

_HEADER = """\
# A kiqr config. Remove the # before a key to set it; the values shown are the defaults.
# Name at least the genotypes under qc and the trait under screen, then use `kiqr run`.
# Paths are relative to this file. prior and predict run only if a key is set under them.
"""
_PER_JOB = ("shard", "gather")


def config_template(summaries: dict[str, str]) -> str:
    common = declared(StageOptions)
    lines = [_HEADER, *_entries(common.values(), "")]
    for stage in STAGES:
        if stage != "simulate":
            specs = declared(options_class(stage)).values()
            own = [spec for spec in specs if spec.name not in (*common, *_PER_JOB)]
            lines += [f"{stage}:  # {summaries[stage]}", *_entries(own, "  ")]
    return "\n".join(lines)


def _entries(specs: Iterable[Option], indent: str) -> list[str]:
    lines = []
    for spec in specs:
        value = shown_default(spec) or metavar(spec)
        choices = f" One of: {', '.join(spec.choices)}." if spec.choices and not spec.words else ""
        lines += [f"{indent}## {line}" for line in wrap(spec.help + choices, 94)]
        lines += [f"{indent}# {spec.key}: {f'[{value}]' if spec.repeatable else value}", ""]
    return lines
