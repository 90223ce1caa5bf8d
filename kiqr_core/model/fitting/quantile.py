"""One quantile's fit: the SNPs that KIQR selects there, and the evidence for each."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.model.candidates import gather, rescreen
from kiqr_core.model.fitting.genome_wide import select_genome_wide
from kiqr_core.model.fitting.preparing import Prepared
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
    prepared: Prepared, settings: Settings, *, method: Method, genome_wide: bool
) -> QuantileFit:
    cohort, folds = prepared.cohort, prepared.folds
    top = cohort.candidates
    if method == "gwas-qr" and cohort.tau != settings.tau:
        top = rescreen(cohort, settings.tau, settings.threads)
    parts = [Fold(np.arange(len(cohort.design.y)), top), *folds]
    read = partial(
        gather, cohort, prior=prepared.step_one, background=prepared.background, settings=settings
    )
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
