"""The fit: select SNPs jointly at each quantile, and weigh the evidence for each of them."""

import logging
from math import isnan
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import MISSING, write_tsv
from kiqr_core.model.candidates import (
    Candidates,
    Knowledge,
    gather,
    make_fold,
    read_knowledge,
    rescreen,
)
from kiqr_core.model.fitted import MODEL, Model, Weights, write_model
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.quantile.procedure import Findings, analyse, check_estimable
from kiqr_core.quantile.selection.data import Settings, split_rows
from kiqr_core.quantile.selection.grid import memory_needed
from kiqr_core.resources import require_memory
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory, fit_name
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis, load_analysis

logger = logging.getLogger(__name__)


def run(options: FitOptions) -> None:
    directory = RunDirectory(options.out)
    analysis = load_analysis(directory)
    prior = directory.find("prior") if options.uses_prior else None
    _check_prior(directory, prior, analysis, options)
    for tau in dict.fromkeys(options.tau):
        with directory.writing(fit_name(tau), options.replace(tau=(tau,))) as stage:
            stage.use(analysis.screen)
            knowledge = None
            if prior:
                stage.use(prior)
                knowledge = read_knowledge(load_prior(prior), analysis, options.threads)
            elif options.uses_prior:
                stage.use_absence("prior")
                logger.info("There is no prior stage, so this is the no-prior model.")
            stage.details["prior_kind"] = prior.details["kind"] if prior else None
            _fit(stage, analysis, knowledge, tau, options)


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
    stage: Draft, analysis: Analysis, knowledge: Knowledge | None, tau: float, options: FitOptions
) -> None:
    design, threads = analysis.design, options.threads
    people = np.arange(len(design.y))
    check_estimable(design.y, tau, design.covariates.shape[1])
    splits = split_rows(len(people), options.folds, options.seed) if options.cross_validates else []
    n_prior = len(knowledge.variants) if knowledge else 0
    n_candidates = len(analysis.candidates) + n_prior
    require_memory(
        memory_needed(len(people), n_candidates, len(splits), threads if knowledge else 1),
        f"Fitting {n_candidates:,} SNPs in {len(people):,} people",
        "lower --threads, or run `kiqr screen` with a lower --top",
    )
    top = analysis.candidates
    if options.method == "gwas-qr" and analysis.tau != tau:
        top = rescreen(analysis, people, tau, threads)
    candidates = gather(analysis, top, knowledge, people)
    findings = analyse(
        candidates.data,
        Settings(
            tau,
            options.criterion,
            options.zeta,
            options.lambda_,
            not options.no_calibration,
            threads,
        ),
        method=options.method,
        fdr=options.fdr,
        folds=[make_fold(analysis, knowledge, *split, threads) for split in splits],
    )

    model = _model(analysis, candidates, findings, tau)
    write_model(stage.path / MODEL, model)
    write_tsv(stage.path / "tuning.tsv", findings.model.grid)
    _write_snps(stage.path / "snps.tsv", analysis, candidates, findings, model.snps)
    stage.counts.update(
        people=len(people),
        candidates=len(candidates.variants),
        prior=n_prior,
        selected=len(findings.selected),
        supported=np.count_nonzero(findings.support.supported),
        not_converged=np.count_nonzero(findings.model.grid["CONVERGED"] == 0),
    )
    stage.details.update(
        {"tau": tau, "zeta": model.zeta, "lambda": model.lam, "folds": len(splits) or None},
        **{name: getattr(options, name) for name in ("criterion", "method", "fdr")},
    )
    logger.info(
        "At τ = %g, %d of %d candidates are selected, and %d of those are supported at FDR %g.",
        tau,
        *(stage.counts[name] for name in ("selected", "candidates", "supported")),
        options.fdr,
    )


def _model(analysis: Analysis, candidates: Candidates, findings: Findings, tau: float) -> Model:
    design, fitted, skip = analysis.design, findings.model, candidates.data.n_covariates
    chosen = findings.selected - skip
    snps = analysis.genotypes.select(candidates.variants[chosen])
    first_pc = skip - design.n_pcs
    return Model(
        trait=design.trait,
        tau=tau,
        zeta=None if isnan(fitted.zeta) else fitted.zeta,
        lam=None if isnan(fitted.lam) else fitted.lam,
        autosomes=analysis.qc.options["chr_set"],
        intercept=fitted.intercept,
        coding=design.coding,
        covariate_beta=fitted.coef[:first_pc],
        snps=Weights(
            snps.variant_index,
            snps.variants,
            candidates.coded.a1_freq[chosen],
            fitted.coef[findings.selected],
        ),
        ancestry=_ancestry(analysis, fitted.coef[first_pc:skip]),
    )


def _ancestry(analysis: Analysis, pc_coef: Floats) -> Weights | None:
    if analysis.pca is None or not pc_coef.any():
        return None
    loadings = load_loadings(analysis.pca)
    beta = loadings.weights[:, np.array(analysis.design.pc_numbers) - 1] @ pc_coef
    positions = np.searchsorted(analysis.genotypes.variant_index, loadings.variant_index)
    return Weights(
        loadings.variant_index,
        analysis.genotypes.select(positions).variants,
        _shortened(loadings.a1_freq),
        _shortened(beta),
    )


def _shortened(values: Floats) -> Floats:
    """Seven digits of the largest value: these long lists are then half the size in JSON."""
    largest = np.abs(values).max(initial=1e-300)
    return np.round(values.astype(np.float64), min(6 - int(np.floor(np.log10(largest))), 300))


def _write_snps(
    path: Path, analysis: Analysis, candidates: Candidates, findings: Findings, snps: Weights
) -> None:
    prior, skip = candidates.data.prior, candidates.data.n_covariates
    ids = analysis.genotypes.select(candidates.variants).variants.id
    tagged = findings.support.proxy_for.tolist()
    columns = snps.variants.columns() | {
        "A1_FREQ": snps.a1_freq,
        "BETA": snps.beta,
        "IN_PRIOR": np.isin(findings.selected, prior.columns if prior else []),
        "SE": findings.se,
        "CI_LOW": findings.refit_coef - Z_95 * findings.se,
        "CI_HIGH": findings.refit_coef + Z_95 * findings.se,
        "P_COND": findings.p_cond,
        "SUPPORTED": findings.support.supported,
        "BETA_REFIT": findings.refit_coef,
        "PROXY_FOR": [MISSING if j < 0 else ids[j - skip].as_py() for j in tagged],
        "P_SUPPORT": findings.support.p,
    }
    write_tsv(path, columns)
