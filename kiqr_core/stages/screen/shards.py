"""Shards of the screen: each job's part of the variants, and the checks before they are joined."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.genetics.association.linear import Association
from kiqr_core.model.screening import ScreenTests
from kiqr_core.options import key_of
from kiqr_core.rundir.archives import save_array
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory
from kiqr_core.rundir.manifest import (
    MANIFEST,
    NO_BEARING_ON_RESULTS,
    DamagedManifest,
    command_of,
    record_options,
)
from kiqr_core.stages.screen.options import ScreenOptions, parse_shard

TABLE, EXPECTED = "association.npy", "expected.npy"
_NOT_SETTINGS = (*NO_BEARING_ON_RESULTS, "shard", "gather")
# How shards were run that do not record these options.
_BEFORE_THE_OPTION: dict[str, Any] = {
    "relatedness": "ignore",
    "traits": [],
    "keep": None,
    "condition": [],
}
_MOST_NAMED = 10


def stage_name(shard: str | None) -> str:
    return "shards/{}of{}".format(*parse_shard(shard)) if shard else "screen"


def variants_of(shard: str, n_variants: int) -> slice:
    number, total = parse_shard(shard)
    return slice((number - 1) * n_variants // total, number * n_variants // total)


def save_shard(stage: Draft, part: ScreenTests) -> None:
    stage.counts["variants"] = len(part.expected)
    save_array(stage.path / TABLE, np.array(part.association, dtype=np.float64))
    if (part.expected != 1).any():
        save_array(stage.path / EXPECTED, part.expected)


def join_shards(shards: list[Finished]) -> ScreenTests:
    tables = [np.load(shard.path / TABLE, allow_pickle=False) for shard in shards]
    expected = [
        np.load(path) if (path := shard.path / EXPECTED).exists() else np.ones(table.shape[1])
        for shard, table in zip(shards, tables, strict=True)
    ]
    a1_freq, obs_ct, *tests = np.hstack(tables)
    return ScreenTests(Association(a1_freq, obs_ct.astype(np.int64), *tests), np.hstack(expected))


def find_shards(run: RunDirectory, asked: ScreenOptions) -> tuple[list[Finished], ScreenOptions]:
    """A whole, current and consistent set of shards, and the options of the screen they make up.

    The latest shard decides how many there should be. The options given to --gather, and for the
    rest those of most shards, decide how they should have been run.
    """
    present = _readable_shards(run)
    if not present:
        raise InputError(
            f"{run.path} has no shards to gather. Run `kiqr screen --shard I/N` for each I from 1 "
            "to N first, or name their run directory with --out."
        )
    total = parse_shard(present[0].options["shard"])[1]
    names = {f"{number}/{total}": f"shards/{number}of{total}" for number in range(1, total + 1)}
    shards = {shard.name: shard for shard in present if shard.name.endswith(f"of{total}")}
    wanted = _wanted_options(list(shards.values()), asked)
    (RunDirectory(wanted.from_) if wanted.from_ else run).require("qc")  # stale: it comes first

    faults = {}
    for shard, name in names.items():
        if stale := run.staleness(name):
            faults[shard] = f"is stale: {stale.reason}"
        elif name not in shards:
            faults[shard] = "is missing"
        elif difference := _difference(shards[name], wanted, asked):
            faults[shard] = difference
    if faults:
        raise _refusal(run, faults, wanted)
    return [shards[name] for name in names.values()], wanted


def _readable_shards(run: RunDirectory) -> list[Finished]:
    """The latest first."""
    shards: list[Finished] = []
    for name in run.names("shards/*"):
        with suppress(DamagedManifest):
            shards += filter(None, [run.peek(name)])
    return sorted(shards, key=lambda shard: -(shard.path / MANIFEST).stat().st_mtime_ns)


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    options = _BEFORE_THE_OPTION | options
    return {name: value for name, value in options.items() if name not in _NOT_SETTINGS}


def _wanted_options(latest_first: list[Finished], asked: ScreenOptions) -> ScreenOptions:
    keys = [repr(_settings(shard.options)) for shard in latest_first]
    usual = latest_first[keys.index(Counter(keys).most_common(1)[0][0])]
    inherited = {
        name: value
        for name, value in _settings(usual.options).items()
        if (name in usual.manifest["given"] or name not in usual.options) and not asked.given(name)
    }
    return asked.replace(**inherited, gather=None)


def _difference(shard: Finished, wanted: ScreenOptions, asked: ScreenOptions) -> str | None:
    theirs = _settings(shard.options)
    for name, value in _settings(record_options(wanted)["options"]).items():
        if name == "top" and asked.given("top"):
            continue  # candidates are chosen only now
        if theirs[name] != value:
            source = "--gather has" if asked.given(name) else "the others have"
            return f"was run with {_flag(name, theirs[name])}, where {source} {_flag(name, value)}"
    return None


def _flag(name: str, value: Any) -> str:
    flag = f"--{key_of(name)}"
    if value is None or value is False or value == []:
        return f"no {flag}"
    if value is True:
        return flag
    return f"{flag} {','.join(value) if isinstance(value, list) else value}"


def _refusal(run: RunDirectory, faults: dict[str, str], wanted: ScreenOptions) -> InputError:
    lines = [f"Cannot gather the shards in {run.path}."]
    for shard, fault in list(faults.items())[:_MOST_NAMED]:
        lines.append(f"Shard {shard} {fault}. Run `{command_of(stage_name(shard), wanted)}`.")
    if others := list(faults)[_MOST_NAMED:]:
        lines.append(f"So must these be run: {', '.join(others)}.")
    return InputError("\n".join(lines))
