"""A fit as a model that needs nothing else: weights for SNPs, and none for people or PCs."""

from math import isnan

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.structure.pca import Loadings
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.model.applying.training import Training
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.distribution import fit_distribution
from kiqr_core.model.fitted import Model, Weights
from kiqr_core.model.fitting.preparing import Prepared
from kiqr_core.model.fitting.quantile import QuantileFit


def portable_model(prepared: Prepared, fit: QuantileFit, loadings: Loadings | None) -> Model:
    cohort, findings = prepared.cohort, fit.findings
    design, fitted, snps = cohort.design, findings.model, cohort.genotypes.select(fit.variants)
    skip, beta = design.covariates.shape[1], fitted.coef[findings.selected]
    first_pc = skip - design.n_pcs
    pcs, pc_coef = design.covariates[:, first_pc:], fitted.coef[first_pc:skip]
    if fitted.held_out:
        index = fitted.held_out.index
    else:
        index = Centred(snps, threads=1).by_person(beta[:, None])[:, 0]
    background = _background(prepared, fitted.slopes)  # which was fitted to centred genotypes
    return Model(
        trait=design.trait,
        tau=fit.tau,
        zeta=None if isnan(fitted.zeta) else fitted.zeta,
        lam=None if isnan(fitted.lam) else fitted.lam,
        autosomes=cohort.genotypes.autosomes,
        intercept=fitted.intercept - (background.mean if background else 0),
        coding=design.coding,
        covariate_beta=fitted.coef[:first_pc],
        snps=Weights(snps.variant_index, snps.variants, fit.a1_freq, beta),
        ancestry=_ancestry(cohort, loadings, pc_coef),
        background=background,
        transform=prepared.transform,
        distribution=fit_distribution(
            design.y, index, pcs @ pc_coef, design.covariates[:, :first_pc]
        ),
        training=Training.of(prepared.measured, cohort.genotypes.samples),
    )


def _background(prepared: Prepared, slopes: Floats | None) -> Weights | None:
    if prepared.background is None or prepared.a1_freq is None or slopes is None:
        return None
    beta = prepared.background.rest(slopes)
    used = np.flatnonzero(beta)
    if not len(used):
        return None
    snps = prepared.cohort.genotypes.select(used)
    return Weights(snps.variant_index, snps.variants, prepared.a1_freq[used], beta[used])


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
