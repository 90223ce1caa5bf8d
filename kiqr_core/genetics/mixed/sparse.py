"""For large cohorts, a matrix of the close relatives alone (Jiang et al., 2019).

Every pair is compared on a few hundred variants from one half of the genome. Those that look alike
are then measured on the other half, which that choice has not biased.
"""

from itertools import combinations_with_replacement

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.mixed.families import Pairs, closeness, families
from kiqr_core.genetics.mixed.markers import evenly, most_variable
from kiqr_core.genetics.mixed.spectrum import Spectrum
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

SKETCH = 512  # variants: a half-sibling's 0.25 then lies 5.7 SDs from a stranger's 0
MEASURING_SKETCHES = 12
LARGEST_FAMILY = 256
_PANEL = 2048
_MOST_IN_TILE = 1 << 17
_READ_CALLS = 1 << 21
_PAIRS_AT_ONCE = 1024
_STRANGERS = 4096


def memory_needed(n_people: int, threads: int) -> int:
    return (2 + threads) * 4 * SKETCH * n_people


def close_relatives(genotypes: Genotypes, basis: Floats, threads: int) -> Pairs:
    """Relationships are correlations of genotypes, net of the covariates that `basis` spans."""
    first, second = np.array_split(np.arange(genotypes.n_variants), 2)
    sketch = _sketch(genotypes.select(most_variable(genotypes, first, SKETCH, threads)), basis)
    sketch /= np.maximum(np.linalg.norm(sketch, axis=1), 1e-6)[:, None]
    one, other = _alike(sketch, threads)
    del sketch
    strangers = np.random.default_rng(0).integers(genotypes.n_samples, size=(2, _STRANGERS))
    measuring = most_variable(genotypes, second, MEASURING_SKETCHES * SKETCH, threads)
    left, right = np.hstack([[one, other], strangers])
    measured = _correlations(genotypes.select(measuring), basis, left, right, threads)
    relationship, noise = np.split(measured, [len(one)])
    return Pairs(one, other, relationship).take(relationship > closeness(noise))


def family_spectrum(n_people: int, close: Pairs) -> Spectrum:
    """Eigenpairs family by family. Links between families count only in what relatives share."""
    from scipy.sparse import csr_array

    family = families(n_people, close, LARGEST_FAMILY)
    size = np.bincount(family)[family]
    within = close.take(family[close.one] == family[close.other])
    values, place, entries = np.empty(n_people), np.empty(n_people, np.intp), []
    for count in np.unique(size):
        people = np.flatnonzero(size == count)
        members = people[np.argsort(family[people], kind="stable")].reshape(-1, count)
        place[members.ravel()] = np.arange(members.size)
        pairs = within.take(size[within.one] == count)
        blocks = np.tile(np.eye(count), (len(members), 1, 1))
        # `one` comes first in its family too, so this fills the lower triangle, which eigh reads.
        blocks.reshape(-1, count)[place[pairs.other], place[pairs.one] % count] = pairs.relationship
        values[members], vectors = np.linalg.eigh(blocks)
        rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        entries.append((vectors.ravel(), rows.ravel(), columns.ravel()))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = csr_array((data.astype(np.float32), (rows, columns)), shape=(n_people, n_people))
    return Spectrum.of(matrix, values, close)


def _sketch(genotypes: Genotypes, basis: Floats) -> Floats:
    """Genotypes net of the covariates, one row a person."""
    basis = basis.astype(np.float32)
    sketch = np.empty((genotypes.n_samples, genotypes.n_variants), np.float32)
    for block in genotypes.blocks(max(_READ_CALLS // genotypes.n_samples, 16)):
        x = centred(genotypes.select(block))
        sketch[:, block] = (x - x @ basis.T @ basis).T
    return sketch


def _alike(sketch: Floats, threads: int) -> tuple[Ints, Ints]:
    sample = sketch[evenly(np.arange(len(sketch)), 256)]
    least = closeness(sample @ sample.T)

    def search(tile: tuple[int, ...]) -> Ints:
        rows, columns = (sketch[start : start + _PANEL] for start in tile)
        products = (rows @ columns.T).ravel()
        found = np.flatnonzero(products > least)
        if len(found) > _MOST_IN_TILE:
            found = found[np.argsort(-products[found], kind="stable")[:_MOST_IN_TILE]]
        pairs = np.array(np.divmod(found, len(columns))) + np.array(tile)[:, None]
        return pairs[:, pairs[0] < pairs[1]].astype(np.int32)

    tiles = list(combinations_with_replacement(range(0, len(sketch), _PANEL), 2))
    one, other = np.hstack(list(ordered_map(search, tiles, threads, "Finding relatives")))
    return one, other


def _correlations(
    genotypes: Genotypes, basis: Floats, one: Ints, other: Ints, threads: int
) -> Floats:
    def measure(block: slice) -> tuple[Floats, Floats]:
        sketch, products = _sketch(genotypes.select(block), basis), np.empty(len(one), np.float32)
        for start in range(0, len(one), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            products[part] = np.einsum("pj,pj->p", sketch[one[part]], sketch[other[part]])
        return products, np.einsum("pj,pj->p", sketch, sketch)

    products, squares = np.zeros(len(one)), np.full(genotypes.n_samples, 1e-6)
    for more, more_squares in ordered_map(measure, genotypes.blocks(SKETCH), threads, "Relating"):
        products += more
        squares += more_squares
    return products / np.sqrt(squares[one] * squares[other])
