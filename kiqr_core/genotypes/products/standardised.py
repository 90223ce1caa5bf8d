"""Z, the matrix of standardised genotypes, used in products without ever being unpacked."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

Result = TypeVar("Result")

BLOCK_BYTES = 2 << 20
FEWEST_IN_BLOCK, MOST_IN_BLOCK = 512, 4096  # a lookup table must serve many variants


def block_size(n_samples: int) -> int:
    return min(max(4 * BLOCK_BYTES // n_samples // 32 * 32, FEWEST_IN_BLOCK), MOST_IN_BLOCK)


class Standardised:
    """Z[variant, person] = (g - 2f) / sqrt(2f(1 - f)), and 0 for a missing call.

    The first `cache_bytes` of packed genotypes stay in memory; the rest are read on each pass.
    """

    def __init__(
        self, genotypes: Genotypes, a1_freq: Floats, threads: int, cache_bytes: int = 0
    ) -> None:
        self._genotypes, self._threads = genotypes, threads
        self._mean = 2 * a1_freq
        self._weight = 1 / (2 * a1_freq * (1 - a1_freq))
        self._blocks = genotypes.blocks(block_size(genotypes.n_samples))
        self._cached_variants = 4 * cache_bytes // genotypes.n_samples
        self._cache: dict[int, CountMatrix] = {}

    def gram_product(self, vectors: Floats) -> Floats:
        """Z'Z @ vectors, in one pass."""
        single = np.ascontiguousarray(vectors, np.float32)
        totals = single.sum(axis=0, dtype=np.float64)
        parts = self._map(lambda block: self._there_and_back(block, single, totals)[1])
        return sum(parts, np.zeros(vectors.shape))

    def project(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Z'Z @ vectors, and the weights on the centred counts g - 2f that give it."""
        single = np.ascontiguousarray(vectors, np.float32)
        totals = single.sum(axis=0, dtype=np.float64)
        scores, weights = np.zeros(vectors.shape), []
        for weight, part in self._map(lambda block: self._there_and_back(block, single, totals)):
            scores += part
            weights.append(weight)
        return scores, np.concatenate(weights)

    def person_totals(self) -> tuple[Floats, Ints]:
        """Each person's sum of z², and number of missing calls."""
        people = self._genotypes.n_samples
        squares, missing = np.zeros(people), np.zeros(people, np.int64)
        for block_squares, block_missing in self._map(self._block_totals):
            squares += block_squares
            missing += block_missing
        return squares, missing

    def _map(self, work: Callable[[slice], Result]) -> Iterator[Result]:
        return ordered_map(work, self._blocks, self._threads)

    def _counts(self, block: slice) -> CountMatrix:
        if block.start in self._cache:
            return self._cache[block.start]
        packed = self._genotypes.packed(block)
        counts = CountMatrix(packed, self._genotypes.n_samples, self._mean[block])
        if block.stop <= self._cached_variants:
            self._cache[block.start] = counts
        return counts

    def _there_and_back(
        self, block: slice, vectors: Floats, totals: Floats
    ) -> tuple[Floats, Floats]:
        counts, mean = self._counts(block), self._mean[block]
        weights = (counts.by_variant(vectors) - np.outer(mean, totals)) * self._weight[block, None]
        return weights, counts.by_person(weights) - (mean @ weights).astype(np.float32)

    def _block_totals(self, block: slice) -> tuple[Floats, Ints]:
        """(g - μ)² = μ² + (1 - 2μ) g + h, where h is 2 for two copies and else 0."""
        counts, mean, weight = self._counts(block), self._mean[block], self._weight[block]
        packed = self._genotypes.packed(block)
        packed |= (packed >> np.uint8(1)) & np.uint8(0x55)  # one copy becomes none
        cancelling = mean**2 - mean  # the h that brings a missing call, with g = μ, to 0
        homozygous = CountMatrix(packed, self._genotypes.n_samples, cancelling)
        linear = counts.by_person((weight * (1 - 2 * mean))[:, None])
        squares = weight @ mean**2 + (linear + homozygous.by_person(weight[:, None]))[:, 0]
        return squares, counts.missing_by_person()
