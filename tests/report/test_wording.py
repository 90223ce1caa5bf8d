from dataclasses import replace

import numpy as np
import pytest
from support import report_results as made

from kiqr_core.genetics.loci.profiles import Estimate, Profile
from kiqr_core.report import borrowing, methods, selection, summary, words
from kiqr_core.report.closeups.sparkline import sparkline
from kiqr_core.report.filters import attrition
from kiqr_core.report.results import Mixed, StudySummary, StudyWeight


def methods_text(results):
    return " ".join(methods.paragraphs(results))


def studies(*kinds):
    return tuple(StudySummary(name, kind, 0) for name, kind in zip("abcdef", kinds, strict=False))


def test_the_signals_are_counted_in_plain_words():
    results = made.with_signals()
    parts = summary.headline, summary.novelty, summary.tails, borrowing.gain
    assert [part(results) for part in parts] == [
        "3 independent signals in 3 loci were found at a false discovery rate of 10%.",
        "2 lie in a published locus, and 1 is new to the prior: rs2 (near TMEM18).",
        "1 changes the spread: rs2 (near TMEM18). The plain GWAS misses it.",
        "Without the prior, the same search finds 2 signals: 1 of the 3 is owed to the prior.",
    ]
    assert summary.plain_gwas(results).startswith("1 of them reaches the far stricter P")
    assert borrowing.signs(results).startswith("2 of 3 published leads (67%) have")


def test_a_prior_that_costs_signals_is_owned_up_to():
    results = made.with_signals()
    found = replace(results.discovery, signals=results.signals[:2], n_without_prior=5)
    assert borrowing.gain(replace(results, discovery=found)).endswith(
        "finds 5 signals, so the prior added none. With it, 3 are lost."
    )


def test_each_study_gets_its_signals_and_its_direction():
    results = made.with_signals()
    first, second, third = results.signals
    signals = (
        replace(first, studies=("a", "b")),
        replace(second, studies=("b",)),
        replace(third, studies=("b",), owed_to="b"),
    )
    weights = {"a": StudyWeight(0.3, 0.3, 0.3, 0.0), "b": StudyWeight(-1, 0.2, 6e-7, 0.05)}
    results = made.with_signals(signals, fits=(made.fit(0.8, studies=weights),))
    results = replace(results, prior=replace(results.prior, studies=studies("whole", "hits")))
    given = results.prior.studies
    assert [borrowing.signals_of(results, each) for each in given] == [(1, 0), (3, 1)]
    assert [borrowing.direction(results, each) for each in given] == ["not shown", "opposite"]
    assert borrowing.reversed_studies(results).startswith("The score of b runs against BMI")
    assert summary.novelty(results).startswith("All lie in published loci.")


def test_advice_suits_the_run():
    def advice(**changes):
        return " ".join(summary.advice(made.with_signals((), **changes)))

    assert "no better here than chance" in advice()
    assert "--sumstats" in advice(prior=None)
    assert "--covar" in advice(covariates=())
    assert not {"--sumstats.", "--covar."} & set(advice().split())


def test_methods_tell_of_signals_dosages_relatives_and_proxies_only_if_there_were_any():
    plain, full = made.results(), made.with_signals()
    full = replace(
        full,
        qc=replace(full.qc, dosages=True),
        screen=replace(full.screen, mixed=Mixed("there are twins", 0.41, 0.05, True)),
        prior=replace(full.prior, includes_cohort=True, proxy_r2=0.9),
    )
    phrases = ["imputed dosages", "heritability 0.41", "proxy from a reference panel (r² ≥ 0.9)"]
    phrases += ["share was subtracted", "weighted Benjamini", "95% credible set", "3 lead SNPs"]
    for phrase in phrases:
        assert phrase in methods_text(full)
        assert phrase not in methods_text(plain)


def test_findings_count_each_tau_on_its_own():
    results = made.results()
    assert [selection.findings(results, fit) for fit in results.fits] == [
        "The model selected 2 SNPs in 2 loci. Both are supported and match the prior. "
        "Their lead SNPs are rs10 (in FTO) and rs31 (near MC4R).",
        "The model selected 3 SNPs in 3 loci. Of these loci, 2 are supported: 1 matches the prior "
        "and 1 is new. Their lead SNPs are rs10 (in FTO) and rs2 (near TMEM18).",
    ]


def test_unsupported_selections_are_called_leads():
    results = made.results()
    text = selection.findings(replace(results, loci=results.loci[3:]), made.fit(0.8, n_selected=1))
    assert text.startswith("The model selected 1 SNP in 1 locus. It is not supported")


def test_nothing_is_called_new_without_prior_snps():
    results = made.results()
    predictions = replace(results.prior, studies=studies("predictions"), rows=np.empty(0, int))
    for prior in (None, predictions):
        text = selection.findings(replace(results, prior=prior), results.fits[1])
        assert "2 are supported. Their" in text


