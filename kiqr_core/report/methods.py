"""A methods paragraph for a manuscript, from the settings that the run really used."""

from collections import defaultdict

from kiqr_core.genetics.loci.linkage import LOCUS_R2, PROXY_R2, WINDOW_BP
from kiqr_core.genetics.loci.profiles import snps_per_model
from kiqr_core.quantile.loss import WORKING_SD
from kiqr_core.report import summary
from kiqr_core.report.results import Fit, Qc, Results
from kiqr_core.report.words import count, distance, listing, threshold
from kiqr_core.version import __version__

CITATION = (
    "Wang J, Lian H, Yu Y, Zu T, Zhang H. Identifying Genetic Variants for Obesity: A Knowledge "
    "Integration Quantile Regression (KIQR) Approach for Ultra-High-Dimensional Data. "
    "An earlier version is arXiv:2406.12212."
)

_CRITERIA = {
    "qbic": "a quantile Bayesian information criterion, QBIC",
    "hbic": "a high-dimensional Bayesian information criterion, HBIC",
    "cv": "the minimum check loss in {folds}-fold cross-validation",
    "cv-1se": "the one-standard-error rule in {folds}-fold cross-validation",
}
_METHODS = {
    "kiqr": "knowledge integration quantile regression, which weighs the fit to the trait against "
    "the fit to the prior's prediction by ζ, under a SCAD penalty λ",
    "trad-qr": "quantile regression with a SCAD penalty λ and no prior (Trad-QR)",
    "prior-qr": "quantile regression that trusts the prior in full (Prior-QR)",
    "gwas-qr": "a rank-score test of each SNP on its own at P < 5×10⁻⁸ (GWAS-QR)",
}


def paragraph(results: Results) -> str:
    sentences = [
        f"Analyses used kiqr {__version__}, which implements the knowledge integration quantile "
        "regression (KIQR) of Wang, Lian, Yu, Zu and Zhang.",
        _quality_control(results.qc),
        _screen(results),
        _prior(results),
        *_fits(results),
        _loci(results),
    ]
    return " ".join(filter(None, sentences))


def _quality_control(qc: Qc) -> str:
    rules = [
        f"{who} {listing(steps.removed, 'or')}"
        for who, steps in (("people", qc.people), ("variants", qc.variants))
        if steps.removed
    ]
    return (
        f"Quality control removed {'; and '.join(rules) or 'nothing'}. It left "
        f"{qc.people.n_left:,} of {count(qc.people.n_read, 'person')} and "
        f"{qc.variants.n_left:,} of {count(qc.variants.n_read, 'variant')}."
    )


def _screen(results: Results) -> str:
    screen, terms = results.screen, summary.adjustments(results)
    test = "linear regression"
    if screen.tau is not None:
        test = f"a quantile rank-score test at τ = {screen.tau:g}"
    adjusted = f"adjusting for {listing(terms)}" if terms else "with no covariates"
    kept = "all" if screen.n_kept >= screen.n_tested else f"the {screen.n_kept:,} strongest"
    n_prior = max(fit.n_prior_candidates for fit in results.fits)
    also = f", along with {count(n_prior, 'SNP')} of the prior" if n_prior else ""
    return (
        f"In the {count(results.n_people, 'person')} with complete data, each variant was tested "
        f"for association with {results.trait} by {test}, {adjusted}, and {kept} were kept as "
        f"candidates{also}."
    )


def _prior(results: Results) -> str:
    prior = results.prior
    if prior is None:
        return ""
    sources, size = listing(prior.sources), count(len(prior.rows), "SNP")
    if prior.kind == "predictions":
        return f"The prior was a prediction of the trait from {sources}."
    if prior.kind == "effects":
        return f"The prior was a score from the effects of {size} in {sources}."
    if prior.p_threshold is None:
        return f"The prior set was the {size} of {sources} that passed quality control."
    which = "" if len(prior.sources) == 1 else "each of " if prior.require_all else "any of "
    return (
        f"The prior set was the {size} that passed quality control and had "
        f"P < {threshold(prior.p_threshold)} in {which}{sources}."
    )


