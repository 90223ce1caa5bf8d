"""The whole relationship matrix, and what remains of it without each chromosome.

It is VanRaden's (2008): products of centred genotypes, here with the covariates projected out and
scaled to a mean eigenvalue of 1.
"""

from threading import Lock

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.mixed.families import Pairs, closeness
from kiqr_core.genetics.mixed.markers import chromosomes, evenly
from kiqr_core.genetics.mixed.spectrum import Spectrum
from kiqr_core.genotypes.products.gram import centred_gram
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.eigen import eigenpairs
from kiqr_core.parallel import ordered_map

_CACHE_BYTES = 512 << 20
_LEAST_LEFT = 0.1  # of the genome; with less, the chromosome stays in
_SAMPLED_ROWS = 100


def memory_needed(n_people: int, threads: int) -> int:
    matrix = 4 * n_people**2
    return min(_CACHE_BYTES, 40 * matrix) + (4 + 4 * threads) * matrix


class Shares:
    """Each chromosome's share of the matrix, unscaled. `basis` spans the covariates, one a row."""

    def __init__(self, genotypes: Genotypes, markers: Ints, basis: Floats) -> None:
        self._genotypes, self._basis = genotypes, basis.astype(np.float32)
        used = np.zeros(genotypes.n_variants, bool)
        used[markers] = True
        self._markers: list[Ints] = [part[used[part]] for part in chromosomes(genotypes)]
        self._n_cached = _CACHE_BYTES // (4 * genotypes.n_samples**2)
        self._cache: dict[int, Floats] = {}
        self._rests: dict[int, Floats] = {}  # each takes the place of its share in the cache
        self._whole: Floats | None = None
        self._lock = Lock()

    def spectrum(self, threads: int) -> tuple[Spectrum, float]:
        """The eigenpairs that the covariates leave, and the mean eigenvalue before scaling."""
        people, fixed = self._genotypes.n_samples, len(self._basis)
        matrix = np.zeros((people, people), np.float32)
        parts = [number for number, part in enumerate(self._markers) if len(part)]
        for share in ordered_map(self._share, parts, threads, "Relating people"):
            matrix += share
        scale = max(float(matrix.trace(dtype=np.float64)) / (people - fixed), 1e-6)
        matrix /= np.float32(scale)
        close = _close_pairs(matrix)
        matrix -= self._basis.T @ self._basis  # the covariates' eigenvalues become -1, and go first
        values, vectors = eigenpairs(matrix)
        return Spectrum.of(np.ascontiguousarray(vectors[:, fixed:]), values[fixed:], close), scale

    def without(self, chromosome: int, spectrum: Spectrum, scale: float) -> Floats | None:
        """The matrix of the other chromosomes; None if the whole one must serve."""
        count = len(self._markers[chromosome])
        if not 0 < count <= (1 - _LEAST_LEFT) * sum(map(len, self._markers)):
            return None
        if chromosome in self._rests:
            return self._rests[chromosome]
        with self._lock:
            if self._whole is None:
                root = spectrum.vectors * np.sqrt(scale * spectrum.values).astype(np.float32)
                self._whole = root @ root.T
        rest = self._whole - self._share(chromosome)
        mean = float(rest.trace(dtype=np.float64)) / len(spectrum.values)
        if mean < _LEAST_LEFT * scale / 2:  # the other chromosomes hardly vary
            return None
        rest /= np.float32(mean)
        if self._cache.pop(chromosome, None) is not None:
            self._rests[chromosome] = rest
        return rest

    def _share(self, chromosome: int) -> Floats:
        if chromosome in self._cache:
            return self._cache[chromosome]
        share, basis = centred_gram(self._genotypes.select(self._markers[chromosome])), self._basis
        along = basis @ share
        along -= along @ basis.T @ basis / 2
        share -= np.vstack([basis, along]).T @ np.vstack([along, basis])
        if chromosome < self._n_cached:
            self._cache[chromosome] = share
        return share


def _close_pairs(matrix: Floats) -> Pairs:
    least = closeness(matrix[evenly(np.arange(len(matrix)), _SAMPLED_ROWS)])
    one, other = np.nonzero(matrix > least)
    return Pairs(one, other, matrix[one, other]).take(one < other)