@pytest.mark.parametrize(
    ("changes", "present", "absent"),
    [
        ({}, "We chose ζ and λ by a quantile Bayesian information criterion", "fixed"),
        ({"criterion": "hbic"}, "HBIC", "QBIC"),
        ({"criterion": "cv", "folds": 7}, "minimum check loss in 7-fold", "QBIC"),
        ({"criterion": "cv-1se", "folds": 5}, "one-standard-error rule in 5-fold", "minimum"),
        ({"fixed": ("ζ",), "zeta": 0.3}, "and fixed ζ in advance (ζ = 0.3, λ = ", "chose ζ"),
        ({"fixed": ("ζ", "λ")}, "We fixed ζ and λ in advance", "QBIC"),
        ({"method": "trad-qr", "zeta": 0.0}, "(Trad-QR). We chose λ by", "ζ"),
        ({"method": "gwas-qr", "zeta": None, "lambda_": None}, "(GWAS-QR)", "QBIC"),
        ({"prior_kind": None, "zeta": 0.0}, "no prior (Trad-QR). We chose λ by", "ζ"),
        ({"prior_kind": "effects"}, "after calibrating", "Trad-QR"),
        ({"prior_kind": "effects", "calibrated": False}, "SCAD penalty λ. We", "calibrating"),
        ({"penalty": "lasso", "gamma": 1.5}, "lasso penalty λ. We", "SCAD"),
        ({"prior_as": "effects"}, "effects of the leads as the prior, after calibrating", "Trad"),
        ({"genome_wide": True, "criterion": "cv"}, "among all variants", "kept as candidates"),
        ({"transform": "rank"}, "modelled as the normal scores of its ranks", "logarithm"),
        (
            {"n_background": 9, "own_background": True},
            "and a polygenic term. It",
            "published scores",
        ),
        ({"n_background": 9, "n_scores": 1, "prior_as": "polygenic"}, "Whole files", "calibrating"),
        ({"fdr": 0.05}, "false discovery rate of 5%", "10%"),
    ],
)
def test_methods_follow_the_fit(changes, present, absent):
    text = methods_text(made.results(fits=(made.fit(0.8, **changes),)))
    assert present in text
    assert absent not in text


def test_methods_keep_differently_made_fits_apart():
    fits = (made.fit(0.2), made.fit(0.5, method="trad-qr", fdr=0.05), made.fit(0.8))
    text = methods_text(made.results(fits=fits))
    assert "At τ = 0.2 and 0.8, SNPs were selected by knowledge" in text
    assert "At τ = 0.5, SNPs were selected by quantile regression" in text
    assert "10% at τ = 0.2, 5% at τ = 0.5 and 10% at τ = 0.8" in text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"studies": studies("hits", "hits")}, "5×10⁻⁸ in each study."),
        ({"studies": studies("hits", "whole"), "require_all": False}, "5×10⁻⁸ in any study."),
        (
            {"studies": studies("set")},
            "from a. Its set held the 3 SNPs that passed quality control.",
        ),
        ({"studies": studies("score")}, "The prior was a score's weights from a."),
        ({"studies": studies("whole", "predictions", "whole")}, "a and c; and ready predictions"),
        ({"studies": studies(*["whole"] * 5)}, "The prior was 5 studies."),
    ],
)
def test_methods_follow_the_prior(changes, expected):
    results = made.results()
    assert expected in methods_text(replace(results, prior=replace(results.prior, **changes)))


def test_a_filter_that_is_switched_off_is_not_claimed():
    options = {"chr": [], "maf": 0.0, "hwe": 1e-6, "geno": 0.05}
    steps = attrition(100, {"chr": 4, "geno": 0, "hwe": 6, "maf": 0}, options)
    assert steps.removed == {
        "outside the autosomes": 4,
        "with a missing-call rate above 0.05": 0,
        "with an exact Hardy–Weinberg P below 1×10⁻⁶": 6,
    }
    assert steps.n_left == 90


@pytest.mark.parametrize(
    ("tau", "name"),
    [(0.01, "1st"), (0.12, "12th"), (0.22, "22nd"), (0.975, "97.5th"), (0.07, "7th")],
)
def test_percentiles_are_ordinals(tau, name):
    assert words.quantile(tau) == f"{name} percentile"


@pytest.mark.parametrize(
    ("value", "typical", "text"),
    [
        (-0.5432, 0.6, "−0.54"),
        (0.00543, 0.006, "0.0054"),
        (5432.1, 6000, "5,432"),
        (5.4e-9, 6e-9, "5.4e−09"),
    ],
)
def test_effects_keep_their_digits_in_any_unit(value, typical, text):
    assert words.effect(value, typical) == text


def test_a_sparkline_puts_larger_effects_higher_and_skips_what_is_unknown():
    quantiles = {0.1: Estimate(0, -1, 1), 0.5: Estimate(1, np.nan, np.nan), 0.9: Estimate(3, 2, 4)}
    line = sparkline(Profile(quantiles, Estimate(2, 1, 3)))
    assert line.curve == "0,26.0 42,20.0 84,8.0"
    assert line.band == "0,32.0 84,14.0 84,2.0 0,20.0"
    assert (line.zero, line.mean) == (26, 14)
