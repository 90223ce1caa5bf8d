"""The fit: select SNPs jointly at each quantile, and weigh the evidence for each of them."""

import logging
from dataclasses import asdict, dataclass

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genetics.priors.leads import completed_leads
from kiqr_core.model.candidates import screened_folds
from kiqr_core.model.fitted import MODEL, write_model
from kiqr_core.model.fitting import fit_quantile, portable_model
from kiqr_core.model.priors import for_step_one, prior_for
from kiqr_core.model.signals import GenomeSignals, effects_at, support_of
from kiqr_core.quantile.prior import Leads, Prior
from kiqr_core.quantile.procedure import check_estimable
from kiqr_core.quantile.selection.data import Fold, Settings
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory, fit_name
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.fit.tables import write_score, write_snps
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis
from kiqr_core.stages.signals.files import write_signals
from kiqr_core.stages.signals.stage import find_prior, record_signals, signals_for_fit

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Shared:
    """What is the same at every quantile. `step_one` is the prior in the form that is fitted."""

    prior: Prior | None
    step_one: Prior | None
    signals: GenomeSignals
    folds: list[Fold]


def run(options: FitOptions) -> None:
    directory = RunDirectory(options.out)
    analysis = load_analysis(directory)
    prior = find_prior(directory, analysis) if options.uses_prior else None
    _check_prior(directory, prior, options)
    signals = signals_for_fit(directory, analysis, options.of_signals)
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
            shared = shared or _prepare(analysis, prior, signals, options)
            _fit(stage, analysis, shared, tau, options)
            _summarise(stage)


def _check_prior(directory: RunDirectory, prior: Finished | None, options: FitOptions) -> None:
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


def _prepare(
    analysis: Analysis, finished: Finished | None, signals: GenomeSignals, options: FitOptions
) -> _Shared:
    threads = options.threads
    prior = (
        prior_for(analysis, load_prior(finished, analysis.genotypes), threads) if finished else None
    )
    leads = completed_leads(analysis.genotypes, (prior and prior.leads) or Leads.none(), threads)
    step_one = prior and for_step_one(analysis, prior, leads, options.prior_as, threads)
    folds = []
    if options.cross_validates:
        folds = screened_folds(analysis, options.folds, options.seed, threads)
    return _Shared(prior, step_one, signals, folds)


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
    support = support_of(
        genotypes, fit.variants, signals, prior.members if prior else np.zeros(0, int)
    )
    write_snps(stage.path / "snps.tsv", genotypes, fit, model.snps, support, prior)
    beta, se, log10p = effects_at(analysis, signals, tau, options.threads)
    at_tau = {"BETA": beta, "SE": se, "P_TAU": PValues(log10p)}
    write_signals(stage.path, genotypes, signals, at_tau)
    record_signals(stage, signals)
    stage.counts.update(
        people=genotypes.n_samples,
        candidates=fit.n_candidates,
        prior=len(shared.step_one.members) if shared.step_one else 0,
        selected=len(fit.variants),
        supported=np.count_nonzero(support.supported),
        not_converged=np.count_nonzero(selection.grid["CONVERGED"] == 0),
    )
    stage.details.update(
        {"tau": tau, "zeta": model.zeta, "lambda": model.lam, "folds": len(shared.folds) or None},
        **{name: getattr(options, name) for name in ("criterion", "method", "genome_wide")},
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


def _summarise(stage: Draft) -> None:
    counts, details = stage.counts, stage.details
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