def _fits(results: Results) -> list[str]:
    """Fits that were made alike share their sentences."""
    alike = defaultdict(list)
    for fit in results.fits:
        alike[_method(fit), _tuning(fit)].append(fit)
    sentences = []
    for (method, tuning), fits in alike.items():
        taus = listing(f"{fit.tau:g}" for fit in fits)
        sentences.append(f"At τ = {taus}, SNPs were selected by {method}.")
        if tuning:
            sentences.append(f"{tuning} ({'; '.join(_chosen(fit, len(fits)) for fit in fits)}).")
    if any(fit.lambda_ for fit in results.fits):
        sentences.append(f"λ is for standardised SNPs and a robust residual SD of {WORKING_SD:g}.")
    if results.screen.n_kept < results.screen.n_tested and any(map(_has_floor, results.fits)):
        sentences.append(
            "For SNPs from the screen, λ was not lowered past the value that log n of all the SNPs "
            "tested would exceed by chance."
        )
    if summary.adjustments(results):
        sentences.append("Covariates were not penalised.")
    return [
        *sentences,
        "Missing genotypes were set to the SNP's mean in the joint models.",
        "Each selected SNP was tested given the other supported SNPs, by a rank-score test at τ "
        "combined with a normal-scores test of the whole distribution. It was called supported if "
        "that P value, weighted by the number of SNPs that it was picked from before the screen, "
        f"met a target false discovery rate of {summary.target_rate(results)}.",
    ]


def _has_floor(fit: Fit) -> bool:
    return "λ" in fit.tuned and not fit.criterion.startswith("cv")


def _method(fit: Fit) -> str:
    text = _METHODS["trad-qr" if fit.method == "kiqr" and not fit.prior_kind else fit.method]
    if fit.prior_kind in ("effects", "predictions") and fit.calibrated:
        text += ", after calibrating the prior to the trait by quantile regression"
    return text


def _tuning(fit: Fit) -> str:
    tuned, fixed = fit.tuned, [name for name in fit.parameters if name in fit.fixed]
    clauses = []
    if tuned:
        criterion = _CRITERIA[fit.criterion].format(folds=fit.folds)
        if fit.criterion.startswith("cv"):
            criterion += ", with the screen repeated inside each fold"
        clauses.append(f"chose {listing(tuned)} by {criterion}")
    if fixed:
        clauses.append(f"fixed {listing(fixed)} in advance")
    return f"We {listing(clauses)}" if clauses else ""


def _chosen(fit: Fit, n_fits: int) -> str:
    text = ", ".join(f"{name} = {value:.3g}" for name, value in fit.parameters.items())
    return f"{text} at τ = {fit.tau:g}" if n_fits > 1 else text


def _loci(results: Results) -> str:
    if not results.loci:
        return ""
    size = snps_per_model(results.n_people)
    leads = "all lead SNPs" if len(results.loci) <= size else f"the lead SNPs, {size} at a time"
    text = (
        f"Selected SNPs within {distance(WINDOW_BP)} of a lead SNP and in LD with it (r² ≥ "
        f"{LOCUS_R2:g} in the people analysed) formed a locus. Effects at the selected quantiles "
        "came from unpenalised refits of the selected models, and effects across quantiles and on "
        f"the mean from joint models of {leads}. Their 95% intervals use sandwich standard errors "
        "and are not corrected for selection."
    )
    if results.gene_source:
        text += f" Nearest genes were taken from {results.gene_source}."
    if results.known_source:
        text += (
            f" Reported traits were looked up in the GWAS Catalog ({results.known_source}) by the "
            f"rsIDs of the selected SNPs and their proxies (r² ≥ {PROXY_R2:g})."
        )
    return text
