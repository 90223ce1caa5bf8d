"""X, the matrix of centred genotypes, used in products without ever being held whole."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products._dosage_products import DosageMatrix
from kiqr_core.genotypes.products._products import LANES, CountMatrix
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.storage.dosages import Dosages
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.resources import memory_limit

__all__ = ["LANES", "Blocks", "Centred", "Moments", "block_size", "room_for_genotypes"]

Result = TypeVar("Result")

BLOCK_BYTES = 2 << 20
FEWEST_IN_BLOCK, MOST_IN_BLOCK = 512, 4096  # a lookup table must serve many variants
_MOST_CACHED = 1 << 30


def block_size(n_samples: int) -> int:
    return min(max(4 * BLOCK_BYTES // n_samples // 32 * 32, FEWEST_IN_BLOCK), MOST_IN_BLOCK)


def room_for_genotypes() -> int:
    """Bytes to keep between passes: reading a block again costs more than a product with it."""
    return min(_MOST_CACHED, memory_limit()[0] // 8)


class Moments(NamedTuple):
    """Of each variant, over the people who have a genotype there; all 0 if nobody has."""

    mean: Floats  # copies of A1
    squares: Floats  # the sum of squared deviations from the mean
    present: Ints


class _CentredCalls:
    """Lookup tables serve whole numbers only, so the centre is taken out of their products."""

    def __init__(self, counts: CountMatrix, centre: Floats) -> None:
        self._counts, self._centre = counts.with_means(centre), centre

    def by_variant(self, vectors: Floats) -> Floats:
        totals = np.einsum("ik->k", vectors, dtype=np.float64)
        return self._counts.by_variant(vectors) - np.outer(self._centre, totals)

    def by_person(self, weights: Floats) -> Floats:
        return self._counts.by_person(weights) - (self._centre @ weights).astype(np.float32)


class Blocks:
    """Genotypes in the form that products read. The first `cache_bytes` stay in memory."""

    def __init__(self, genotypes: Genotypes, cache_bytes: int = 0) -> None:
        self.genotypes = genotypes
        size = None if genotypes.has_dosages else block_size(genotypes.n_samples)
        self.slices = genotypes.blocks(size)
        self._cached_variants = cache_bytes // genotypes.row_bytes
        self.room_left = max(cache_bytes - genotypes.n_variants * genotypes.row_bytes, 0)
        self._cache: dict[int, CountMatrix | Dosages] = {}

    def read(self, block: slice) -> CountMatrix | Dosages:
        if block.start in self._cache:
            return self._cache[block.start]
        rows = self.genotypes.stored(block)
        matrix = rows if self.genotypes.has_dosages else CountMatrix(rows, self.genotypes.n_samples)
        if block.stop <= self._cached_variants:
            self._cache[block.start] = matrix
        return matrix


class Centred:
    """X[variant, person] = copies of A1 less the variant's mean, and 0 for a missing genotype.

    Each product is one pass in single precision, and takes LANES columns at the cost of one.
    A column of a product has the same bits whatever columns are beside it.
    The first `cache_bytes` of genotypes stay in memory; the rest are read again on each pass.
    `centre` takes the place of the means. With a label, a pass reports its progress.
    """

    def __init__(
        self, genotypes: Genotypes, threads: int, cache_bytes: int = 0, centre: Floats | None = None
    ) -> None:
        self.genotypes, self._threads = genotypes, threads
        self._counter, self._counts = Counter(genotypes), Counts.empty(genotypes.n_variants)
        self._counted: set[int] = set()
        self._centre = centre
        self._blocks = Blocks(genotypes, cache_bytes)
        self._people: Ints | slice = slice(None)  # their places among those of the blocks

    def among(self, people: Ints) -> "Centred":
        """The matrix of some people, by their ascending positions, about their own means.

        If they are the greater part, it works on this one's blocks, and shares what is cached.
        """
        part, whole = Centred(self.genotypes.select(samples=people), self._threads), self._blocks
        if 2 * len(people) > whole.genotypes.n_samples:
            chosen = np.zeros(whole.genotypes.n_samples, bool)
            part._blocks, part._people = whole, np.arange(len(chosen))[self._people][people]
            chosen[part._people] = True
            part._counter = Counter(whole.genotypes, chosen)
        return part

    def select(self, variants: Ints) -> "Centred":
        """The matrix of some variants, about their means. It may cache in the room that is left."""
        if self._centre is None and np.array_equal(variants, np.arange(self.genotypes.n_variants)):
            return self
        return Centred(self.genotypes.select(variants), self._threads, self.room_left)

    @property
    def room_left(self) -> int:
        return self._blocks.room_left

    @property
    def moments(self) -> Moments:
        """They are found on the way in any product, so ask afterwards."""
        unread = [block for block in self._blocks.slices if block.start not in self._counted]
        for _done in ordered_map(self._read, unread, self._threads):
            pass
        return Moments(self._counts.mean, self._counts.centred_squares, self._counts.present)

    def by_variant(self, vectors: Floats, label: str | None = None) -> Floats:
        """X @ vectors, from (people, k) to (variants, k)."""
        if self._centre is None:
            # X @ 1 is 0, so this only saves digits. Each mean is taken alone, for its bits.
            vectors = vectors - np.ascontiguousarray(vectors.T).mean(axis=1)
        single = self._laid_out(vectors)
        products = np.empty((self.genotypes.n_variants, vectors.shape[1]))

        def multiply(block: slice) -> None:
            products[block] = self._read(block).by_variant(single)

        for _done in self._map(multiply, label):
            pass
        return products

    def by_person(self, weights: Floats, label: str | None = None) -> Floats:
        """X' @ weights, from (variants, k) to (people, k)."""
        if len(weights) != self.genotypes.n_variants:
            raise ValueError("the weights need one row for each variant")
        parts = self._map(lambda block: self._read(block).by_person(weights[block]), label)
        everybody = self._blocks.genotypes.n_samples
        return sum(parts, np.zeros((everybody, weights.shape[1])))[self._people]

    def scores(self, scores: Sequence[tuple[Ints, Floats]], label: str | None = None) -> Floats:
        """A column of weighted sums for each pair of variants and their weights."""
        weights = np.zeros((self.genotypes.n_variants, len(scores)))
        for column, (variants, own) in zip(weights.T, scores, strict=True):
            column += np.bincount(variants, own, len(column))
        used = np.flatnonzero(weights.any(axis=1))
        if not len(used):
            return np.zeros((self.genotypes.n_samples, len(scores)))
        largest = np.array([np.abs(own).max(initial=1e-300) for _, own in scores])
        weights /= largest  # any unit then suits single precision
        if 2 * len(used) < len(weights):
            few = Centred(self.genotypes.select(used), self._threads)
            return few.by_person(weights[used], label) * largest
        return self.by_person(weights, label) * largest

    def gram_product(self, vectors: Floats, weights: Floats) -> Floats:
        """X' @ (weights * (X @ vectors)); `weights` is (variants, 1) or (variants, k)."""
        parts = (part for _, part in self.there_and_back(vectors, weights))
        return sum(parts, np.zeros(vectors.shape))

    def there_and_back(self, vectors: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each block of variants, u = weights * (X @ vectors) and its share of X' @ u."""
        single = self._laid_out(vectors)

        def multiply(block: slice) -> tuple[Floats, Floats]:
            matrix = self._read(block)
            weighted = matrix.by_variant(single) * weights[block]
            return weighted, matrix.by_person(weighted)[self._people]

        return self._map(multiply)

    def _map(self, work: Callable[[slice], Result], label: str | None = None) -> Iterator[Result]:
        return ordered_map(work, self._blocks.slices, self._threads, label)

    def _laid_out(self, vectors: Floats) -> Floats:
        """In single precision, with zeros for the blocks' other people."""
        if len(vectors) != self.genotypes.n_samples:
            raise ValueError("the vectors need one row for each person")
        single = np.zeros((self._blocks.genotypes.n_samples, vectors.shape[1]), np.float32)
        single[self._people] = vectors
        return single

    def _read(self, block: slice) -> _CentredCalls | DosageMatrix:
        rows, counts = self._blocks.read(block), self._counts.rows(block)
        if block.start not in self._counted:
            self._counter.count(rows, counts)
            self._counted.add(block.start)
        centre = counts.mean if self._centre is None else self._centre[block]
        if isinstance(rows, CountMatrix):
            return _CentredCalls(rows, centre)
        return DosageMatrix(rows, self._blocks.genotypes.n_samples, centre)
