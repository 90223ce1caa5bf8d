"""`kiqr status`: a line for each stage, and what to run next."""

from pathlib import Path
from typing import Any

from kiqr_cli.config import Config
from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.run.pipeline import steps


def status_text(out: Path, config: Config, flags: dict[str, Any]) -> str:
    run, wanted = RunDirectory(out), _wanted(config, flags)
    fits = sorted({*run.fits(), *(name for name in wanted if name.startswith("fit/"))})
    shards = [] if run.is_current("screen") else run.names("shards/*")
    shards.sort(key=lambda name: (len(name), name))
    names = ["qc", "pca", *shards, "screen", "prior", "signals"]
    names += [*(fits or ["fit"]), "report", "predict"]
    width = max(map(len, names))
    lines = [f"Run directory: {out}" + ("" if out.is_dir() else " (there is no such folder)")]
    commands: dict[str, None] = {}
    source = run.require("screen").options["from_"] if run.is_current("screen") else None
    for name in names:
        if stale := run.staleness(name):
            state = f"stale    {stale.reason}"
            commands |= dict.fromkeys(stale.commands)
        elif finished := run.peek(name):
            state = f"done     {finished.manifest['finished']}"
            if count := len(finished.warnings):
                state += f"; {count} warning{'s' * (count > 1)} in log.txt"
            if name in wanted and not finished.made_with(wanted[name]):
                state += f"; {config.path} now asks for other options"
        elif source and name in ("qc", "pca"):
            state = f"in {source}"
        else:
            state = "not run"
        lines.append(f"  {name:<{width}}  {state}")
    if commands:
        lines += ["", "To bring it up to date:", *(f"  {command}" for command in commands)]
        if config.path:
            lines.append(
                f"These repeat the options that each stage was given, and {config.path} can add "
                "others. To follow the config alone, use `kiqr run`."
            )
    return "\n".join(lines)


def _wanted(config: Config, flags: dict[str, Any]) -> dict[str, StageOptions]:
    """What `kiqr run` would make; nothing if the config leaves some stage to flags."""
    try:
        return dict(steps(config.plan(flags))) if config.path else {}
    except InputError:
        return {}
