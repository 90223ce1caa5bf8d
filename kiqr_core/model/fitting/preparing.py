"""All of a fit that is the same at every quantile: its scale, prior, folds and background."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.priors.study import Hits, Study
from kiqr_core.genotypes.products.centred import Centred, room_for_genotypes
from kiqr_core.model.candidates import screened_folds
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.fitting.background import background_of
from kiqr_core.model.fitting.scores import StudyScores, pooled_effects, study_scores
from kiqr_core.model.priors import PriorAs, for_step_one, prior_for
from kiqr_core.model.transform import Transform
from kiqr_core.quantile.background.learning import Background
from kiqr_core.quantile.background.predictors import Published
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Fold, Settings, split_rows


@dataclass(frozen=True)
class Prepared:
    """The cohort's trait is on the scale of `transform`, and `measured` has it as it was given."""

    cohort: ScreenedCohort
    measured: Design
    transform: Transform
    prior: Prior | None  # the studies as one
    step_one: Prior | None  # the same, in the form that the paper's procedure takes
    studies: StudyScores
    separately: bool  # whether the background weighs the studies' scores, or only `step_one`'s
    folds: list[Fold]
    background: Background | None
    a1_freq: Floats | None  # of every variant, if there is a background
    # If relatives are in different folds: each person's index from folds of whole families, and
    # those folds. It is computed when first asked for.
    apart: Callable[[], tuple[Floats, list[Ints]]] | None

    @property
    def prior_as(self) -> str | None:
        if "polygenic" in self.studies.forms:
            return "polygenic"
        return self.step_one.kind if self.step_one else None


def prepare(
    cohort: ScreenedCohort,
    studies: Sequence[Study],
    settings: Settings,
    *,
    scale: str,
    form: PriorAs,
    n_folds: int,
    seed: int,
) -> Prepared:
    """`settings.tau` plays no part."""
    measured, genotypes, threads = cohort.design, cohort.genotypes, settings.threads
    people = genotypes.samples
    transform = Transform.learn(scale, measured.y, lambda at: f"{people.fid[at]} {people.iid[at]}")
    if scale != "none":
        cohort = replace(cohort, design=replace(measured, y=transform.forward(measured.y)))

    predictive = settings.procedure == "predictive"
    separately = predictive and settings.background and settings.calibrate
    if form == "polygenic" and not any("polygenic" in study.scores for study in studies):
        raise InputError(
            "--prior-as polygenic needs a score from a whole file, and prior/studies.tsv lists "
            "none. Leave it out, or give `kiqr prior` the statistics of every SNP."
        )
    used = "effects" if form == "auto" and not separately else form
    matrix = Centred(genotypes, threads, room_for_genotypes() if predictive else 0)
    scored = study_scores(matrix, studies, used)
    prior = prior_for(cohort, studies, threads) if studies else None
    step_one = prior and for_step_one(cohort, prior, form, threads)
    if form == "polygenic" and not separately:
        step_one = _as_effects(cohort, studies, threads)
    elif step_one and step_one.kind == "effects" and len(studies) > 1 and not separately:
        step_one = pooled_effects(cohort, scored) or step_one

    folds, background, a1_freq, apart = [], None, None, None
    if settings.cross_validates:
        # A polygenic term draws on relatives, as it will for new people from the same population.
        by_family = not (predictive and settings.background)
        folds = screened_folds(cohort, matrix, n_folds, seed, by_family)
    if predictive:
        scores = scored.scores if separately else Published.of(step_one)
        learn = partial(background_of, cohort, matrix, step_one, scores, settings, seed)
        families = cohort.mixed.families if cohort.mixed else None
        rows = [fold.train for fold in folds]
        background, a1_freq = learn(rows, families=None if settings.background else families)
        if settings.background and families is not None and len(set(families)) >= n_folds:
            by_families = split_rows(len(families), n_folds, seed, families)
            apart = cache(partial(_apart, partial(learn, families=families), by_families))
    return Prepared(
        *(cohort, measured, transform, prior, step_one, scored, separately),
        *(folds, background, a1_freq, apart),
    )


def _apart(
    learn: Callable[[list[Ints]], tuple[Background, Floats]], folds: list[Ints]
) -> tuple[Floats, list[Ints]]:
    background = learn(folds)[0]
    return background.centre.held_out + background.given.held_out, folds


def _as_effects(cohort: ScreenedCohort, studies: Sequence[Study], threads: int) -> Prior:
    """A whole file's score, as if it had been given to `prior --effects`."""
    if len(studies) > 1:
        raise InputError(
            "--prior-as polygenic weighs several studies in the background, which these options "
            "leave out or do not calibrate. Use the defaults, or one study."
        )
    score = studies[0].scores["polygenic"]
    hits = Hits(score.variants, score.weights, np.full(len(score.variants), np.nan))
    return prior_for(cohort, [Study(studies[0].name, "score", hits)], threads)
