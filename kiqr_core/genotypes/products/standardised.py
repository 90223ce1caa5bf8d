"""Z, the matrix of standardised hard calls, from which principal components are found."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.products.centred import Centred, block_size
from kiqr_core.genotypes.storage.packed import heterozygous_as_none
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map


class Standardised:
    """Z[variant, person] = (g - 2f) / sqrt(2f(1 - f)), and 0 for a missing call."""

    def __init__(
        self, genotypes: Genotypes, a1_freq: Floats, threads: int, cache_bytes: int = 0
    ) -> None:
        self._genotypes, self._threads = genotypes, threads
        self._mean = 2 * a1_freq
        self._weight = 1 / (2 * a1_freq * (1 - a1_freq))
        self._centred = Centred(genotypes, threads, cache_bytes, self._mean)

    def gram_product(self, vectors: Floats) -> Floats:
        """Z'Z @ vectors, in one pass."""
        return self._centred.gram_product(vectors, self._weight[:, None])

    def project(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Z'Z @ vectors, and the weights on the centred counts g - 2f that give it."""
        scores, weights = np.zeros(vectors.shape), []
        for weight, part in self._centred.there_and_back(vectors, self._weight[:, None]):
            scores += part
            weights.append(weight)
        return scores, np.concatenate(weights)

    def person_totals(self) -> tuple[Floats, Ints]:
        """Each person's sum of z², and number of missing calls."""
        people = self._genotypes.n_samples
        squares, missing = np.zeros(people), np.zeros(people, np.int64)
        blocks = self._genotypes.blocks(block_size(people))
        for block_squares, block_missing in ordered_map(self._block_totals, blocks, self._threads):
            squares += block_squares
            missing += block_missing
        return squares, missing

    def _block_totals(self, block: slice) -> tuple[Floats, Ints]:
        """(g - μ)² = μ² + (1 - 2μ) g + h, where h is 2 for two copies and else 0."""
        mean, weight, people = self._mean[block], self._weight[block], self._genotypes.n_samples
        packed = self._genotypes.packed(block)
        counts = CountMatrix(packed, people, mean)
        cancelling = mean**2 - mean  # the h that brings a missing call, with g = μ, to 0
        homozygous = CountMatrix(heterozygous_as_none(packed), people, cancelling)
        linear = counts.by_person((weight * (1 - 2 * mean))[:, None])
        squares = weight @ mean**2 + (linear + homozygous.by_person(weight[:, None]))[:, 0]
        return squares, counts.missing_by_person()
