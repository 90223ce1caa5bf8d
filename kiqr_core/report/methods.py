"""The methods for a manuscript, from the settings that the run really used."""

from collections.abc import Iterator

from kiqr_core.genetics.loci.credible import COVERAGE, LINKED_R2
from kiqr_core.genetics.loci.linkage import PROXY_R2
from kiqr_core.genetics.loci.profiles import snps_per_model
from kiqr_core.genotypes.ld import LOCUS_R2
from kiqr_core.quantile.signals.effects import LABEL_FDR
from kiqr_core.report import borrowing, selection, summary
from kiqr_core.report.model_methods import fit_sentences
from kiqr_core.report.results import Qc, Results
from kiqr_core.report.words import UNIT, UNITS, count, distance, listing, percent, threshold
from kiqr_core.version import __version__

CITATION = (
    "Wang J, Lian H, Yu Y, Zu T, Zhang H. Identifying Genetic Variants for Obesity: A Knowledge "
    "Integration Quantile Regression (KIQR) Approach for Ultra-High-Dimensional Data. "
    "An earlier version is arXiv:2406.12212."
)


def paragraphs(results: Results) -> list[str]:
    releases = listing(results.releases or (__version__,))
    opening = (
        f"Analyses used kiqr {releases}, which implements the knowledge integration quantile "
        "regression (KIQR) of Wang, Lian, Yu, Zu and Zhang."
    )
    parts = [
        [
            opening,
            _quality_control(results.qc),
            *_set_aside(results),
            _screen(results),
            _relatedness(results),
        ],
        [_prior(results), *_leads(results), *_signals(results), *_close_ups(results)],
        [*fit_sentences(results), _support(results), _loci(results), *_annotation(results)],
    ]
    return [text for sentences in parts if (text := " ".join(filter(None, sentences)))]


def _quality_control(qc: Qc) -> str:
    rules = [
        f"{who} {listing(steps.removed, 'or')}"
        for who, steps in ((UNITS, qc.people), ("variants", qc.variants))
        if steps.removed
    ]
    return (
        f"Quality control removed {'; and '.join(rules) or 'nothing'}. It left "
        f"{qc.people.n_left:,} of {count(qc.people.n_read, UNIT)} and "
        f"{qc.variants.n_left:,} of {count(qc.variants.n_read, 'variant')}"
        f"{', which were analysed as imputed dosages' if qc.dosages else ''}."
    )


def _set_aside(results: Results) -> Iterator[str]:
    if n := results.screen.n_duplicates:
        yield f"We left out {count(n, 'record')} that repeated another's genotypes and trait."
    if results.components and (regions := results.components.left_out):
        yield f"Principal components left out regions of long-range LD ({', '.join(regions)})."


def _screen(results: Results) -> str:
    screen, terms = results.screen, summary.adjustments(results)
    test = "a linear mixed model" if screen.mixed else "linear regression"
    if screen.tau is not None:
        test = f"a quantile rank-score test at τ = {screen.tau:g}"
    adjusted = f"adjusting for {listing(terms)}" if terms else "with no covariates"
    kept = "all" if screen.n_kept >= screen.n_tested else f"the {screen.n_kept:,} strongest"
    n_prior = max((fit.n_prior_candidates for fit in results.fits), default=0)
    also = f", along with {count(n_prior, 'SNP')} of the prior" if n_prior else ""
    offered = f", and {kept} were kept as candidates for the models{also}"
    if all(fit.genome_wide for fit in results.fits):
        offered = ""
    return (
        f"In the {count(results.n_people, UNIT)} with complete data, each variant was tested "
        f"for association with {results.trait} by {test}, {adjusted}{offered}."
    )


def _relatedness(results: Results) -> str:
    if (mixed := results.screen.mixed) is None:
        return ""
    matrix = "a sparse relationship matrix of the close relatives"
    if mixed.whole_matrix:
        matrix = "a genomic relationship matrix that left out the chromosome tested"
    return (
        f"Tests and intervals allowed for relatedness through {matrix} (heritability "
        f"{mixed.heritability:.2f}, SE {mixed.se:.2f})."
    )


def _prior(results: Results) -> str:
    prior = results.prior
    if prior is None:
        return ""
    text = f"The prior was {borrowing.sources(results)}."
    if not len(prior.rows) or {study.kind for study in prior.studies} == {"score"}:
        return text
    size = f"Its set held the {count(len(prior.rows), 'SNP')} that passed quality control"
    tested = sum(study.kind in ("whole", "hits") for study in prior.studies)
    if prior.p_threshold is None or not tested:
        return f"{text} {size}."
    which = "" if tested == 1 else " in each study" if prior.require_all else " in any study"
    return f"{text} {size} and had P < {threshold(prior.p_threshold)}{which}."


