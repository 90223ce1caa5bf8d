"""The part of the methods that says how the models were fitted."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from kiqr_core.quantile.loss import WORKING_SD
from kiqr_core.report import summary
from kiqr_core.report.results import Fit, Results
from kiqr_core.report.words import listing

_CRITERIA = {
    "qbic": "a quantile Bayesian information criterion, QBIC",
    "hbic": "a high-dimensional Bayesian information criterion, HBIC",
    "cv": "the minimum check loss in {folds}-fold cross-validation",
    "cv-1se": "the one-standard-error rule in {folds}-fold cross-validation",
}
_METHODS = {
    "kiqr": "knowledge integration quantile regression, which weighs the fit to the trait against "
    "the fit to the prior's prediction by ζ, under a {penalty} penalty λ",
    "trad-qr": "quantile regression with a {penalty} penalty λ and no prior (Trad-QR)",
    "prior-qr": "quantile regression that trusts the prior in full (Prior-QR)",
    "gwas-qr": "a rank-score test of each SNP on its own at P < 5×10⁻⁸ (GWAS-QR)",
}


def fit_sentences(results: Results) -> list[str]:
    """Fits that were made alike share their sentences."""
    if not results.fits:
        return []
    alike = defaultdict(list)
    for fit in results.fits:
        alike[_method(fit), _tuning(fit)].append(fit)
    sentences = [*_of_some(results.fits, _scale), *_of_some(results.fits, _background)]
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
    if any(fit.procedure == "anchored" and fit.lambda_ for fit in results.fits) and results.signals:
        sentences.append("The signals were kept in the models, and sought afresh in each fold.")
    sentences += _of_some(results.fits, _validation)
    return [*sentences, "Missing genotypes were set to the SNP's mean in the joint models."]


def _of_some(fits: Sequence[Fit], sentence: Callable[[Fit], str]) -> list[str]:
    """Each sentence once, with the quantiles that it holds for unless that is all of them."""
    taus = defaultdict(list)
    for fit in fits:
        taus[sentence(fit)].append(f"{fit.tau:g}")
    return [
        text if len(taus) == 1 else f"At τ = {listing(own)}, {text[0].lower()}{text[1:]}"
        for text, own in taus.items()
        if text
    ]


def _scale(fit: Fit) -> str:
    if fit.transform == "none":
        return ""
    scale = {"log": "its logarithm", "rank": "the normal scores of its ranks"}[fit.transform]
    return f"The trait was modelled as {scale}, and predictions were taken back to its own units."


def _background(fit: Fit) -> str:
    if not fit.n_background:
        return ""
    parts = ["larger effects under a mixture prior", *["a polygenic term"] * fit.own_background]
    if fit.n_scores:
        parts.insert(0, "published scores with signed weights learned in the cohort")
    whole = " Whole files were made into scores by Bayesian regression on local LD."
    return (
        "The trait's centre was first predicted by a Bayesian sparse linear mixed model, the "
        f"background, which held {listing(parts)}. It was refitted in each fold, and placed at τ "
        "by a quantile regression on its held-out predictions."
        + whole
        * (fit.prior_as == "polygenic")
    )


def _validation(fit: Fit) -> str:
    if "se" not in fit.skill:
        return ""
    return (
        "Predictive skill was the share of a constant's check loss that the model removed in "
        f"{fit.folds}-fold cross-validation."
    )


def _has_floor(fit: Fit) -> bool:
    return "λ" in fit.tuned and not fit.criterion.startswith("cv")


def _method(fit: Fit) -> str:
    if fit.n_background:
        towards = ", drawn towards the background by ζ" if "ζ" in fit.parameters else ""
        among = ", among all variants" if fit.genome_wide else ""
        return (
            "a posterior probability above one half, and then by quantile regression of what the "
            f"background left, under a {fit.penalty} penalty λ{towards}{among}"
        )
    text = _METHODS["trad-qr" if fit.method == "kiqr" and not fit.prior_kind else fit.method]
    text = text.format(penalty=fit.penalty)
    if fit.genome_wide:
        text += ", among all variants"
    if fit.prior_as == "polygenic":
        text += ", with a score from the whole published file as the prior"
    if fit.prior_kind == "set" and fit.prior_as == "effects":
        text += ", with the published effects of the leads as the prior"
    if (fit.prior_as or fit.prior_kind) in (
        "effects",
        "polygenic",
        "predictions",
    ) and fit.calibrated:
        text += ", after calibrating the prior to the trait by quantile regression"
    return text


def _tuning(fit: Fit) -> str:
    tuned, fixed = fit.tuned, [name for name in fit.parameters if name in fit.fixed]
    clauses = []
    if tuned:
        criterion = _CRITERIA[fit.criterion].format(folds=fit.folds)
        if fit.criterion.startswith("cv") and not fit.genome_wide:
            criterion += ", with the screen repeated inside each fold"
        clauses.append(f"chose {listing(tuned)} by {criterion}")
    if fixed:
        clauses.append(f"fixed {listing(fixed)} in advance")
    return f"We {listing(clauses)}" if clauses else ""


def _chosen(fit: Fit, n_fits: int) -> str:
    text = ", ".join(f"{name} = {value:.3g}" for name, value in fit.parameters.items())
    text += f", smoothing width γ = {fit.gamma:.3g}" if fit.gamma else ""
    return f"{text} at τ = {fit.tau:g}" if n_fits > 1 else text
