"""The findings in plain words."""

import math
from collections import Counter
from collections.abc import Sequence

from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.report import words
from kiqr_core.report.findings import Signal, Site
from kiqr_core.report.results import Results
from kiqr_core.report.words import UNIT, UNITS, agree, count, listing, percent

EFFECTS = {"shift": "Shift", "upper": "Upper tail", "lower": "Lower tail", "spread": "Spread"}
NAMED = 3
_ACTIONS = {
    "upper": ("acts on the upper tail", "act on the upper tail"),
    "lower": ("acts on the lower tail", "act on the lower tail"),
    "spread": ("changes the spread", "change the spread"),
}
_CHI2_FOR_POWER = 39.6  # the non-centrality with 80% power at P = 5×10⁻⁸
_TREND_P = 0.05


def who(results: Results) -> str:
    variants = count(results.qc.variants.n_left, "variant")
    text = f"{results.trait} was analysed in {count(results.n_people, UNIT)} and {variants}"
    terms = adjustments(results)
    text += f", adjusted for {listing(terms)}." if terms else ", with no covariates."
    if mixed := results.screen.mixed:
        reason = mixed.reason.replace("a person", "each").replace("people", UNITS)
        text += f" A mixed model allowed for relatedness, as {reason}."
    return text


def adjustments(results: Results) -> list[str]:
    pcs = [count(results.n_pcs, "principal component")] if results.n_pcs else []
    return [*results.covariates, *pcs]


def headline(results: Results) -> str:
    assert results.discovery
    n, rate = len(results.signals), percent(results.discovery.fdr)
    if not n:
        return f"No signal was found at a false discovery rate of {rate}."
    loci = f" in {count(results.discovery.n_loci, 'locus')}" if n > 1 else ""
    return (
        f"{count(n, 'independent signal')}{loci} {agree(n, 'was', 'were')} found at a false "
        f"discovery rate of {rate}."
    )


def plain_gwas(results: Results) -> str:
    n, plain = len(results.signals), sum(signal.by_plain_gwas for signal in results.signals)
    which = f"{plain:,} of them {agree(plain, 'reaches', 'reach')}"
    if plain in (0, n):
        which = agree(n, "It reaches", "All reach") if plain else "None reaches"
    return f"{which} the far stricter P\N{NO-BREAK SPACE}<\N{NO-BREAK SPACE}5×10⁻⁸ of a plain GWAS."


def novelty(results: Results) -> str:
    new = [signal for signal in results.signals if signal.is_new]
    if not results.has_prior_snps:
        return f"With no published SNPs to compare, none is called new. {named(new)}"
    old = len(results.signals) - len(new)
    if not new:
        where = agree(old, "It lies in a published locus", "All lie in published loci")
        return f"{where}. {named(results.signals)}"
    before = f"{old:,} {agree(old, 'lies', 'lie')}" if old else "None lies"
    return (
        f"{before} in a published locus, and {len(new):,} {agree(len(new), 'is', 'are')} new "
        f"to the prior{named(new, inline=True)}"
    )


def tails(results: Results) -> str:
    on_tail = [signal for signal in results.signals if signal.on_tail]
    if not on_tail:
        return (
            "No signal's effect is shown to differ across quantiles beyond what skew explains. "
            f"Showing that takes many more {UNITS} than finding a signal."
        )
    kinds = Counter(signal.effect for signal in on_tail)
    actions = (f"{n:,} {agree(n, *_ACTIONS[kind])}" for kind, n in kinds.most_common())
    text = f"{listing(actions)}{named(on_tail, inline=True)}"
    if missed := sum(not signal.by_plain_gwas for signal in on_tail):
        which = agree(missed, "it", "them") if missed == len(on_tail) else f"{missed:,} of them"
        text += f" The plain GWAS misses {which}."
    return text


