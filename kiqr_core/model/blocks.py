"""A cohort's chromosomes, as the blocks of columns that the search for signals takes."""

from collections.abc import Sequence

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
    """Genotypes as the search's columns."""

    def __init__(self, genotypes: Genotypes, everybody: Centred | None = None) -> None:
        """`everybody` has the same variants, and more people."""
        self.genotypes = genotypes
        if everybody is None or genotypes.ruled_out:  # the sex rules depend on who is analysed
            self.matrix = Centred(genotypes, threads=1)
        else:
            people = np.searchsorted(everybody.genotypes.sample_index, genotypes.sample_index)
            self.matrix = everybody.among(people)

    def products(self, vectors: Floats) -> tuple[Floats, Floats]:
        return self.matrix.by_variant(vectors), self.matrix.moments.squares

    def take(self, index: Ints) -> Floats:
        return filled(self.genotypes.select(index))


def blocks_of(cohort: ScreenedCohort) -> list[Block]:
    genotypes, mixed = cohort.genotypes, cohort.mixed
    basis, everybody = basis_of(cohort.design.covariates), cohort.everybody and cohort.everybody()
    return [
        Block(
            members,
            SnpColumns(genotypes.select(members), everybody[number] if everybody else None),
            basis,
            Relatives(mixed, number) if mixed else None,
        )
        for number, members in enumerate(chromosomes(genotypes))
    ]


def part_of_scores(block: Block, scores: Sequence[tuple[Ints, Floats]]) -> Floats:
    """What a block adds to each score, as people × scores. A score is variants and weights."""
    assert isinstance(block.source, SnpColumns)
    place = np.full(block.members[-1] + 2, -1, np.int32)
    place[block.members] = np.arange(len(block.members))
    places = [place.take(variants, mode="clip") for variants, _ in scores]
    return block.source.matrix.scores(
        [(at[at >= 0], weights[at >= 0]) for at, (_, weights) in zip(places, scores, strict=True)]
    )
