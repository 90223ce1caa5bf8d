"""Made-up results, for testing the report apart from the stages."""

from dataclasses import replace

import numpy as np

from kiqr_core.formats.annotation.catalog import Reported
from kiqr_core.formats.annotation.genes import Nearest
from kiqr_core.report import results as r

MARKUP = "<img src=x onerror=alert(1)>$\\frac{$ &amp;"


def screen(n=3000, names=("1", "2", "10", "X"), seed=0):
    rng = np.random.default_rng(seed)
    codes = rng.integers(len(names), size=n)
    log10p = -np.log10(rng.random(n))
    return r.Screen(codes, tuple(names), rng.integers(1, 10**8, n), log10p, None, n, 400, 1.01)


def estimate(beta, margin=0.2):
    return r.Estimate(beta, beta - margin, beta + margin)


def locus(row, name, chrom, pos, betas, supported=(), prior=None, gene=None, traits=()):
    snp = r.Snp(row, chrom, pos, name, "A", "G", 0.3)
    selections = tuple(
        r.Selection(
            snp, tau, 0.9 * beta, estimate(beta), 0.1, 1e-3, 1e-9 * 30**row, tau in supported, prior
        )
        for tau, beta in betas.items()
    )
    beta = selections[0].refit.beta
    quantiles = {tenth / 10: estimate(beta * tenth / 8) for tenth in range(1, 10)}
    known = tuple(Reported(trait, "30124842", 9.0) for trait in traits)
    profile = r.Profile(quantiles, estimate(0.6 * beta, 0.1))
    return r.Locus(row + 1, selections, profile, gene and Nearest((gene,), 5000 * row), known)


def fit(tau, zetas=(0.0, 0.5), **changes):
    zeta, lambda_ = (grid.ravel() for grid in np.meshgrid(zetas, np.geomspace(0.2, 0.02, 12)))
    score = (zeta - 0.4) ** 2 + np.log(lambda_ / 0.06) ** 2
    best = score.argmin()
    tuning = r.Tuning(zeta, lambda_, score, np.ones(len(score), bool), score == score[best])
    made = r.Fit(
        tau, "kiqr", "qbic", "set", zeta[best], lambda_[best], 0.1, None, 420, 3, 3, 2, tuning
    )
    return replace(made, **changes)


def results(**changes):
    """Four loci, strongest first: two match the prior, and three are supported at some τ."""
    loci = (
        locus(
            0, "rs10", "10", 900, {0.8: 0.9, 0.5: 0.5}, (0.8, 0.5), "rs10", "FTO", ["BMI", "T2D"]
        ),
        locus(1, "rs2", "2", 50_000, {0.8: -1.2}, (0.8,), None, "TMEM18"),
        locus(2, "rs31", "2", 7_000, {0.5: 10.5}, (0.5,), "rs30", "MC4R", ["Height"]),
        locus(3, "rs4", "X", 100, {0.8: -0.3}),
    )
    rng = np.random.default_rng(1)
    made = r.Results(
        trait="BMI",
        n_people=950,
        covariates=("sex", "age"),
        n_pcs=2,
        qc=r.Qc(
            r.Attrition(1000, {"with a missing-call rate above 0.1": 20}),
            r.Attrition(3500, {"with a minor allele frequency below 0.1": 500}),
        ),
        components=r.Components((1, 2), rng.normal(size=(950, 2)), np.array([9.0, 2.0])),
        screen=screen(),
        prior=r.PriorSummary(
            "set", ("giant.txt",), np.array([0, 7, 9]), {"giant.txt": {"Matched": 3}}, 5e-8
        ),
        fits=(fit(0.5, n_selected=2), fit(0.8)),
        loci=loci,
        gene_source="genes.gtf",
        known_source="catalog.tsv",
    )
    return replace(made, **changes)
