"""X, the matrix of centred genotypes, used in products without ever being held whole."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products._counts import count_calls
from kiqr_core.genotypes.products._products import LANES, CountMatrix
from kiqr_core.genotypes.products.counts import Counts
from kiqr_core.genotypes.storage.packed import sample_mask
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

__all__ = ["LANES", "Centred", "Moments", "block_size"]

Result = TypeVar("Result")

BLOCK_BYTES = 2 << 20
FEWEST_IN_BLOCK, MOST_IN_BLOCK = 512, 4096  # a lookup table must serve many variants


def block_size(n_samples: int) -> int:
    return min(max(4 * BLOCK_BYTES // n_samples // 32 * 32, FEWEST_IN_BLOCK), MOST_IN_BLOCK)


class Moments(NamedTuple):
    """Of each variant, over the people who have a genotype there; all 0 if nobody has."""

    mean: Floats  # copies of A1
    squares: Floats  # the sum of squared deviations from the mean
    present: Ints


class Centred:
    """X[variant, person] = copies of A1 less the variant's mean, and 0 for a missing genotype.

    Each product is one pass in single precision, and takes LANES columns at the cost of one.
    The first `cache_bytes` of genotypes stay in memory; the rest are read again on each pass.
    `centre` takes the place of the means. With a label, a pass reports its progress.
    """

    def __init__(
        self, genotypes: Genotypes, threads: int, cache_bytes: int = 0, centre: Floats | None = None
    ) -> None:
        self.genotypes, self._threads = genotypes, threads
        count = genotypes.n_variants
        self._moments = Moments(np.empty(count), np.empty(count), np.empty(count, np.int32))
        self._centre = self._moments.mean if centre is None else centre
        self._everyone = sample_mask(np.ones(genotypes.n_samples, bool))
        self._blocks = genotypes.blocks(block_size(genotypes.n_samples))
        self._measured: set[int] = set()
        self._cached_variants = 4 * cache_bytes // genotypes.n_samples
        self._cache: dict[int, CountMatrix] = {}

    @property
    def moments(self) -> Moments:
        """They are found on the way in any product, so ask afterwards."""
        unread = [block for block in self._blocks if block.start not in self._measured]
        for _done in ordered_map(self._read, unread, self._threads):
            pass
        return self._moments

    def by_variant(self, vectors: Floats, label: str | None = None) -> Floats:
        """X @ vectors, from (people, k) to (variants, k)."""
        if self._centre is self._moments.mean:
            vectors = vectors - vectors.mean(axis=0)  # X @ 1 is 0, so this only saves digits
        single, totals = self._prepared(vectors)
        products = np.empty((self.genotypes.n_variants, vectors.shape[1]))

        def multiply(block: slice) -> None:
            products[block] = self._there(self._read(block), block, single, totals)

        for _done in self._map(multiply, label):
            pass
        return products

    def by_person(self, weights: Floats, label: str | None = None) -> Floats:
        """X' @ weights, from (variants, k) to (people, k)."""
        if len(weights) != self.genotypes.n_variants:
            raise ValueError("the weights need one row for each variant")
        parts = self._map(lambda block: self._back(self._read(block), block, weights[block]), label)
        return sum(parts, np.zeros((self.genotypes.n_samples, weights.shape[1])))

    def gram_product(self, vectors: Floats, weights: Floats) -> Floats:
        """X' @ (weights * (X @ vectors)); `weights` is (variants, 1) or (variants, k)."""
        parts = (part for _, part in self.there_and_back(vectors, weights))
        return sum(parts, np.zeros(vectors.shape))

    def there_and_back(self, vectors: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each block of variants, u = weights * (X @ vectors) and its share of X' @ u."""
        single, totals = self._prepared(vectors)

        def multiply(block: slice) -> tuple[Floats, Floats]:
            matrix = self._read(block)
            weighted = self._there(matrix, block, single, totals) * weights[block]
            return weighted, self._back(matrix, block, weighted)

        return self._map(multiply)

    def _map(self, work: Callable[[slice], Result], label: str | None = None) -> Iterator[Result]:
        return ordered_map(work, self._blocks, self._threads, label)

    def _prepared(self, vectors: Floats) -> tuple[Floats, Floats]:
        single = np.ascontiguousarray(vectors, np.float32)
        return single, single.sum(axis=0, dtype=np.float64)

    def _there(self, matrix: CountMatrix, block: slice, vectors: Floats, totals: Floats) -> Floats:
        return matrix.by_variant(vectors) - np.outer(self._centre[block], totals)

    def _back(self, matrix: CountMatrix, block: slice, weights: Floats) -> Floats:
        return matrix.by_person(weights) - (self._centre[block] @ weights).astype(np.float32)

    def _read(self, block: slice) -> CountMatrix:
        if block.start in self._cache:
            return self._cache[block.start]
        packed, people = self.genotypes.packed(block), self.genotypes.n_samples
        if block.start not in self._measured:
            counts = Counts.empty(len(packed))
            count_calls(packed, self._everyone, people, *counts)
            self._measure(block, counts.present, counts.copies, counts.calls @ [0.0, 1.0, 4.0])
        matrix = CountMatrix(packed, people, self._centre[block])
        if block.stop <= self._cached_variants:
            self._cache[block.start] = matrix
        return matrix

    def _measure(self, block: slice, present: Ints, copies: Floats, squares: Floats) -> None:
        self._moments.mean[block] = mean = copies / np.maximum(present, 1)
        self._moments.squares[block] = np.maximum(squares - mean * copies, 0)
        self._moments.present[block] = present
        self._measured.add(block.start)
