"""One quantile's fit: from a screened cohort and its prior to a model that stands alone."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.structure.pca import Loadings
from kiqr_core.model.candidates import Candidates, gather, make_fold, rescreen
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.fitted import Model, Weights
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.procedure import Findings, Method, analyse
from kiqr_core.quantile.selection.data import Settings, split_rows
from kiqr_core.quantile.selection.grid import memory_needed
from kiqr_core.resources import require_memory


@dataclass(frozen=True)
class QuantileFit:
    tau: float
    candidates: Candidates
    findings: Findings


def fit_quantile(
    cohort: ScreenedCohort,
    prior: Prior | None,
    settings: Settings,
    *,
    method: Method,
    folds: int,
    seed: int,
) -> QuantileFit:
    """`prior` is numbered by the cohort. `folds` is 0 unless the criterion cross-validates."""
    design, tau, threads = cohort.design, settings.tau, settings.threads
    people = np.arange(len(design.y))
    splits = split_rows(len(people), folds, seed) if folds else []
    n_candidates = len(cohort.candidates) + (len(prior.members) if prior else 0)
    require_memory(
        memory_needed(len(people), n_candidates, len(splits), threads if prior else 1),
        f"Fitting {n_candidates:,} SNPs in {len(people):,} people",
        "lower --threads, or run `kiqr screen` with a lower --top",
    )
    top = cohort.candidates
    if method == "gwas-qr" and cohort.tau != tau:
        top = rescreen(cohort, people, tau, threads)
    candidates = gather(cohort, top, prior, people)
    held_out = [make_fold(cohort, prior, *split, threads) for split in splits]
    findings = analyse(candidates.data, settings, method=method, folds=held_out)
    return QuantileFit(tau, candidates, findings)


def portable_model(
    cohort: ScreenedCohort, fit: QuantileFit, loadings: Loadings | None, autosomes: int | None
) -> Model:
    candidates, findings = fit.candidates, fit.findings
    design, fitted, skip = cohort.design, findings.model, candidates.data.n_covariates
    chosen = findings.selected - skip
    snps = cohort.genotypes.select(candidates.variants[chosen])
    first_pc = skip - design.n_pcs
    return Model(
        trait=design.trait,
        tau=fit.tau,
        zeta=None if isnan(fitted.zeta) else fitted.zeta,
        lam=None if isnan(fitted.lam) else fitted.lam,
        autosomes=autosomes,
        intercept=fitted.intercept,
        coding=design.coding,
        covariate_beta=fitted.coef[:first_pc],
        snps=Weights(
            snps.variant_index,
            snps.variants,
            candidates.coded.a1_freq[chosen],
            fitted.coef[findings.selected],
        ),
        ancestry=_ancestry(cohort, loadings, fitted.coef[first_pc:skip]),
    )


def _ancestry(cohort: ScreenedCohort, loadings: Loadings | None, pc_coef: Floats) -> Weights | None:
    if loadings is None or not pc_coef.any():
        return None
    beta = loadings.weights[:, np.array(cohort.design.pc_numbers) - 1] @ pc_coef
    positions = np.searchsorted(cohort.genotypes.variant_index, loadings.variant_index)
    return Weights(
        loadings.variant_index,
        cohort.genotypes.select(positions).variants,
        _shortened(loadings.a1_freq),
        _shortened(beta),
    )


def _shortened(values: Floats) -> Floats:
    """Seven digits of the largest value: these long lists are then half the size in JSON."""
    largest = np.abs(values).max(initial=1e-300)
    return np.round(values.astype(np.float64), min(6 - int(np.floor(np.log10(largest))), 300))
