"""The findings in plain words."""

from collections import Counter
from collections.abc import Sequence

from kiqr_core.genetics.priors.replication import Replication
from kiqr_core.report.findings import Signal, Site
from kiqr_core.report.results import Results
from kiqr_core.report.words import agree, count, listing, percent

EFFECTS = {"shift": "Shift", "upper": "Upper tail", "lower": "Lower tail", "spread": "Spread"}
NAMED = 3
_ACTIONS = {
    "upper": ("acts on the upper tail", "act on the upper tail"),
    "lower": ("acts on the lower tail", "act on the lower tail"),
    "spread": ("changes the spread", "change the spread"),
}
_CHI2_FOR_POWER = 39.6  # the non-centrality with 80% power at P = 5×10⁻⁸
_SIGNS_AGREE_P = 0.05


def who(results: Results) -> str:
    variants = count(results.qc.variants.n_left, "variant")
    text = f"{results.trait} was analysed in {count(results.n_people, 'person')} and {variants}"
    terms = adjustments(results)
    text += f", adjusted for {listing(terms)}." if terms else ", with no covariates."
    if mixed := results.screen.mixed:
        text += f" A mixed model allowed for relatedness, as {mixed.reason}."
    return text


def adjustments(results: Results) -> list[str]:
    pcs = [count(results.n_pcs, "principal component")] if results.n_pcs else []
    return [*results.covariates, *pcs]


def prior(results: Results) -> str:
    if results.prior is None:
        return "No prior was used, so the findings rest on this cohort alone."
    sources, size = listing(results.prior.sources), count(len(results.prior.rows), "SNP")
    text = {
        "set": f"The prior was a set of {size} from {sources}",
        "effects": f"The prior was the published effects of {size}, from {sources}",
        "predictions": f"The prior was a ready prediction of the trait, from {sources}",
    }[results.prior.kind]
    if results.discovery and results.discovery.n_leads:
        text += f", with {count(results.discovery.n_leads, 'independent published lead')}"
    return f"{text}."


def headline(results: Results) -> str:
    assert results.discovery
    n, rate = len(results.signals), percent(results.discovery.fdr)
    if not n:
        return f"No signal was found at a false discovery rate of {rate}."
    return (
        f"{count(n, 'independent signal')} {agree(n, 'was', 'were')} found at a false discovery "
        f"rate of {rate}."
    )


def plain_gwas(results: Results) -> str:
    n, plain = len(results.signals), sum(signal.by_plain_gwas for signal in results.signals)
    which = f"{plain:,} of them {agree(plain, 'reaches', 'reach')}"
    if plain in (0, n):
        which = agree(n, "It reaches", "All reach") if plain else "None reaches"
    return f"{which} the far stricter P\N{NO-BREAK SPACE}<\N{NO-BREAK SPACE}5×10⁻⁸ of a plain GWAS."


def novelty(results: Results) -> str:
    new = [signal for signal in results.signals if not signal.published]
    if not results.has_prior_snps:
        return f"With no published SNPs to compare, none is called new. {named(new)}"
    old = len(results.signals) - len(new)
    if not new:
        return f"{agree(old, 'It was', 'All were')} published before. {named(results.signals)}"
    before = f"{old:,} {agree(old, 'was', 'were')}" if old else "None was"
    return (
        f"{before} published before, and {len(new):,} {agree(len(new), 'is', 'are')} new to the "
        f"prior{named(new, inline=True)}"
    )


def tails(results: Results) -> str:
    on_tail = [signal for signal in results.signals if signal.on_tail]
    if not on_tail:
        return (
            "No effect is shown to differ across quantiles. Showing that takes many more people "
            "than finding a signal."
        )
    kinds = Counter(signal.effect for signal in on_tail)
    actions = (f"{n:,} {agree(n, *_ACTIONS[kind])}" for kind, n in kinds.most_common())
    text = f"{listing(actions)}{named(on_tail, inline=True)}"
    if missed := sum(not signal.by_plain_gwas for signal in on_tail):
        which = agree(missed, "it", "them") if missed == len(on_tail) else f"{missed:,} of them"
        text += f" The plain GWAS misses {which}."
    return text


def gain(results: Results) -> str:
    """What the prior did for the signals."""
    assert results.discovery
    total, unaided = len(results.signals), results.discovery.n_without_prior
    needed = sum(not signal.without_prior for signal in results.signals)
    lost = unaided - (total - needed)
    found = count(unaided, "signal") if unaided else "nothing"
    text = f"Without the prior, the same search finds {found}"
    if needed:
        text += f": {needed:,} of the {total:,} {agree(needed, 'is', 'are')} owed to the prior"
    elif total:
        text += ", so the prior added none"
    return f"{text}. With it, {lost:,} {agree(lost, 'is', 'are')} lost." if lost > 0 else f"{text}."


def signs(leads: Replication) -> str:
    if same := leads.same_sign:
        return (
            f"{same.count:,} of {count(same.total, 'published lead')} ({same.share:.0%}) "
            f"{agree(same.count, 'has', 'have')} the same sign here, against 50% by chance."
        )
    return (
        f"{leads.nominal.count:,} of {count(leads.nominal.total, 'published lead')} "
        f"{agree(leads.nominal.count, 'has', 'have')} P < 0.05 here, against 5% by chance."
    )


def advice(results: Results) -> list[str]:
    """What to try when nothing was found."""
    leads, tips = results.replication, []
    if not results.has_prior_snps:
        tips.append("Give the summary statistics of a large study of the trait: prior --sumstats.")
    elif leads and (leads.same_sign or leads.nominal).p > _SIGNS_AGREE_P:
        tips.append(
            "The published leads do no better here than chance. Check that the study is of the "
            "same trait, and what became of its rows, under Prior."
        )
    if results.prior and results.prior.kind == "set" and not (leads and leads.same_sign):
        tips.append("Give a prior with effects or z-scores: a known direction halves a lead's P.")
    if not results.covariates:
        tips.append("Adjust for what else moves the trait, such as age and sex: screen --covar.")
    if any("minor allele" in reason and n for reason, n in results.qc.variants.removed.items()):
        tips.append("Keep rarer variants, with a lower qc --maf.")
    return [*tips, "Raise fit --fdr for a list to follow up in other people."]


def power(results: Results) -> str:
    share = _CHI2_FOR_POWER / (results.n_people + _CHI2_FOR_POWER)
    return (
        f"That does not rule out effects. In {count(results.n_people, 'person')}, an unpublished "
        f"SNP must explain about {100 * share:.2g}% of the trait's variance to be found four times "
        "in five."
    )


def exemplars(signals: Sequence[Signal]) -> set[int]:
    """The places of the strongest published signal, the strongest new one and that on a tail."""
    kinds = ["tail" if each.on_tail else "old" if each.published else "new" for each in signals]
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
