"""The test of every SNP: of the mean or of a quantile, with or without the mixed model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.association.linear import Association, linear_association
from kiqr_core.genetics.mixed.association import mixed_association
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes


class Screen(NamedTuple):
    association: Association
    expected: Floats  # each variant's mean χ² under the model, were it to have no large effect


def screen(
    genotypes: Genotypes,
    design: Design,
    tau: float | None,
    mixed: MixedModel | None,
    threads: int,
    wanted: slice = slice(None),
) -> Screen:
    """`tau` is None for the test of the mean. Only the `wanted` variants are tested."""
    part, covariates = genotypes.select(wanted), design.covariates

    def test(response: Floats) -> Screen:
        if mixed:
            return Screen(*mixed_association(mixed, response, threads, wanted))
        plain = linear_association(part, response, covariates, threads, "Screening")
        return Screen(plain, np.ones(part.n_variants))

    if tau is None:
        return test(design.y)
    from kiqr_core.genetics.association.quantile_scores import quantile_scores, with_skewed_tails

    scores, unit = quantile_scores(covariates, design.y, tau)
    result, expected = test(scores)
    result = with_skewed_tails(result, part, covariates, tau, threads)
    return Screen(result._replace(beta=unit * result.beta, se=unit * result.se), expected)


def screen_together(
    genotypes: Genotypes, traits: Sequence[tuple[Ints, Design]], tau: float | None, threads: int
) -> list[Screen]:
    """Traits of unrelated people, each with the positions of its own people in `genotypes`."""
    return [
        screen(genotypes.select(samples=people), design, tau, None, threads)
        for people, design in traits
    ]
