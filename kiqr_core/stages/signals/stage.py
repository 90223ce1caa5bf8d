"""The signals stage: what the whole genome says of the trait, whatever the quantile."""

import logging
from contextlib import suppress

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.model.signals import GenomeSignals, find_signals
from kiqr_core.report.words import count
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory
from kiqr_core.rundir.manifest import DamagedManifest
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis
from kiqr_core.stages.signals.files import load_signals, write_signals
from kiqr_core.stages.signals.options import SignalsOptions

logger = logging.getLogger(__name__)


def run(options: SignalsOptions) -> None:
    directory = RunDirectory(options.out)
    _write_stage(directory, load_analysis(directory), options, for_a_fit=False)


def signals_for_fit(run: RunDirectory, analysis: Analysis, wanted: SignalsOptions) -> GenomeSignals:
    """The stage's signals, searched for now unless they are the ones that a fit wants.

    A fit follows `kiqr signals --fdr` unless it is given its own. It keeps a copy of the signals,
    so it stays valid when they are replaced. Fits that start together wait for the first.
    """
    with run.locked("signals", wait=True):
        there = None
        with suppress(DamagedManifest):
            there = run.peek("signals")
        follows = bool(there and not there.details["for_a_fit"] and not wanted.given("fdr"))
        if there and follows:
            wanted = wanted.replace(fdr=there.options["fdr"])
        settings = wanted.fdr, not wanted.no_prior and bool(run.peek("prior"))
        same = there and (there.details["fdr"], there.details["prior"]) == settings
        if not (same and run.is_current("signals")):
            _write_stage(run, analysis, wanted, for_a_fit=not (same and follows))
        return load_signals(run.require("signals").path)


def find_prior(run: RunDirectory, analysis: Analysis) -> Finished | None:
    """The run's prior stage, which must be of the variants that were screened."""
    prior = run.find("prior")
    if prior and not ((qc := run.used_by(prior, "qc")) and qc.digest == analysis.qc.digest):
        raise InputError(
            f"{prior.path} was aligned to another qc than the screen used. Run `{prior.command()}`."
        )
    return prior


def record_signals(stage: Draft, signals: GenomeSignals) -> None:
    """What the manifest of each stage that holds the signals says of them."""
    stage.counts.update(
        signals=len(signals.found.columns),
        loci=len(np.unique(signals.locus)),
        signals_in_prior=np.count_nonzero(signals.lead >= 0),
        leads=signals.n_leads,
        without_prior=len(signals.unaided),
    )
    stage.details.update(fdr=signals.fdr, ld_window=signals.window, studies=signals.studies)


def _write_stage(
    run: RunDirectory, analysis: Analysis, options: SignalsOptions, for_a_fit: bool
) -> None:
    prior = None if options.no_prior else find_prior(run, analysis)
    with run.writing("signals", options) as stage:
        stage.use(analysis.screen)
        if prior:
            stage.use(prior)
        elif not options.no_prior:
            stage.use_absence("prior")
        studies = load_prior(prior, analysis.genotypes) if prior else ()
        signals = find_signals(analysis, studies, options.fdr, options.threads)
        write_signals(stage.path, analysis.genotypes, signals)
        record_signals(stage, signals)
        stage.details.update(prior=bool(prior), for_a_fit=for_a_fit)
        counts = stage.counts
        found = count(counts["signals"], "independent signal"), count(counts["loci"], "locus")
        logger.info("%s in %s at FDR %g.", *found, options.fdr)
        if signals.n_leads:
            logger.info(
                "Tagging a published lead: %d. Found by the same search without the prior: %d.",
                *(counts["signals_in_prior"], counts["without_prior"]),
            )
        logger.info("LD is taken to reach %s kb.", f"{signals.window / 1000:,g}")
        if changed := signals.found.changed:
            logger.info(
                "The search had not quite settled: its last round added or dropped %s, near the "
                "threshold or in place of a neighbour.",
                count(changed, "SNP"),
            )
