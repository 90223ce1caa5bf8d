"""What the prior and each of its studies gave, in plain words."""

from kiqr_core.report.results import Results, StudySummary
from kiqr_core.report.words import agree, count, listing

KINDS = {
    "whole": "whole summary statistics",
    "hits": "significant SNPs",
    "score": "a score's weights",
    "set": "a list of SNPs",
    "predictions": "ready predictions",
}
_MOST_NAMED = 4
_SHOWN_P = 0.05


def prior(results: Results) -> str:
    if results.prior is None:
        return "No prior was used, so the findings rest on this cohort alone."
    text = f"The prior was {sources(results)}"
    if results.discovery and results.discovery.n_leads:
        text += f", with {count(results.discovery.n_leads, 'published lead')}"
    return f"{text}."


def sources(results: Results) -> str:
    """Reads on from "The prior was"."""
    assert results.prior
    studies = results.prior.studies
    if len(studies) > _MOST_NAMED:
        return count(len(studies), "study")
    by_kind: dict[str, list[str]] = {}
    for study in studies:
        by_kind.setdefault(KINDS[study.kind], []).append(study.name)
    return "; and ".join(f"{kind} from {listing(names)}" for kind, names in by_kind.items())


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


def signs(results: Results) -> str:
    study, leads = results.clearest, results.replication
    if not (results.prior and study and leads):
        return ""
    found = leads.same_sign or leads.nominal
    whose = f" of {study.name}" if len(results.prior.studies) > 1 else ""
    which = f"{found.count:,} of {count(found.total, 'published lead')}{whose} ({found.share:.0%})"
    what = "the same sign here, against 50%" if leads.same_sign else "P < 0.05 here, against 5%"
    return f"{which} {agree(found.count, 'has', 'have')} {what} by chance."


def signals_of(results: Results, study: StudySummary) -> tuple[int, int]:
    """How many signals lie in its loci, and how many are owed to it."""
    inside = sum(study.name in signal.studies for signal in results.signals)
    return inside, sum(signal.owed_to == study.name for signal in results.signals)


def direction(results: Results, study: StudySummary) -> str:
    """Of its score against the trait, in the fit where that is clearest."""
    found = [fit.studies[study.name] for fit in results.fits if study.name in fit.studies]
    shown = [each for each in found if each.p < _SHOWN_P and each.weight]
    if not shown:
        return "not shown"
    return "same" if min(shown, key=lambda each: each.p).weight > 0 else "opposite"


def reversed_studies(results: Results) -> str:
    studies = results.prior.studies if results.prior else ()
    names = [study.name for study in studies if direction(results, study) == "opposite"]
    if not names:
        return ""
    scores = agree(len(names), "score", "scores")
    return (
        f"The {scores} of {listing(names)} {agree(len(names), 'runs', 'run')} against "
        f"{results.trait}: higher means lower."
    )
