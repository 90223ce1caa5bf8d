"""Running the stages in order, skipping each that is up to date."""

import logging
from collections.abc import Mapping
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, key_of
from kiqr_core.rundir.directory import RunDirectory, fit_name
from kiqr_core.stages.api import STAGES, run_stage

log = logging.getLogger(__name__)


def run_pipeline(plan: Mapping[str, StageOptions], until: str | None = None) -> None:
    """`plan` holds the options of screen, signals, fit, report and any other wanted stages."""
    run = RunDirectory(plan["screen"].out)
    todo = steps(plan)
    if "prior" not in plan and run.names("prior"):
        log.warning("No prior is configured, so the fits leave out %s.", run.path / "prior")
    for name, options in todo:
        stage = name.partition("/")[0]
        if until and STAGES.index(stage) > STAGES.index(until):
            break
        finished = run.peek(name) if run.is_current(name) else None
        if finished and finished.made_with(options):
            log.info("%s: up to date", name)
        else:
            run_stage(stage, options)


def steps(plan: Mapping[str, Any]) -> list[tuple[str, StageOptions]]:
    """The folders that the plan makes, in order, each with the options that make it."""
    screen, fit = plan["screen"], _with_signals(plan["fit"], plan["signals"])
    if len({options.out.resolve() for options in plan.values()}) > 1:
        raise InputError("The stages name different run directories. Set `out` once, at the top.")
    if screen.shard or screen.gather:
        raise InputError(
            "`kiqr run` does the whole screen in one job. Take shard and gather out of the config, "
            "and give them as flags of `kiqr screen`."
        )
    run = RunDirectory(screen.out)
    if "prior" not in plan and run.names("prior"):
        fit = fit.replace(no_prior=True)
    ordered = [
        ("qc", plan.get("qc")),
        ("pca", _pca_options(run, plan["pca"], screen.pcs) if "pca" in plan else None),
        ("screen", screen),
        ("prior", plan.get("prior")),
        ("signals", fit.of_signals),
        *((fit_name(tau), fit.replace(tau=(tau,))) for tau in dict.fromkeys(fit.tau)),
        *((name, _at_quantiles(plan.get(name), fit.tau)) for name in ("report", "predict")),
    ]
    return [(name, options) for name, options in ordered if options is not None]


def _with_signals(fit: Any, signals: Any) -> Any:
    """fdr and no-prior hold for both stages, under whichever of them they are set."""
    for name in filter(signals.given, ("fdr", "no_prior")):
        if fit.given(name) and getattr(fit, name) != getattr(signals, name):
            raise InputError(f"signals and fit are given different {key_of(name)}. Set it once.")
        fit = fit.replace(**{name: getattr(signals, name)})
    return fit


def _pca_options(run: RunDirectory, pca: Any, needed: int) -> StageOptions | None:
    """Enough PCs for the screen, which would otherwise replace them on every run."""
    if pca.given("pcs"):
        return pca.replace(pcs=max(pca.pcs, needed))
    if not needed:
        return None
    there = run.require("pca").options["pcs"] if run.is_current("pca") else 0
    return pca.replace(pcs=max(there, needed))


def _at_quantiles(options: StageOptions | None, taus: tuple[float, ...]) -> StageOptions | None:
    """Left to itself a stage takes every fit, also those of quantiles no longer configured."""
    if options is None or options.given("tau") or options.given("model"):
        return options
    return options.replace(tau=taus)
