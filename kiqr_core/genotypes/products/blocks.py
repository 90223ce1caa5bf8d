"""Products with one block of centred genotypes: by lookup for calls, and by BLAS for dosages."""

from collections.abc import Iterator

import numpy as np

from kiqr_core.arrays import Bytes, Floats
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.storage._dosages import to_floats
from kiqr_core.genotypes.storage.dosages import Dosages

STRIP_GENOTYPES = 1 << 16  # as floats they stay in the cache
FEWEST_IN_STRIP = 16  # variants, so that the vectors are not read again for each


class CallBlock:
    def __init__(self, packed: Bytes, people: int, centre: Floats) -> None:
        self._counts, self._centre = CountMatrix(packed, people, centre), centre

    def by_variant(self, vectors: Floats, totals: Floats) -> Floats:
        """`totals` are the sums of the vectors."""
        return self._counts.by_variant(vectors) - np.outer(self._centre, totals)

    def by_person(self, weights: Floats) -> Floats:
        return self._counts.by_person(weights) - (self._centre @ weights).astype(np.float32)


class DosageBlock:
    def __init__(self, dosages: Dosages, people: int, centre: Floats) -> None:
        self._dosages, self._people = dosages, people
        self._centre = np.ascontiguousarray(centre, np.float64)

    def by_variant(self, vectors: Floats, totals: Floats) -> Floats:
        return np.concatenate([strip @ vectors for _, strip in self._strips()])

    def by_person(self, weights: Floats) -> Floats:
        single = weights.T.astype(np.float32, order="C")
        total = np.zeros((len(single), self._people), np.float32)
        for rows, strip in self._strips():
            total += single[:, rows] @ strip
        return total.T

    def _strips(self) -> Iterator[tuple[slice, Floats]]:
        size, count = max(STRIP_GENOTYPES // self._people, FEWEST_IN_STRIP), len(self._dosages)
        room = np.empty((min(size, count), self._people), np.float32)
        for start in range(0, count, size):
            rows, strip = slice(start, start + size), room[: count - start]
            to_floats(self._dosages[rows], self._centre[rows], 0, strip)
            yield rows, strip
