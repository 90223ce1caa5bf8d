"""The commands. Each settles its options and makes one call into the library."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from kiqr_cli import flags, messages
from kiqr_cli.config import DEFAULT_CONFIG, Config
from kiqr_core import progress
from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, declared
from kiqr_core.rundir import stage_log
from kiqr_core.stages.api import STAGES, options_class, run_stage
from kiqr_core.stages.run.options import RunOptions
from kiqr_core.version import __version__

log = logging.getLogger(__name__)

SUMMARIES = {
    "qc": "Filter samples and variants.",
    "pca": "Compute principal components of ancestry.",
    "screen": "Test every SNP, and keep the top ones as candidates.",
    "prior": "Align what earlier studies found to the cohort.",
    "signals": "Find the independent signals, at a false discovery rate.",
    "fit": "Select SNPs at each quantile of the trait.",
    "report": "Write the HTML report, its figures and the loci.",
    "predict": "Predict quantiles of the trait for new people.",
    "run": "Run every stage of a config that is not up to date.",
    "status": "Show which stages are done and which are stale.",
    "init": "Write a commented config.",
    "simulate": "Simulate a cohort with known truth.",
}


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """The app. Making flags takes time, so only the command in `arguments` gets them, if any."""
    app = typer.Typer(
        help="Knowledge Integration Quantile Regression: a GWAS pipeline for PLINK data.",
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in SUMMARIES.items():
        needed = not arguments or name in arguments
        app.command(name, help=summary)(_command(name) if needed else lambda: None)
    return app


def _command(name: str) -> Callable[..., None]:
    if name in STAGES:
        return flags.command(declared(options_class(name)).values(), partial(_stage, name))
    if name == "init":
        return _init
    if name == "run":
        return flags.command(declared(RunOptions).values(), _run)
    return flags.command(declared(StageOptions).values(), _status)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kiqr {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _stage(name: str, config_path: Path | None, given: dict[str, Any]) -> None:
    config = Config.load(config_path)
    options = config.options(name, given)
    with _reporting(config, options):
        run_stage(name, options)


def _run(config_path: Path | None, given: dict[str, Any]) -> None:
    from kiqr_core.rundir.manifest import command_of
    from kiqr_core.stages.run.pipeline import run_pipeline, steps_of

    config = Config.load(config_path)
    if config.path is None:
        raise InputError(
            f"There is no {DEFAULT_CONFIG} in this folder. Write one with `kiqr init`, or name a "
            "config with --config."
        )
    part = RunOptions(**given)
    common = {name: value for name, value in given.items() if name in declared(StageOptions)}
    plan = config.plan(common, part.from_)
    if part.dry_run:
        for name, options in steps_of(plan, part):
            print(messages.printable(command_of(name, options)))
        return
    with _reporting(config, plan["screen"]):
        run_pipeline(plan, part)


def _status(config_path: Path | None, given: dict[str, Any]) -> None:
    from kiqr_cli.status import status_text

    config = Config.load(config_path)
    options = StageOptions(**(config.common | given))
    with _reporting(config, options):
        print(messages.printable(status_text(options.out, config, given)))


def _init(
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The file to write.")
    ] = DEFAULT_CONFIG,
) -> None:
    from kiqr_cli.template import config_template

    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(config_template(SUMMARIES))
    except FileExistsError:
        raise InputError(f"{config} exists. Move it, or name a new file with --config.") from None
    print(f"Wrote {config}. Name your files in it, then use `kiqr run`.", file=sys.stderr)


@contextmanager
def _reporting(config: Config, options: StageOptions) -> Iterator[None]:
    os.environ["OMP_NUM_THREADS"] = str(options.threads)  # sizes Arrow's pool when it loads
    messages.show_log(options.quiet)
    stage_log.set_preamble(config.notes)
    for note in config.notes:
        log.info("%s", note)
    if options.quiet or not sys.stderr.isatty():
        yield
        return
    from kiqr_cli.bars import Bars

    with closing(Bars()) as bars:
        progress.set_display(bars)
        yield
