"""The fit: select SNPs jointly at each quantile, and weigh the evidence for each of them."""

import logging
from dataclasses import asdict, dataclass

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.model.candidates import screened_folds
from kiqr_core.model.fitted import MODEL, write_model
from kiqr_core.model.fitting import fit_quantile, portable_model
from kiqr_core.model.priors import for_step_one, prior_for
from kiqr_core.model.regions import Region, map_regions
from kiqr_core.model.signals import GenomeSignals, find_signals, signal_effects, support_of
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.procedure import check_estimable
from kiqr_core.quantile.selection.data import Fold, Settings
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory, fit_name
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.fit.regions import write_regions
from kiqr_core.stages.fit.tables import write_score, write_signals, write_snps
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Shared:
    """What is the same at every quantile. `step_one` is the prior in the form that is fitted."""

    prior: Prior | None
    step_one: Prior | None
    signals: GenomeSignals
    regions: list[Region]
    folds: list[Fold]


def run(options: FitOptions) -> None:
    directory = RunDirectory(options.out)
    analysis = load_analysis(directory)
    prior = directory.find("prior") if options.uses_prior else None
    _check_prior(directory, prior, analysis, options)
    shared = None
    for tau in dict.fromkeys(options.tau):
        with directory.writing(fit_name(tau), options.replace(tau=(tau,))) as stage:
            stage.use(analysis.screen)
            if prior:
                stage.use(prior)
            elif options.uses_prior:
                stage.use_absence("prior")
                logger.info("There is no prior stage, so this is the no-prior model.")
            stage.details["prior_kind"] = prior.details["kind"] if prior else None
            check_estimable(analysis.design.y, tau, analysis.design.covariates.shape[1])
            shared = shared or _prepare(analysis, prior, options)
            _fit(stage, analysis, shared, tau, options)
            _summarise(stage, options)


def _check_prior(
    directory: RunDirectory, prior: Finished | None, analysis: Analysis, options: FitOptions
) -> None:
    if prior is None:
        if need := options.needs_prior():
            raise InputError(
                f"{need} needs a prior, and {directory.path} has none. Run kiqr prior."
            )
        return
    kind = prior.details["kind"]
    if kind == "predictions" and options.prior_as != "auto":
        raise InputError("--prior-as applies to SNPs, and this prior is predictions. Leave it out.")
    if options.no_calibration and "set" in (kind, options.prior_as):
        raise InputError(
            "--no-calibration applies to prior effects or predictions, and this prior is a set of "
            "SNPs. Leave it out."
        )
    qc = directory.used_by(prior, "qc")
    if qc is None or qc.digest != analysis.qc.digest:
        raise InputError(
            f"{prior.path} was aligned to another qc than the screen used. Run `{prior.command()}`."
        )


def _prepare(analysis: Analysis, finished: Finished | None, options: FitOptions) -> _Shared:
    threads = options.threads
    prior = (
        prior_for(analysis, load_prior(finished, analysis.genotypes), threads) if finished else None
    )
    signals = find_signals(analysis, prior, options.fdr, threads)
    step_one = prior and for_step_one(analysis, prior, signals.leads, options.prior_as, threads)
    folds = []
    if options.cross_validates:
        folds = screened_folds(analysis, options.folds, options.seed, threads)
    regions = map_regions(analysis.genotypes, signals, prior, threads)
    return _Shared(prior, step_one, signals, regions, folds)


def _fit(
    stage: Draft, analysis: Analysis, shared: _Shared, tau: float, options: FitOptions
) -> None:
    prior, signals, genotypes = shared.prior, shared.signals, analysis.genotypes
    fit = fit_quantile(
        analysis,
        shared.step_one,
        signals.found.columns,
        shared.folds,
        _settings(tau, options),
        method=options.method,
        genome_wide=options.genome_wide,
    )
    selection = fit.findings.model
    model = portable_model(analysis, fit, load_loadings(analysis.pca) if analysis.pca else None)
    write_model(stage.path / MODEL, model)
    write_score(stage.path / "score.tsv", model.snps)
    write_tsv(stage.path / "tuning.tsv", selection.grid)
    support = support_of(genotypes, fit.variants, signals, prior)
    write_snps(stage.path / "snps.tsv", genotypes, fit, model.snps, support, prior)
    effects = signal_effects(analysis, signals, tau, options.threads)
    write_signals(stage.path, genotypes, signals.found, effects)
    write_regions(stage.path, genotypes, signals.found.columns, shared.regions)
    stage.counts.update(
        people=genotypes.n_samples,
        candidates=fit.n_candidates,
        prior=len(shared.step_one.members) if shared.step_one else 0,
        selected=len(fit.variants),
        supported=np.count_nonzero(support.supported),
        signals=len(signals.found.columns),
        signals_in_prior=np.count_nonzero(effects.lead >= 0),
        leads=len(signals.leads.members),
        not_converged=np.count_nonzero(selection.grid["CONVERGED"] == 0),
    )
    stage.details.update(
        {"tau": tau, "zeta": model.zeta, "lambda": model.lam, "folds": len(shared.folds) or None},
        **{name: getattr(options, name) for name in ("criterion", "method", "fdr", "genome_wide")},
        procedure=selection.procedure,
        gamma=selection.gamma,
        penalty=selection.penalty,
        prior_as=shared.step_one and shared.step_one.kind,
        skill=asdict(selection.skill),
    )


def _settings(tau: float, options: FitOptions) -> Settings:
    return Settings(
        tau,
        options.criterion,
        options.zeta,
        options.lambda_,
        calibrate=not options.no_calibration,
        threads=options.threads,
        gamma=None if options.gamma == "auto" else options.gamma,
        penalty=options.penalty,
    )


def _summarise(stage: Draft, options: FitOptions) -> None:
    counts, details = stage.counts, stage.details
    logger.info(
        "%d independent signals at FDR %g, of which %d tag a published lead.",
        *(counts["signals"], options.fdr, counts["signals_in_prior"]),
    )
    logger.info(
        "The model at τ = %g holds %d of %d candidates; %d of those stand for a signal.",
        *(details["tau"], counts["selected"], counts["candidates"], counts["supported"]),
    )
    if details["lambda"] is not None:
        logger.info(
            "It has ζ = %g, λ = %.3g, γ = %.3g and the %s penalty.",
            *(details[name] for name in ("zeta", "lambda", "gamma", "penalty")),
        )
    skill = details["skill"]
    if skill["model"] is not None:
        score = skill["published_score"]
        logger.info(
            "In held-out people it removes %.1f%% of a constant's check loss; %s.",
            100 * skill["model"],
            f"the covariates alone remove {skill['covariates']:.1%}"
            + ("" if score is None else f", and with the published score {score:.1%}"),
        )
