"""What a fit sees: the screen's top SNPs and the prior's, as columns beside the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.linear import strongest
from kiqr_core.genotypes.coded import read_coded
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.screening import screen
from kiqr_core.numerics.residuals import orthonormal, without
from kiqr_core.quantile.background.learning import Background
from kiqr_core.quantile.inference.unpenalised import rank_scores
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Fold, Settings, split_rows
from kiqr_core.quantile.selection.memory import memory_for_columns
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.resources import require_memory


@dataclass(frozen=True)
class Candidates:
    """Column `data.n_covariates + j` is the variant at `variants[j]` of the cohort."""

    data: Data
    folds: list[Fold]
    variants: Ints
    offered: list[Ints]  # the variants of everybody's fit, then of each fold's
    a1_freq: Floats


def rescreen(cohort: ScreenedCohort, tau: float, threads: int) -> Ints:
    """The top SNPs by the rank scores at `tau`."""
    tests = screen(cohort.genotypes, cohort.design, tau, cohort.mixed, threads).association
    return strongest(tests.log10p, cohort.top)


def screened_folds(
    cohort: ScreenedCohort, matrix: Centred, n_folds: int, seed: int, by_family: bool = True
) -> list[Fold]:
    """Each fold's top variants without its held-out people, whose trait the screen would leak.

    One pass serves all the folds, as each one's response is 0 for those people.
    """
    y, covariates = cohort.design.y, cohort.design.covariates
    families = cohort.mixed.families if cohort.mixed and by_family else None
    splits = split_rows(len(y), n_folds, seed, families)
    if cohort.top >= cohort.n_tested:
        return [Fold(train, cohort.candidates) for train in splits]
    responses = np.zeros((len(y), n_folds))
    for response, train in zip(responses.T, splits, strict=True):
        own, tau = covariates[train], cohort.tau
        trait = y[train] if tau is None else rank_scores(own, y[train], tau)
        trait = without(trait, orthonormal(np.column_stack([np.ones(len(train)), own])))
        response[train] = trait / (np.abs(trait).max() or 1.0)
    strengths = standardised_products(cohort, matrix, responses, "Screening in each fold")
    return [
        Fold(train, strongest(strength, cohort.top))
        for train, strength in zip(splits, strengths.T, strict=True)
    ]


def standardised_products(
    cohort: ScreenedCohort, matrix: Centred, vectors: Floats, label: str
) -> Floats:
    """|x'v| for each variant x at unit variance; NaN for a variant that could not be tested."""
    products = np.abs(matrix.by_variant(vectors, label))
    squares = matrix.moments.squares
    squares = np.where(np.isnan(cohort.log10p) | (squares <= 0), np.nan, squares)
    products /= np.sqrt(squares / len(vectors))[:, None]
    return products


def gather(
    cohort: ScreenedCohort,
    parts: Sequence[Fold],
    prior: Prior | None,
    background: Background | None,
    settings: Settings,
) -> Candidates:
    """One copy of the variants of all the `parts`: everybody, then each fold.

    The prior's variants are candidates in every part, and those that stand out from the
    background in the first.
    """
    design, skip = cohort.design, cohort.design.covariates.shape[1]
    standing = background.selected if background else np.zeros(0, np.intp)
    known = prior.members if prior else standing[:0]
    offered = [np.union1d(known if p.candidates is None else p.candidates, known) for p in parts]
    offered[0] = np.union1d(offered[0], standing)
    variants = np.unique(np.concatenate(offered))
    require_memory(
        memory_for_columns(len(design.y), len(variants), len(parts), settings),
        f"Fitting {len(variants):,} SNPs in {len(design.y):,} people",
        "lower --folds, or run `kiqr screen` with a lower --top",
    )
    coded = read_coded(cohort.genotypes.select(variants))
    columns = [skip + np.searchsorted(variants, each) for each in offered]
    data = Data(
        Columns(design.covariates, *coded),
        skip,
        design.y,
        prior and prior.renumbered(variants, skip),
        max(cohort.n_tested - len(offered[0]), 0),
        background,
        skip + np.searchsorted(variants, standing),
        columns[0],
        design_effects=cohort.design_effects,
    )
    folds = [replace(part, candidates=own) for part, own in zip(parts, columns, strict=True)]
    return Candidates(data, folds[1:], variants, offered, coded.a1_freq)
