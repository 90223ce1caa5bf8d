"""The findings in plain words."""

from kiqr_core.report.results import Fit, Locus, Results
from kiqr_core.report.words import agree, count, listing, quantile

_NAMED_LOCI = 3


def who(results: Results) -> str:
    variants = count(results.qc.variants.n_left, "variant")
    text = f"{results.trait} was analysed in {count(results.n_people, 'person')} and {variants}"
    terms = adjustments(results)
    return f"{text}, adjusted for {listing(terms)}." if terms else f"{text}, with no covariates."


def adjustments(results: Results) -> list[str]:
    pcs = [count(results.n_pcs, "principal component")] if results.n_pcs else []
    return [*results.covariates, *pcs]


def prior(results: Results) -> str:
    if results.prior is None:
        return "No prior was used, so the findings rest on this cohort alone."
    sources, size = listing(results.prior.sources), count(len(results.prior.rows), "SNP")
    return {
        "set": f"The prior was a set of {size} from {sources}.",
        "effects": f"The prior was the published effects of {size}, from {sources}.",
        "predictions": f"The prior was a ready prediction of the trait, from {sources}.",
    }[results.prior.kind]


def findings(results: Results, fit: Fit) -> str:
    loci = [locus for locus in results.loci if locus.at(fit.tau)]
    supported = [locus for locus in loci if locus.at(fit.tau)[0].supported]
    supported.sort(key=lambda locus: locus.at(fit.tau)[0].p_support)
    model = "The model" if fit.method == "kiqr" else f"The {fit.method_name} baseline"
    if not loci:
        sentences = [
            f"{model} selected no SNP at the {quantile(fit.tau)}.",
            "That does not rule out effects too small to detect in a cohort of this size.",
        ]
    else:
        selected = f"{count(fit.n_selected, 'SNP')} in {count(len(loci), 'locus')}"
        sentences = [f"{model} selected {selected}.", *_support(results, supported, len(loci))]
    if results.prior and not fit.prior_kind:
        sentences.append("This fit left out the prior.")
    elif results.prior and fit.zeta == 0:
        sentences.append("The prior had no weight in this selection (ζ = 0).")
    return " ".join(sentences)


def target_rate(results: Results) -> str:
    rates = {fit.tau: f"{100 * fit.fdr:g}%" for fit in results.fits}
    if len(set(rates.values())) == 1:
        return rates[results.fits[0].tau]
    return listing(f"{rate} at τ = {tau:g}" for tau, rate in rates.items())


def _support(results: Results, supported: list[Locus], n_loci: int) -> list[str]:
    n = len(supported)
    if not n:
        verdict = agree(
            n_loci, "It is not supported, so it is a lead", "None is supported, so they are leads"
        )
        return [f"{verdict} at most: noise alone yields several."]
    text = f"Of these loci, {n:,} {agree(n, 'is', 'are')} supported"
    if n == n_loci:
        text = agree(n, "It is supported", "Both are supported" if n == 2 else "All are supported")
    if results.has_prior_snps:
        old = sum(bool(locus.prior_snps) for locus in supported)
        if old == n:
            text += f" and {agree(n, 'matches', 'match')} the prior"
        elif old == 0:
            text += " and new"
        else:
            new = f"{n - old:,} {agree(n - old, 'is', 'are')} new"
            text += f": {old:,} {agree(old, 'matches', 'match')} the prior and {new}"
    names = listing(_name(locus) for locus in supported[:_NAMED_LOCI])
    opening = (
        "The strongest are"
        if n > _NAMED_LOCI
        else agree(n, "Its lead SNP is", "Their lead SNPs are")
    )
    return [f"{text}.", f"{opening} {names}."]


def _name(locus: Locus) -> str:
    if locus.gene is None:
        return locus.lead.name
    return f"{locus.lead.name} ({'near' if locus.gene.distance else 'in'} {locus.label})"