def skill(results: Results) -> str:
    clauses = []
    for fit in (fit for fit in results.fits if "model" in fit.skill):
        error = (
            f" (SE\N{NO-BREAK SPACE}{words.share(fit.skill['se'])})" if "se" in fit.skill else ""
        )
        clauses.append(
            f"{words.share(fit.skill['model'])}{error} at the {words.quantile(fit.tau)}, against "
            f"{words.share(fit.skill['covariates'])} for the covariates alone"
        )
    return f"The skill in held-out {UNITS} is {'; and '.join(clauses)}." if clauses else ""


def gradient(results: Results) -> str:
    found = results.gradient
    assert found
    low, high = (found.in_units.quantiles[tau].beta for tau in (0.1, 0.9))
    typical = max(abs(low), abs(high)) or 1.0
    text = (
        f"One SD of the genetic score moves the 10th percentile of {results.trait} by "
        f"{words.effect(low, typical)}, and the 90th by {words.effect(high, typical)}."
    )
    trend = "grows" if found.z_in_units > 0 else "falls"
    in_units, beyond = (
        f"P {words.p_value(p)}".replace(" ", "\N{NO-BREAK SPACE}")
        for p in (found.p_in_units, found.p_beyond_skew)
    )
    if found.p_in_units > _TREND_P:
        return f"{text} No trend across quantiles is shown ({in_units})."
    if found.bounded:
        return (
            f"{text} The effect {trend} with τ ({in_units}), but many {UNITS} share the lowest or "
            "the highest value, which may explain that."
        )
    if found.p_beyond_skew > _TREND_P:
        return f"{text} The effect {trend} with τ ({in_units}), but no more than skew may explain."
    return f"{text} The effect {trend} with τ beyond what skew explains ({beyond})."


def advice(results: Results) -> list[str]:
    """What to try when nothing was found."""
    leads, tips = results.replication, []
    if not results.has_prior_snps:
        tips.append("Give the summary statistics of a large study of the trait: prior --sumstats.")
    elif results.clearest and results.clearest.departure < Z_95:
        tips.append(
            "The published leads do no better here than chance. Check that the study is of the "
            "same trait, and what became of its rows, under Prior."
        )
    if results.has_prior_snps and not (leads and leads.same_sign):
        tips.append("Give a prior with effects or z-scores: a known direction halves a lead's P.")
    if not results.covariates:
        tips.append("Adjust for what else moves the trait, such as age and sex: screen --covar.")
    if any("minor allele" in reason and n for reason, n in results.qc.variants.removed.items()):
        tips.append("Keep rarer variants, with a lower qc --maf.")
    return [*tips, "Raise signals --fdr for a list to follow up in another cohort."]


def power(results: Results) -> str:
    share = _CHI2_FOR_POWER / (results.n_people + _CHI2_FOR_POWER)
    return (
        f"That does not rule out effects. In {count(results.n_people, UNIT)}, an unpublished "
        f"SNP must explain about {100 * share:.2g}% of the trait's variance to be found four times "
        "in five."
    )


def lacks_effects(results: Results) -> bool:
    return any(math.isnan(at.beta) for each in results.signals for at in each.at_tau.values())


def exemplars(signals: Sequence[Signal]) -> set[int]:
    """The places of the strongest published signal, the strongest new one and that on a tail."""
    kinds = ["tail" if each.on_tail else "new" if each.is_new else "old" for each in signals]
    return {kinds.index(kind) for kind in kinds}


def named(sites: Sequence[Site], inline: bool = False) -> str:
    """A sentence that names the strongest, or with `inline` the end of one."""
    names = listing(_name(site) for site in sites[:NAMED])
    if inline:
        return f", led by {names}." if len(sites) > NAMED else f": {names}."
    few = agree(len(sites), "Its lead SNP is", "Their lead SNPs are")
    return f"{'The strongest are' if len(sites) > NAMED else few} {names}."


def _name(site: Site) -> str:
    if site.gene is None:
        return site.lead.name
    return f"{site.lead.name} ({'near' if site.gene.distance else 'in'} {site.label})"
