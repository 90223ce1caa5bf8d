"""Each study's scores of the cohort, and what each study is worth at a quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.priors.study import Score, Study
from kiqr_core.genotypes.products.centred import LANES, Centred
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.priors import MAX_SCORE_CANDIDATES, PriorAs, filled_predictions
from kiqr_core.numerics.residuals import norms, with_intercept, without
from kiqr_core.numerics.tails import log10p_of, normal_scores
from kiqr_core.quantile.background.predictors import Published, summed_effects
from kiqr_core.quantile.inference.unpenalised import refit
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.skill import held_out_line


@dataclass(frozen=True)
class StudyScores:
    """Score k is in the form `forms[k]`, from the study `origins[k]`."""

    names: list[str]  # of every study, whether or not it has a score
    scores: list[Published]
    forms: list[str]
    origins: Ints


@dataclass(frozen=True)
class Worth:
    """One entry a study, NaN if it has no score. Weights are per SD of the score."""

    form: list[str | None]  # the one that fits best, which the rest describes
    weight: Floats  # in a quantile regression on this study and the covariates
    se: Floats
    log10p: Floats
    alone: list[Floats | None]  # the held-out quantile, by this study and the covariates
    in_model: Floats  # the model's shrunk weight, beside the other studies and its own SNPs


def study_scores(matrix: Centred, studies: Sequence[Study], form: PriorAs) -> StudyScores:
    """`auto` takes every form that a study has, and `polygenic` the leads only if it must."""
    sums: list[Score] = []
    listed: list[tuple[int, str]] = []
    for number, study in enumerate(studies if form != "set" else ()):
        whole = "polygenic" in study.scores
        unwanted = {"effects": "polygenic", "polygenic": "effects" if whole else ""}.get(form)
        for name, score in study.scores.items():
            if name != unwanted and score.weights.any():
                sums.append(score)
                listed.append((number, name))
    scores = []
    for first in range(0, len(sums), LANES):
        some = [(score.variants, score.weights) for score in sums[first : first + LANES]]
        values = matrix.scores(some, "Scoring")
        scores += [Published(own, *score) for own, score in zip(values.T, some, strict=True)]
    for number, study in enumerate(studies):
        if study.predictions is not None:
            scores.append(Published(filled_predictions(study.predictions)))
            listed.append((number, "predictions"))
    origins = np.array([number for number, _ in listed], np.intp)
    return StudyScores([s.name for s in studies], scores, [name for _, name in listed], origins)


def pooled_effects(cohort: ScreenedCohort, studies: StudyScores) -> Prior | None:
    """Several studies as one score, each with its least-squares weight, which carries its sign
    and its units. Those within two standard errors of 0 are left out, but for the best.
    """
    sums = [s for s in studies.scores if s.columns is not None]
    if not sums:
        return None
    values, y = np.column_stack([s.values for s in sums]), normal_scores(cohort.design.residuals)
    own = without(values, with_intercept(cohort.design.covariates).T)
    lengths = norms(own).clip(1e-300)
    z = np.abs(y @ own) / lengths
    kept, weights = z >= min(2, z.max()), np.zeros(len(sums))
    weights[kept] = np.linalg.lstsq((own / lengths)[:, kept], y, rcond=1e-6)[0] / lengths[kept]
    effects = summed_effects(sums, weights, cohort.genotypes.n_variants)
    members = np.flatnonzero(effects)
    pooled = Prior.of_effects(members, effects[members], values @ weights)
    return pooled.strongest_first(MAX_SCORE_CANDIDATES)


def worth_of(
    cohort: ScreenedCohort,
    studies: StudyScores,
    in_model: Floats | None,
    folds: Sequence[Ints],
    tau: float,
) -> Worth:
    """`in_model` has the model's weight for each score, if it holds them."""
    design, count = cohort.design, len(studies.names)
    weight, se, log10p, held = np.full((4, count), np.nan)
    worth = Worth([None] * count, weight, se, log10p, [None] * count, held)
    if not studies.scores:
        return worth
    values = np.column_stack([score.values - score.values.mean() for score in studies.scores])
    own = without(values, with_intercept(design.covariates).T)
    strength = np.abs(normal_scores(design.residuals) @ own) / norms(own).clip(1e-300)
    scored = np.unique(studies.origins)
    best = [int(np.where(studies.origins == each, strength, -1).argmax()) for each in scored]
    sd = values.std(axis=0).clip(1e-300)
    for study, at in zip(scored.tolist(), best, strict=True):
        X = np.column_stack([design.covariates, values[:, at] / sd[at]])
        line = refit(X, design.y, tau, cohort.design_effects)
        worth.weight[study], worth.se[study] = line.coef[-1], line.se[-1]
        worth.form[study] = studies.forms[at]
        worth.alone[study] = held_out_line(design.covariates, values[:, at], design.y, tau, folds)
        if in_model is not None:
            mixed = values @ np.where(studies.origins == study, in_model, 0)
            worth.in_model[study] = np.copysign(mixed.std(), mixed @ values[:, at])
    tested = worth.se > 0
    worth.log10p[tested] = log10p_of(worth.weight[tested] / worth.se[tested])
    return worth
