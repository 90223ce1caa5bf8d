"""Principal components: the leading eigenvectors of PLINK 2's relationship matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.structure.lanczos import Eigenpairs, leading_eigenpairs
from kiqr_core.genotypes.products.centred import LANES, block_size
from kiqr_core.genotypes.products.gram import gram_bytes, gram_matrix
from kiqr_core.genotypes.products.standardised import Standardised
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.progress import track
from kiqr_core.resources import require_memory

Product = Callable[[Floats], Floats]

MOST_FOR_DENSE = 500  # people for whom a full eigendecomposition is the quickest
MOST_FOR_GRAM = 4000  # people for whom the matrix is formed
GRAM_TOLERANCE = 1e-5
MAX_PASSES, PASS_TOLERANCE = 20, 1e-4
CACHE_BYTES = 768 << 20
SMALLEST_EIGENVALUE = 1e-3  # their mean is about 1; anything this small is rounding


@dataclass(frozen=True)
class PrincipalComponents:
    scores: Floats  # (people, k), orthonormal
    weights: Floats  # (variants, k): scores = (g - 2f)' weights, with 0 for a missing call
    eigenvalues: Floats
    converged: Bools
    residuals: Floats  # |A v - λ v| / λ
    passes: int  # of the iteration over the genotypes; 0 if the matrix was formed

    def r_squared(self, a1_freq: Floats) -> Floats:
        """Of each variant with each PC, taking its variance as Hardy and Weinberg's."""
        squares = self.weights**2 * (a1_freq * (1 - a1_freq))[:, None]
        return squares * (self.eigenvalues * len(squares) / len(self.scores) / squares.sum(axis=0))


@dataclass(frozen=True)
class Loadings:
    """PC k is the sum over j of (g[j] - 2 a1_freq[j]) * weights[j, k]; a missing call adds 0."""

    variant_index: Ints  # ascending
    a1_freq: Floats
    weights: Floats


def principal_components(
    genotypes: Genotypes, a1_freq: Floats, founders: Bools, count: int, seed: int, threads: int
) -> PrincipalComponents:
    """`a1_freq` is each variant's frequency among `founders`, strictly between 0 and 1."""
    people = genotypes.n_samples
    _check_rank(count, min(people - 1, genotypes.n_variants), genotypes)
    rng = np.random.default_rng(seed)
    if people <= MOST_FOR_GRAM:
        require_memory(gram_bytes(people), "the PCA", "ask for more memory")
        z = Standardised(genotypes, a1_freq, threads)
        gram, missing = gram_matrix(genotypes, a1_freq, founders, threads)
        matrix = _Relationship(genotypes.n_variants, gram.diagonal(), missing)
        pairs, passes, tolerance = _from_gram(gram, matrix, count, rng), 0, GRAM_TOLERANCE
    else:
        width = LANES * (count // LANES + 1)
        require_memory(
            _pass_bytes(genotypes, width, threads), "the PCA", "lower --pcs or --threads"
        )
        z = Standardised(genotypes, a1_freq, threads, CACHE_BYTES)
        matrix = _Relationship(genotypes.n_variants, *z.person_totals())
        pairs = _by_passes(z, matrix, count, rng.standard_normal((people, width)))
        passes, tolerance = pairs.products, PASS_TOLERANCE
    _check_rank(count, int(np.sum(pairs.values > SMALLEST_EIGENVALUE)), genotypes)

    scores, weights = z.project(pairs.vectors * matrix.scale)
    transform = _normalising(scores)
    residuals = pairs.residuals / pairs.values
    return PrincipalComponents(
        scores @ transform,
        weights @ transform,
        pairs.values,
        residuals <= tolerance,
        residuals,
        passes,
    )


class _Relationship:
    """Z'Z with each entry divided by the number of variants called in both people.

    For two different people that number is taken as M·c·c', from their call rates.
    """

    def __init__(self, n_variants: int, squares: Floats, missing: Ints) -> None:
        called = np.maximum(n_variants - missing, 1)[:, None]
        self.scale = np.sqrt(n_variants) / called
        self._diagonal = squares[:, None] * (1 / called - self.scale**2)

    def times(self, vectors: Floats, gram_product: Product) -> Floats:
        return self.scale * gram_product(self.scale * vectors) + self._diagonal * vectors


def _from_gram(
    gram: Floats, matrix: _Relationship, count: int, rng: np.random.Generator
) -> Eigenpairs:
    people = len(gram)
    if people <= max(MOST_FOR_DENSE, 10 * count):
        values, vectors = np.linalg.eigh(matrix.times(np.eye(people), lambda v: gram @ v))
        return Eigenpairs(values[::-1][:count], vectors[:, ::-1][:, :count], np.zeros(count), 0)

    def gram_product(vectors: Floats) -> Floats:
        return (gram @ vectors[:, 0].astype(np.float32))[:, None]

    start = rng.standard_normal((people, 1))
    return leading_eigenpairs(
        lambda v: matrix.times(v, gram_product),
        start,
        count,
        GRAM_TOLERANCE,
        people,
        check_every=24,
    )


def _by_passes(z: Standardised, matrix: _Relationship, count: int, start: Floats) -> Eigenpairs:
    with track("Computing components", MAX_PASSES) as advance:

        def one_pass(vectors: Floats) -> Floats:
            product = matrix.times(vectors, z.gram_product)
            advance(1)
            return product

        return leading_eigenpairs(one_pass, start, count, PASS_TOLERANCE, MAX_PASSES)


def _pass_bytes(genotypes: Genotypes, width: int, threads: int) -> int:
    people = genotypes.n_samples
    cache = min(CACHE_BYTES, people * genotypes.n_variants // 4)
    each_thread = people * (block_size(people) + 16 * width)
    return cache + 8 * people * width * (MAX_PASSES + 6) + threads * each_thread


def _normalising(scores: Floats) -> Floats:
    """The least change that makes the columns orthonormal, with each one's largest entry positive.

    The scores are projections, so that new people can be given the same ones; uneven call rates
    leave them slightly off the eigenvectors, and so slightly correlated.
    """
    lengths = np.linalg.norm(scores, axis=0)
    values, vectors = np.linalg.eigh(scores.T @ scores / np.outer(lengths, lengths))
    transform = (vectors / np.sqrt(values)) @ vectors.T / lengths[:, None]
    unit = scores @ transform
    return transform * np.sign(unit[np.abs(unit).argmax(axis=0), np.arange(len(lengths))])


def _check_rank(count: int, most: int, genotypes: Genotypes) -> None:
    if count > most:
        raise InputError(
            f"--pcs is {count}, but {genotypes.n_samples:,} people and the "
            f"{genotypes.n_variants:,} variants left by LD pruning have only {most} principal "
            "components. Lower --pcs; `kiqr screen --pcs 0` uses none."
        )
