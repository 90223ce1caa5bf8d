"""Whom each variant is tested in and with which covariates, and its genotypes net of those."""

from collections.abc import Iterator

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.samples import MALE, UNKNOWN_SEX
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import with_intercept

_CALLS_IN_BLOCK = 1 << 18
_FEWEST_IN_BLOCK = 16


def variant_groups(genotypes: Genotypes) -> Iterator[tuple[str, Bools | slice]]:
    """The variants of "X", of "Y" and of the rest, where there are any."""
    on_x, on_y = (genotypes.on_chromosome(name) for name in "XY")
    if not (on_x | on_y).any():
        yield "", slice(None)
        return
    groups = ("", ~(on_x | on_y)), ("X", on_x), ("Y", on_y)
    yield from (group for group in groups if group[1].any())


def tested_on(group: str, sex: Ints, covariates: Floats) -> tuple[Bools | slice, Floats]:
    """The people in whom a group of variants is tested, and everybody's covariates for it."""
    if not group or (sex == UNKNOWN_SEX).all():
        return slice(None), covariates
    if group == "X":
        return sex != UNKNOWN_SEX, np.column_stack([covariates, sex])
    return sex == MALE, covariates


class Adjusted:
    """Genotypes as residuals on the covariates; 0 for a person whom a variant is not tested in."""

    def __init__(self, genotypes: Genotypes, covariates: Floats) -> None:
        self._genotypes = genotypes
        self._group = np.zeros(genotypes.n_variants, np.int8)
        self._bases: list[tuple[Bools | slice, Genotypes, Floats]] = []
        for group, variants in variant_groups(genotypes):
            people, adjusters = tested_on(group, genotypes.samples.sex, covariates)
            self._group[variants] = len(self._bases)
            view = genotypes if isinstance(people, slice) else genotypes.select(samples=people)
            self._bases.append((people, view, with_intercept(adjusters[people])))

    def blocks(self, variants: Ints) -> list[Ints]:
        size = max(_CALLS_IN_BLOCK // self._genotypes.n_samples, _FEWEST_IN_BLOCK)
        return [variants[start : start + size] for start in range(0, len(variants), size)]

    def read(self, variants: Ints) -> Floats:
        """One row a variant."""
        groups = self._group[variants]
        out = np.zeros((len(variants), self._genotypes.n_samples))
        for group in np.unique(groups):
            people, view, basis = self._bases[group]
            chosen = np.flatnonzero(groups == group)
            x = centred(view.select(variants[chosen])).astype(np.float64)
            x -= (x[:, None] @ basis.T @ basis)[:, 0]  # row by row: the same bits in any block
            if isinstance(people, slice) and len(chosen) == len(variants):
                return x
            out[np.ix_(chosen, np.arange(out.shape[1])[people])] = x
        return out
