"""A cohort's chromosomes, as the blocks of columns that the search for signals takes."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.mixed.markers import chromosomes
from kiqr_core.genetics.mixed.relatives import Relatives
from kiqr_core.genotypes.ld import filled
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.quantile.signals.blocks import Block, basis_of


class SnpColumns:
    """The search reads genotypes through these two methods alone."""

    def __init__(self, genotypes: Genotypes, everybody: Centred | None = None) -> None:
        """`everybody` has the same variants, and more people."""
        self.genotypes = genotypes
        if everybody is None or genotypes.ruled_out:  # the sex rules depend on who is analysed
            self._matrix = Centred(genotypes, threads=1)
        else:
            people = np.searchsorted(everybody.genotypes.sample_index, genotypes.sample_index)
            self._matrix = everybody.among(people)

    def products(self, vectors: Floats) -> tuple[Floats, Floats]:
        return self._matrix.by_variant(vectors), self._matrix.moments.squares

    def take(self, index: Ints) -> Floats:
        return filled(self.genotypes.select(index))


def blocks_of(cohort: ScreenedCohort) -> list[Block]:
    genotypes, mixed, everybody = cohort.genotypes, cohort.mixed, cohort.everybody
    basis = basis_of(cohort.design.covariates)
    return [
        Block(
            members,
            SnpColumns(genotypes.select(members), everybody[number] if everybody else None),
            basis,
            Relatives(mixed, number) if mixed else None,
        )
        for number, members in enumerate(chromosomes(genotypes))
    ]
