"""The fit: select SNPs jointly at each quantile, and weigh the evidence for each of them."""

import logging

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.model.fitted import MODEL, write_model
from kiqr_core.model.fitting.portable import portable_model
from kiqr_core.model.fitting.preparing import Prepared, prepare
from kiqr_core.model.fitting.quantile import fit_quantile
from kiqr_core.model.signals import GenomeSignals, effects_at, support_of
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.procedure import check_estimable, settings_for
from kiqr_core.quantile.selection.data import Settings
from kiqr_core.resources import return_free_memory
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory, fit_name
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.fit.score import write_score
from kiqr_core.stages.fit.skill import record_skill, record_studies, summarise
from kiqr_core.stages.fit.tables import write_snps
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis
from kiqr_core.stages.signals.files import write_signals
from kiqr_core.stages.signals.stage import find_prior, record_signals, signals_for_fit

logger = logging.getLogger(__name__)


def run(options: FitOptions) -> None:
    directory = RunDirectory(options.out)
    analysis = load_analysis(directory)
    prior = find_prior(directory, analysis) if options.uses_prior else None
    _check_prior(directory, prior, options)
    signals = signals_for_fit(directory, analysis, options.of_signals)
    prepared = None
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
            settings = _settings(tau, options)
            if prepared is None:
                prepared = _prepare(analysis, prior, settings, options)
                return_free_memory()  # that of the genotypes which it held
            _fit(stage, analysis, prepared, signals, settings, options)
            summarise(stage)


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
    analysis: Analysis, prior: Finished | None, settings: Settings, options: FitOptions
) -> Prepared:
    return prepare(
        analysis,
        load_prior(prior, analysis.genotypes) if prior else (),
        settings,
        scale=options.transform,
        form=options.prior_as,
        n_folds=options.folds,
        seed=options.seed,
    )


def _fit(
    stage: Draft,
    analysis: Analysis,
    prepared: Prepared,
    signals: GenomeSignals,
    settings: Settings,
    options: FitOptions,
) -> None:
    prior, genotypes, tau = prepared.prior, analysis.genotypes, settings.tau
    fit = fit_quantile(prepared, settings, method=options.method, genome_wide=options.genome_wide)
    selection = fit.findings.model
    model = portable_model(prepared, fit, load_loadings(analysis.pca) if analysis.pca else None)
    writers = (
        lambda: write_score(stage.path / "score.tsv", model, genotypes),
        lambda: write_model(stage.path / MODEL, model),
    )
    list(ordered_map(lambda write: write(), writers, options.threads))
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
        prior=len(prepared.step_one.members) if prepared.step_one else 0,
        selected=len(fit.variants),
        supported=np.count_nonzero(support.supported),
        not_converged=np.count_nonzero(selection.grid["CONVERGED"] == 0),
    )
    background = None
    if model.background and prepared.background:
        weights = prepared.background.weights(np.ones(len(prepared.background.terms)))
        weighted = (
            prepared.studies.origins[weights != 0] if prepared.separately else weights.nonzero()[0]
        )
        background = {
            "snps": len(model.background.beta),
            "heritability": round(prepared.background.heritability, 3),
            "scores": len(weighted),
            "studies": len(set(weighted)),
        }
    stage.details.update(
        {"tau": tau, "zeta": model.zeta, "lambda": model.lam, "folds": len(prepared.folds) or None},
        **{name: getattr(options, name) for name in ("criterion", "method", "genome_wide")},
        procedure=selection.procedure,
        gamma=selection.gamma,
        penalty=selection.penalty,
        prior_as=prepared.prior_as,
        transform=options.transform,
        background=background,
    )
    record_skill(stage, prepared, selection, tau)
    if prior:
        record_studies(stage, prepared, selection, tau, options.seed)


def _settings(tau: float, options: FitOptions) -> Settings:
    settings = Settings(
        tau,
        options.criterion,
        options.zeta,
        options.lambda_,
        calibrate=not options.no_calibration,
        threads=options.threads,
        gamma=None if options.gamma == "auto" else options.gamma,
        penalty=options.penalty,
        background=options.background == "auto",
    )
    return settings_for(options.method, settings)
