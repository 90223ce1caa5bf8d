"""One quantile's fit: from a screened cohort and its prior to a model that stands alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import isnan

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.structure.pca import Loadings
from kiqr_core.model.candidates import gather, rescreen
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.fitted import Model, Weights
from kiqr_core.model.genome_wide import select_genome_wide
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.procedure import Findings, Method, assess, choose_model
from kiqr_core.quantile.selection.data import Fold, Settings


@dataclass(frozen=True)
class QuantileFit:
    """The findings' selected columns are the cohort's `variants`."""

    tau: float
    findings: Findings
    variants: Ints
    a1_freq: Floats
    n_candidates: int


def fit_quantile(
    cohort: ScreenedCohort,
    prior: Prior | None,
    signals: Ints,
    folds: Sequence[Fold],
    settings: Settings,
    *,
    method: Method,
    genome_wide: bool,
) -> QuantileFit:
    """`prior`, `signals` and the folds' candidates are numbered by the cohort."""
    top = cohort.candidates
    if method == "gwas-qr" and cohort.tau != settings.tau:
        top = rescreen(cohort, settings.tau, settings.threads)
    held = signals if settings.procedure == "predictive" and method != "gwas-qr" else signals[:0]
    parts = [Fold(np.arange(len(cohort.design.y)), top), *folds]
    read = partial(gather, cohort, prior=prior, signals=held, settings=settings)
    if genome_wide:
        candidates, model = select_genome_wide(cohort, parts, read, settings)
    else:
        candidates = read(parts)
        model = choose_model(candidates.data, settings, method, candidates.folds)
    data = candidates.data
    findings = assess(data, model, settings)
    chosen = findings.selected - data.n_covariates
    offered = data.n_tested if genome_wide else data.n_candidates
    return QuantileFit(
        settings.tau, findings, candidates.variants[chosen], candidates.a1_freq[chosen], offered
    )


def portable_model(cohort: ScreenedCohort, fit: QuantileFit, loadings: Loadings | None) -> Model:
    design, findings, snps = cohort.design, fit.findings, cohort.genotypes.select(fit.variants)
    fitted, skip = findings.model, design.covariates.shape[1]
    first_pc = skip - design.n_pcs
    return Model(
        trait=design.trait,
        tau=fit.tau,
        zeta=None if isnan(fitted.zeta) else fitted.zeta,
        lam=None if isnan(fitted.lam) else fitted.lam,
        autosomes=cohort.genotypes.autosomes,
        intercept=fitted.intercept,
        coding=design.coding,
        covariate_beta=fitted.coef[:first_pc],
        snps=Weights(
            snps.variant_index,
            snps.variants,
            fit.a1_freq,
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
