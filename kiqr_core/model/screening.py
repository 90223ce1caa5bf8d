"""The test of every SNP: of the mean or of a quantile, with or without the mixed model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.association.linear import Association, Response, linear_associations
from kiqr_core.genetics.mixed.association import mixed_association
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes


class ScreenTests(NamedTuple):
    association: Association
    expected: Floats  # each variant's mean χ² under the model, were it to have no large effect


def screen(
    genotypes: Genotypes,
    design: Design,
    tau: float | None,
    mixed: MixedModel | None,
    threads: int,
    wanted: slice = slice(None),
) -> ScreenTests:
    """`tau` is None for the test of the mean. Only the `wanted` variants are tested."""
    part = genotypes.select(wanted)
    if mixed is None:
        return screen_together(part, [(np.arange(part.n_samples), design)], tau, threads)[0]
    response, unit = _response(design, tau)
    association, expected = mixed_association(mixed, response, threads, wanted)
    return ScreenTests(_of_quantile(association, part, design, tau, unit, threads), expected)


def screen_together(
    genotypes: Genotypes, traits: Sequence[tuple[Ints, Design]], tau: float | None, threads: int
) -> list[ScreenTests]:
    """Traits of unrelated people in one pass, each with its own people's positions."""
    responses, units = [], []
    for people, design in traits:
        response, unit = _response(design, tau)
        responses.append(Response(people, response, design.covariates))
        units.append(unit)
    tests = linear_associations(genotypes, responses, threads, "Screening") if traits else []
    expected = np.ones(genotypes.n_variants)
    return [
        ScreenTests(
            _of_quantile(test, genotypes.select(samples=who), design, tau, unit, threads), expected
        )
        for (who, design), test, unit in zip(traits, tests, units, strict=True)
    ]


def _response(design: Design, tau: float | None) -> tuple[Floats, float]:
    """What the SNPs are tested against, and the trait's units in one of its own."""
    if tau is None:
        return design.y, 1.0
    from kiqr_core.genetics.association.quantile_scores import quantile_scores

    return quantile_scores(design.covariates, design.y, tau)


def _of_quantile(
    test: Association, snps: Genotypes, design: Design, tau: float | None, unit: float, threads: int
) -> Association:
    """The test of rank scores as one of the quantile. A test of the mean stays as it is."""
    if tau is None:
        return test
    from kiqr_core.genetics.association.quantile_scores import with_skewed_tails

    test = with_skewed_tails(test, snps, design.covariates, tau, threads)
    return test._replace(beta=unit * test.beta, se=unit * test.se)
