"""Running the stages in order, skipping each that is up to date."""

import logging
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.kept import keeping_open
from kiqr_core.options import StageOptions, key_of
from kiqr_core.rundir.directory import RunDirectory, fit_name
from kiqr_core.stages.api import PER_TRAIT, STAGES, run_stage
from kiqr_core.stages.run.options import RunOptions

log = logging.getLogger(__name__)


@keeping_open()
def run_pipeline(plan: Mapping[str, Any], part: RunOptions) -> None:
    """`plan` holds the options of screen, signals, fit, report and any other wanted stages."""
    run = RunDirectory(plan["screen"].out)
    todo = steps_of(plan, part)
    if "prior" not in plan and run.names("prior"):
        log.warning("No prior is configured, so the fits leave out %s.", run.path / "prior")
    for stage, own in groupby(todo, lambda step: step[0].partition("/")[0]):
        outstanding: list[Any] = []
        for name, options in own:
            # With many traits, the stage itself passes over those that are up to date.
            if not (stage in PER_TRAIT and plan["screen"].traits) and run.is_done(name, options):
                log.info("%s: up to date", name)
            else:
                outstanding.append(options)
        if len(outstanding) > 1:  # fits, which learn their background once for all quantiles
            outstanding = [outstanding[0].replace(tau=[fit.tau[0] for fit in outstanding])]
        for options in outstanding:
            run_stage(stage, options)


def steps_of(plan: Mapping[str, Any], part: RunOptions) -> list[tuple[str, StageOptions]]:
    """The steps that the flags of `kiqr run` ask for."""
    stages = set(STAGES[: STAGES.index(part.until) + 1] if part.until else STAGES)
    stages &= set(part.only or STAGES)
    if part.tau:
        plan = {**plan, "fit": plan["fit"].replace(tau=part.tau)}
    return [
        (name, options.replace(shard=part.shard) if part.shard else options)
        for name, options in steps(plan)
        if name.partition("/")[0] in stages
    ]


def steps(plan: Mapping[str, Any]) -> list[tuple[str, StageOptions]]:
    """The folders that the plan makes, in order, each with the options that make it."""
    screen, fit = plan["screen"], _with_signals(plan["fit"], plan["signals"])
    if len({options.out.resolve() for options in plan.values()}) > 1:
        raise InputError("The stages name different run directories. Set `out` once, at the top.")
    if screen.shard or screen.gather or fit.shard or plan["signals"].shard:
        raise InputError(
            "A config describes the whole analysis. Take shard and gather out of the config, and "
            "give them as flags of each job."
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
