"""Made-up results, for testing the report apart from the stages."""

from dataclasses import replace

import numpy as np

from kiqr_core.formats.annotation.catalog import Reported
from kiqr_core.formats.annotation.genes import Gene, Nearest
from kiqr_core.genetics.loci.distributions import by_genotype
from kiqr_core.genetics.loci.profiles import Estimate, Profile
from kiqr_core.genetics.priors.replication import Replication, Share
from kiqr_core.report import findings as f
from kiqr_core.report import results as r

MARKUP = "<img src=x onerror=alert(1)>$\\frac{$ &amp;"


def screen(n=3000, names=("1", "2", "10", "X"), seed=0):
    rng = np.random.default_rng(seed)
    codes = rng.integers(len(names), size=n)
    log10p = -np.log10(rng.random(n))
    return r.Screen(codes, tuple(names), rng.integers(1, 10**8, n), log10p, None, n, 400, 1.01)


def estimate(beta, margin=0.2):
    return Estimate(beta, beta - margin, beta + margin)


def locus(row, name, chrom, pos, betas, supported=(), prior=None, gene=None, traits=()):
    snp = f.Snp(row, chrom, pos, name, "A", "G", 0.3)
    selections = tuple(
        f.SelectedSnp(
            snp, tau, 0.9 * beta, estimate(beta), 0.1, 1e-3, 1e-9 * 30**row, tau in supported, prior
        )
        for tau, beta in betas.items()
    )
    beta = selections[0].refit.beta
    quantiles = {tenth / 10: estimate(beta * tenth / 8) for tenth in range(1, 10)}
    known = tuple(Reported(trait, "30124842", 9.0) for trait in traits)
    profile = Profile(quantiles, estimate(0.6 * beta, 0.1))
    nearest = gene and Nearest((gene,), 5000 * row)
    return f.Locus(
        number=row + 1,
        snps=(snp,),
        selections=selections,
        profile=profile,
        gene=nearest,
        known=known,
    )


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
    """A run with no signals. Of its four loci, two match the prior and three are supported."""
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
            (r.StudySummary("giant.txt", "hits", 3),),
            np.array([0, 7, 9]),
            {"giant.txt": {"Matched": 3}},
            5e-8,
        ),
        fits=(fit(0.5, n_selected=2), fit(0.8)),
        loci=loci,
        ld_window=500_000,
        gene_source="genes.gtf",
        known_source="catalog.tsv",
    )
    return replace(made, **changes)


def signal(site, published=False, **changes):
    """At a locus's lead, among 41 SNPs 5 kb apart whose LD and evidence fall away from it."""
    snp, rng, steps = site.lead, np.random.default_rng(site.lead.row), np.arange(-20, 21)
    r2, pip = 0.85 ** np.abs(steps), np.select([steps == 0, steps == 1], [0.7, 0.27])
    theirs = np.where(published & (r2 > 0.5), 40 * r2, np.nan)
    genes = (Gene(snp.chrom, snp.pos - 9000, snp.pos + 30_000, site.label),) if site.gene else ()
    calls = rng.binomial(2, 0.3, 950).astype(float)
    made = f.Signal(
        snps=site.snps,
        profile=site.profile,
        gene=site.gene,
        known=site.known,
        locus=site.number,
        p=site.selections[0].p_support,
        q=0.01,
        test="location",
        p_het=0.5,
        effect="shift",
        at_tau={tau: site.profile.quantiles[tau] for tau in (0.5, 0.8)},
        published=snp if published else None,
        credible=(f.Member(snp, 0.7, 1.0), f.Member(replace(snp, id="rs99"), 0.27, 0.85)),
        around=f.Surroundings(
            snp.pos + 5000 * steps,
            9 * r2,
            r2,
            pip,
            theirs,
            snp.pos,
            snp.pos if published else None,
            500_000,
            genes,
        ),
        groups=by_genotype(calls, calls + rng.normal(size=950)),
        by_plain_gwas=True,
        without_prior=True,
    )
    return replace(made, **changes)


def with_signals(signals=None, **changes):
    """The same run with three signals: two were published, and the new one changes the spread."""
    made = results(**changes)
    if signals is None:
        first, second, third, _ = made.loci
        signals = (
            signal(first, published=True),
            signal(second, effect="spread", p_het=1e-6, by_plain_gwas=False),
            signal(third, published=True, by_plain_gwas=False, without_prior=False),
        )
    unaided = sum(each.without_prior for each in signals)
    effects = np.array([0.1, 0.2, 0.3]), np.array([0.5, -0.1, 1.0]), np.full(3, 0.2)
    shares = Share(2, 3, 0.21, 0.94, 0.5), Share(2, 3, 0.21, 0.94, 0.007)
    leads = Replication(np.array([0, 7, 2]), *effects, False, 2.4, *shares)
    n_leads = 3 if made.has_prior_snps else 0
    found = f.Discovery(tuple(signals), 0.1, (0.5, 0.8), n_leads, unaided, 500_000)
    if n_leads:
        studies = (replace(made.prior.studies[0], replication=leads),)
        made = replace(made, prior=replace(made.prior, studies=studies))
    return replace(made, discovery=found)
