"""What each model selected, in plain words."""

from kiqr_core.report.findings import Locus
from kiqr_core.report.results import Fit, Results
from kiqr_core.report.summary import named
from kiqr_core.report.words import agree, count, listing, percent, quantile


def findings(results: Results, fit: Fit) -> str:
    loci = [locus for locus in results.loci if locus.at(fit.tau)]
    supported = [locus for locus in loci if locus.at(fit.tau)[0].supported]
    supported.sort(key=lambda locus: locus.at(fit.tau)[0].p_support)
    model = "The model" if fit.method == "kiqr" else f"The {fit.method_name} baseline"
    if not loci:
        sentences = [
            f"{model} selected no SNP at the {quantile(fit.tau)}.",
            "Its genetic part is all background."
            if fit.n_background
            else "That does not rule out effects too small to detect in a cohort of this size.",
        ]
    else:
        selected = f"{count(fit.n_selected, 'SNP')} in {count(len(loci), 'locus')}"
        sentences = [f"{model} selected {selected}."]
        if results.discovery:
            sentences.append(_stand_ins(results, supported))
        else:
            sentences += _support(results, supported, len(loci))
    if results.prior and not fit.prior_kind:
        sentences.append("This fit left out the prior.")
    elif results.prior and fit.zeta == 0 and not fit.n_scores:
        sentences.append("The prior had no weight in this selection (ζ = 0).")
    return " ".join(sentences)


def target_rate(results: Results) -> str:
    rates = {fit.tau: percent(fit.fdr) for fit in results.fits}
    if len(set(rates.values())) == 1:
        return rates[results.fits[0].tau]
    return listing(f"{rate} at τ = {tau:g}" for tau, rate in rates.items())


def _stand_ins(results: Results, supported: list[Locus]) -> str:
    n = len(supported)
    if not n:
        return "None stands for a signal."
    text = f"{n:,} of the loci {agree(n, 'stands', 'stand')} for a signal"
    if results.has_prior_snps:
        old = sum(bool(locus.prior_snps) for locus in supported)
        text += f", of which {old:,} {agree(old, 'matches', 'match')} the prior"
    return f"{text}."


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
    return [f"{text}.", named(supported)]
