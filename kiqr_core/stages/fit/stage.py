"""The fit: select SNPs jointly at each quantile, and weigh the evidence for each of them."""

import logging

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.model.candidates import prior_for
from kiqr_core.model.fitted import MODEL, write_model
from kiqr_core.model.fitting import fit_quantile, portable_model
from kiqr_core.model.regions import map_regions
from kiqr_core.model.signals import GenomeSignals, find_signals, signal_effects, support_of
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.procedure import check_estimable
from kiqr_core.quantile.selection.data import Settings
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory, fit_name
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.fit.regions import write_regions
from kiqr_core.stages.fit.tables import write_signals, write_snps
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis

logger = logging.getLogger(__name__)


def run(options: FitOptions) -> None:
    directory = RunDirectory(options.out)
    analysis = load_analysis(directory)
    prior = directory.find("prior") if options.uses_prior else None
    _check_prior(directory, prior, analysis, options)
    signals = None
    for tau in dict.fromkeys(options.tau):
        with directory.writing(fit_name(tau), options.replace(tau=(tau,))) as stage:
            stage.use(analysis.screen)
            known = None
            if prior:
                stage.use(prior)
                known = prior_for(analysis, load_prior(prior), options.threads)
            elif options.uses_prior:
                stage.use_absence("prior")
                logger.info("There is no prior stage, so this is the no-prior model.")
            stage.details["prior_kind"] = prior.details["kind"] if prior else None
            check_estimable(analysis.design.y, tau, analysis.design.covariates.shape[1])
            if signals is None:
                signals = find_signals(analysis, known, options.fdr, options.threads)
                regions = map_regions(analysis.genotypes, signals, known, options.threads)
            write_regions(stage.path, analysis.genotypes, signals.found.columns, regions)
            _fit(stage, analysis, known, signals, tau, options)


def _check_prior(
    directory: RunDirectory, prior: Finished | None, analysis: Analysis, options: FitOptions
) -> None:
    if prior is None:
        if need := options.needs_prior():
            raise InputError(
                f"{need} needs a prior, and {directory.path} has none. Run kiqr prior."
            )
        return
    if options.no_calibration and prior.details["kind"] == "set":
        raise InputError(
            "--no-calibration applies to prior effects or predictions, and this prior is a set of "
            "SNPs. Leave it out."
        )
    qc = directory.used_by(prior, "qc")
    if qc is None or qc.digest != analysis.qc.digest:
        raise InputError(
            f"{prior.path} was aligned to another qc than the screen used. Run `{prior.command()}`."
        )


def _fit(
    stage: Draft,
    analysis: Analysis,
    prior: Prior | None,
    signals: GenomeSignals,
    tau: float,
    options: FitOptions,
) -> None:
    calibrate = not options.no_calibration
    folds = options.folds if options.cross_validates else 0
    fit = fit_quantile(
        analysis,
        prior,
        Settings(tau, options.criterion, options.zeta, options.lambda_, calibrate, options.threads),
        method=options.method,
        folds=folds,
        seed=options.seed,
    )
    candidates, findings = fit.candidates, fit.findings
    loadings = load_loadings(analysis.pca) if analysis.pca else None
    model = portable_model(analysis, fit, loadings, analysis.qc.options["chr_set"])
    write_model(stage.path / MODEL, model)
    write_tsv(stage.path / "tuning.tsv", findings.model.grid)
    selected = candidates.variants[findings.selected - candidates.data.n_covariates]
    support = support_of(analysis.genotypes, selected, signals, prior)
    write_snps(stage.path / "snps.tsv", analysis.genotypes, fit, model.snps, support)
    effects = signal_effects(analysis, signals, tau, options.threads)
    write_signals(stage.path, analysis.genotypes, signals.found, effects)
    stage.counts.update(
        people=analysis.genotypes.n_samples,
        candidates=len(candidates.variants),
        prior=len(prior.members) if prior else 0,
        selected=len(findings.selected),
        supported=np.count_nonzero(support.supported),
        signals=len(signals.found.columns),
        signals_in_prior=np.count_nonzero(effects.lead >= 0),
        leads=len(signals.leads.members),
        not_converged=np.count_nonzero(findings.model.grid["CONVERGED"] == 0),
    )
    stage.details.update(
        {"tau": tau, "zeta": model.zeta, "lambda": model.lam, "folds": folds or None},
        **{name: getattr(options, name) for name in ("criterion", "method", "fdr")},
    )
    logger.info(
        "%d independent signals at FDR %g, of which %d tag a published lead.",
        *(stage.counts["signals"], options.fdr, stage.counts["signals_in_prior"]),
    )
    logger.info(
        "The model at τ = %g holds %d of %d candidates; %d of those stand for a signal.",
        *(tau, *(stage.counts[name] for name in ("selected", "candidates", "supported"))),
    )