def _leads(results: Results) -> Iterator[str]:
    if results.prior and results.prior.includes_cohort:
        yield "The study included this cohort, whose share was subtracted from each z-score."
    if results.prior and results.prior.proxy_r2:
        yield (
            "A published SNP that the cohort lacked was replaced by a proxy from a reference panel "
            f"(r² ≥ {results.prior.proxy_r2:g}), where there was one."
        )
    if results.discovery and results.discovery.n_leads:
        leads = count(results.discovery.n_leads, "lead SNP")
        several = results.prior and len(results.prior.studies) > 1
        within = " within each study" if several else ""
        yield f"The published results were reduced to {leads}, independent given LD{within}."


def _signals(results: Results) -> Iterator[str]:
    if (found := results.discovery) is None:
        return
    yield (
        "Signals were sought among all variants by stepwise conditional tests of the location of "
        "the trait's normal scores, and of their location and scale together, after removing the "
        "effects estimated on the other chromosomes."
    )
    kinds = {study.kind for study in results.prior.studies} if results.prior else set()
    if found.n_leads and not found.first_search and kinds - {"set", "predictions"}:
        yield "Those effects included the published scores, with weights fitted in this cohort."
    if not found.first_search:
        yield "Where the covariates predicted the scores' spread, it was evened out first."
    if found.n_leads and found.first_search:
        yield (
            "Published leads were tested in the published direction, where it was known, and their "
            "P values were weighted by how the leads of the other chromosomes replicated."
        )
    elif found.n_leads:
        yield (
            "Each study's leads were tested with a weight and a direction learned from how its "
            "leads on the other chromosomes replicated."
        )
    yield (
        f"The {'weighted ' if found.n_leads else ''}Benjamini–Hochberg procedure was applied to "
        f"the independent signals at a false discovery rate of {percent(found.fdr)}, and each also "
        "had to be nominally significant."
    )
    if found.signals:
        yield f"Signals within {distance(found.window)} of one another were counted as one locus."


def _close_ups(results: Results) -> Iterator[str]:
    if not (results.discovery and results.signals):
        return
    yield (
        "An effect was said to differ across quantiles if it showed the same trend both in the "
        "trait's units and on its normal scores, at a false discovery rate of "
        f"{percent(LABEL_FDR)} among the signals."
    )
    guided = any(signal.published for signal in results.signals)
    yield (
        f"For each signal, given the others, a {percent(COVERAGE)} credible set was formed from "
        f"approximate Bayes factors for one causal SNP within "
        f"{distance(results.discovery.window)} and in LD with it (r² ≥ {LINKED_R2:g})"
        f"{', favouring SNPs in LD with its published lead if it had one' if guided else ''}."
    )
    yield _curves(results, len(results.signals))


def _curves(results: Results, n_leads: int) -> str:
    size = snps_per_model(results.n_people)
    leads = "all lead SNPs" if n_leads <= size else f"the lead SNPs, {size} at a time"
    return (
        f"Effects across quantiles and on the mean came from unpenalised joint models of {leads}. "
        "Their 95% intervals use sandwich standard errors and are not corrected for selection."
    )


def _support(results: Results) -> str:
    if results.discovery:
        return ""
    return (
        "Each selected SNP was tested given the other supported SNPs, by a rank-score test at τ "
        "combined with a normal-scores test of the whole distribution. It was called supported if "
        "that P value, weighted by the number of SNPs that it was picked from before the screen, "
        f"met a target false discovery rate of {selection.target_rate(results)}."
    )


def _loci(results: Results) -> str:
    if not results.loci:
        return ""
    text = (
        f"Selected SNPs within {distance(results.ld_window)} of a lead SNP and in LD with it (r² ≥ "
        f"{LOCUS_R2:g} in the {UNITS} analysed) formed a locus, whose effect came from an "
        "unpenalised refit of the selected model."
    )
    return text if results.discovery else f"{text} {_curves(results, len(results.loci))}"


def _annotation(results: Results) -> Iterator[str]:
    if results.gene_source:
        yield f"Nearest genes were taken from {results.gene_source}."
    if results.known_source:
        yield (
            f"Reported traits were looked up in the GWAS Catalog ({results.known_source}) by the "
            f"rsIDs of the SNPs found and their proxies (r² ≥ {PROXY_R2:g})."
        )
