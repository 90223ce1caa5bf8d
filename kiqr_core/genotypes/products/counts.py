"""Counts of genotypes, by variant and by sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.products._counts import count_calls, missing_by_sample
from kiqr_core.genotypes.storage.packed import heterozygous_as_missing, sample_mask
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map


class Counts(NamedTuple):
    """Sums over some samples, one row a variant. Those of two groups can be added."""

    calls: Ints  # three columns: the samples called with none, one and two copies of A1
    missing: Ints

    @classmethod
    def empty(cls, n_variants: int) -> "Counts":
        return cls(np.empty((n_variants, 3), np.int32), np.empty(n_variants, np.int32))

    @property
    def present(self) -> Ints:
        return self.calls[:, 0] + self.calls[:, 1] + self.calls[:, 2]

    @property
    def copies(self) -> Floats:
        return 2.0 * self.calls[:, 2] + self.calls[:, 1]


def count_genotypes(
    genotypes: Genotypes, groups: Sequence[Bools], threads: int
) -> tuple[list[Counts], Ints]:
    """The counts of each group of samples, and the number of variants that each sample lacks."""
    counts = [Counts.empty(genotypes.n_variants) for _ in groups]
    masks = [(sample_mask(group), int(group.sum())) for group in groups]

    def count(block: slice) -> Ints:
        packed = genotypes.packed(block)
        for (mask, size), out in zip(masks, counts, strict=True):
            count_calls(packed, mask, size, out.calls[block], out.missing[block])
        return missing_by_sample(packed)[: genotypes.n_samples]

    parts = ordered_map(count, genotypes.blocks(), threads, "Counting genotypes")
    return counts, sum(parts, np.zeros(genotypes.n_samples, np.int64))


def count_heterozygous(genotypes: Genotypes, threads: int) -> Ints:
    """Each sample's number of heterozygous calls."""

    def count(block: slice) -> Ints:
        marked = heterozygous_as_missing(genotypes.packed(block))
        return missing_by_sample(marked)[: genotypes.n_samples]

    parts = ordered_map(count, genotypes.blocks(), threads)
    return sum(parts, np.zeros(genotypes.n_samples, np.int64))
