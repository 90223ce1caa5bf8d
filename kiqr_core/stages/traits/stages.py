"""Running a stage on a directory that may hold many traits."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.progress import track
from kiqr_core.rundir.directory import RunDirectory, fit_name
from kiqr_core.rundir.reuse import reusing
from kiqr_core.stages.traits.roster import Trait, has_traits, named, share_of, traits_of
from kiqr_core.stages.traits.tally import Outcome, TraitTally, attempt

log = logging.getLogger(__name__)

Run = Callable[[Any], None]


def run_for_traits(stage: str, options: Any, run_one: Run) -> None:
    """`run_one` is the stage for a single trait."""
    top = RunDirectory(options.out)
    if stage == "screen":
        _screen(top, options, run_one)
    elif not has_traits(top) or getattr(options, "model", None):
        for flag in ("shard", "traits"):
            if getattr(options, flag, None):
                raise InputError(
                    f"`kiqr {stage} --{flag}` chooses among traits, and {top.path} was not "
                    f"screened with --traits. Leave out --{flag}."
                )
        run_one(options)
    else:
        with reusing():
            _after_screen(stage, top, options, run_one)


def _screen(top: RunDirectory, options: Any, run_one: Run) -> None:
    wanted = options
    if options.gather:
        from kiqr_core.stages.screen.shards import find_shards

        _, wanted = find_shards(top, options)
    if not wanted.traits:
        run_one(options)
        return
    from kiqr_core.stages.traits.screening import screen_traits

    with reusing():
        screen_traits(wanted)


def _after_screen(stage: str, top: RunDirectory, options: Any, run_one: Run) -> None:
    screen = top.require("screen")
    traits = traits_of(top, screen)
    if unlike := [trait.name for trait in traits if not trait.screened_as(screen)]:
        log.warning(
            "%d of the traits, such as %s, have since been screened with other options. If that is "
            "from a screen that was cut short, finish it; `%s` goes back to the earlier one.",
            *(len(unlike), unlike[0], screen.command()),
        )
    if stage == "report":
        _report(top, traits, options, run_one)
        return
    if name := getattr(options, "trait", None):
        traits = named(traits, [name])
    if shard := getattr(options, "shard", None):
        traits, options = share_of(traits, shard), options.replace(shard=None)
    tally = _each(stage, traits, lambda trait: options, run_one, options.threads)
    tally.close(may_all_fail=bool(shard))


def _report(top: RunDirectory, traits: list[Trait], options: Any, run_one: Run) -> None:
    from kiqr_core.stages.traits.overview import run_overview, searches_of

    searches = searches_of(top, traits)
    asked = {trait.name for trait in named(traits, options.traits)}

    def needs_page(trait: Trait) -> bool:
        if trait.name not in searches:
            return False
        wanted = trait.name in asked or options.export_ssf or trait.run.names("report")
        return bool(wanted or searches[trait.name].counts["signals"])

    def of_page(trait: Trait) -> Any:
        """A trait whose fit failed still has its signals to show."""
        failed = trait.problems()
        taus = [tau for tau in options.tau if fit_name(tau) not in failed]
        return options.replace(traits=None, tau=taus or None)

    _each("report", list(filter(needs_page, traits)), of_page, run_one, options.threads).close()
    run_overview(top, traits, searches, options)


def _each(
    stage: str, traits: list[Trait], options_of: Callable[[Trait], Any], run_one: Run, threads: int
) -> TraitTally:
    """Traits that are up to date are passed over, so a killed run goes on where it was."""
    from kiqr_core.stages.traits.workers import side_by_side

    def outstanding(trait: Trait) -> tuple[Trait, Any, dict[str, float | None]]:
        options = options_of(trait).replace(out=trait.run.path)
        return trait, options, _outstanding(stage, trait, options)

    def work(job: tuple[Trait, Any, dict[str, float | None]], threads: int) -> Outcome:
        trait, options, folders = job
        taus = {"tau": [*folders.values()]} if stage == "fit" else {}
        _refuse_stale_inputs(stage, trait, options)
        outcome = attempt(lambda: run_one(options.replace(threads=threads, **taus)))
        for name in folders:
            trait.note_problem(name, outcome.problem)
        return outcome

    jobs = [job for job in map(outstanding, traits) if job[-1]]
    tally = TraitTally(stage, up_to_date=len(traits) - len(jobs))
    with track("Traits", len(jobs)) as advance, closing(side_by_side(work, jobs, threads)) as done:
        for outcome, (trait, _, folders) in zip(done, jobs, strict=True):
            tally.add(trait, outcome, folders)
            advance(1)
    return tally


def _refuse_stale_inputs(stage: str, trait: Trait, options: Any) -> None:
    """That is no fault of the trait's, and one command mends it for all of them."""
    if stage in ("signals", "fit"):
        inputs = ["screen"] if options.no_prior else ["screen", "prior"]
    else:
        inputs = [fit_name(tau) for tau in options.tau] or trait.run.fits()
    for name in sorted(set(inputs) - trait.problems().keys()):
        trait.find(name)


def _outstanding(stage: str, trait: Trait, options: Any) -> dict[str, float | None]:
    """The folders that are still to be made; a fit's with its quantile."""
    if stage != "fit":
        return {} if trait.run.is_done(stage, options) else {stage: None}
    return {
        fit_name(tau): tau
        for tau in options.tau
        if not trait.run.is_done(fit_name(tau), options.replace(tau=(tau,)))
    }
