"""Z'Z for standardised genotypes Z, formed in full: the quick way to the PCs of few people.

With x = g - 1, the products x·x' are summed as integers, over variants of nearly equal weight
1 / 2f(1 - f). Missing calls go in as x = 0 and are then moved to the mean one by one, and the
centring is applied to the finished matrix.
"""

from itertools import pairwise

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.genotypes.products._pairs import (
    BATCH_VARIANTS,
    add_pair_sums,
    add_where_missing,
    pair_matrix,
)
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.storage.packed import MISSING, by_code, row_stride
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.progress import track

WEIGHT_BIN = 0.01  # variants share a weight only if theirs differ by less than this share
CHUNK_BYTES = 64 << 20  # of genotypes, read in the file's order and then sorted by weight
PART_VARIANTS = 4096
LANES = 4  # partial sums: a fixed number, so that rounding does not depend on the threads

X_OF_CODE = by_code(np.array([-1, 0, 1]))
# Scores cannot be negative; centring removes the constant.
SCORE = (np.outer(X_OF_CODE, X_OF_CODE) + 1).astype(np.uint8)


def gram_bytes(n_samples: int) -> int:
    return CHUNK_BYTES + (LANES + 1) * 4 * (4 * row_stride(n_samples)) ** 2


def gram_matrix(
    genotypes: Genotypes, a1_freq: Floats, founders: Bools, threads: int
) -> tuple[Floats, Ints]:
    """Z'Z and each person's number of missing calls; `a1_freq` must be that of `founders`."""
    people, stride = genotypes.n_samples, row_stride(genotypes.n_samples)
    lanes = [pair_matrix(people, people) for _ in range(LANES)]
    missing = np.zeros(people, np.int64)
    with track("Relating people", genotypes.n_variants) as advance:
        for chunk in _split(np.arange(genotypes.n_variants), CHUNK_BYTES // stride):
            packed = _read(genotypes.select(variants=chunk), threads)
            missing += _add_chunk(lanes, packed, a1_freq[chunk], people, threads)
            advance(len(chunk))
    for lane in lanes[1:]:
        lanes[0] += lane
    return _centred(lanes[0][:people, :people], founders), missing


def centred_gram(genotypes: Genotypes) -> Floats:
    """X'X, where X has each variant's copies of A1 less their mean, and 0 for a missing call."""
    people = genotypes.n_samples
    half, everyone = pair_matrix(people, people), np.ones(people, bool)
    counter = Counter(genotypes)
    for block in genotypes.blocks(PART_VARIANTS):
        packed, counts = genotypes.packed(block), Counts.empty(block.stop - block.start)
        counter.count(packed, counts)
        add_pair_sums(half, SCORE, packed)
        _move_missing(half, packed, np.ones(len(packed)), counts.mean - 1, people)
    return _centred(half[:people, :people], everyone)


def _split(variants: Ints, most: int) -> list[Ints]:
    return np.array_split(variants, -(-len(variants) // most))


def _read(genotypes: Genotypes, threads: int) -> Bytes:
    packed = np.empty((genotypes.n_variants, row_stride(genotypes.n_samples)), np.uint8)
    blocks = genotypes.blocks()
    for block, rows in zip(blocks, ordered_map(genotypes.packed, blocks, threads), strict=True):
        packed[block] = rows
    return packed


def _add_chunk(
    lanes: list[Floats], packed: Bytes, a1_freq: Floats, people: int, threads: int
) -> Ints:
    """Sort the variants by weight and deal them to the lanes, each of which has one thread."""
    parts = _split(np.argsort(a1_freq * (1 - a1_freq), kind="stable"), PART_VARIANTS)

    def fill(lane: int) -> Ints:
        missing = np.zeros(people, np.int64)
        for part in parts[lane :: len(lanes)]:
            missing += _add_variants(lanes[lane], packed[part], a1_freq[part], people)
        return missing

    return np.sum(list(ordered_map(fill, range(len(lanes)), threads)), axis=0)


def _add_variants(half: Floats, packed: Bytes, a1_freq: Floats, people: int) -> Ints:
    """Add variants, sorted by weight, to the matrix whose sum with its transpose is wanted."""
    weight, mean = 1 / (2 * a1_freq * (1 - a1_freq)), 2 * a1_freq - 1
    bins = np.floor(np.log(weight) / WEIGHT_BIN)
    edges = [0, *(np.flatnonzero(np.diff(bins)) + 1), len(packed)]
    for start, stop in pairwise(edges):
        for batch in _split(np.arange(start, stop), BATCH_VARIANTS):
            rows = slice(batch[0], batch[-1] + 1)
            weight[rows] = shared = weight[rows].mean()
            add_pair_sums(half, SCORE, packed[rows], weight=shared)
    return _move_missing(half, packed, weight, mean, people)


def _move_missing(half: Floats, packed: Bytes, weight: Floats, mean: Floats, people: int) -> Ints:
    values = np.outer(weight * mean, X_OF_CODE)
    values[:, MISSING] = weight * mean**2 / 2  # both missing: the transpose adds the other half
    return add_where_missing(half, values.astype(np.float32), packed, people)


def _centred(half: Floats, founders: Bools) -> Floats:
    """half + half', with the founders' mean taken out of each person's genotypes."""
    average = (founders / founders.sum()).astype(np.float32)
    with_mean = (half @ average).astype(np.float64) + average @ half
    half -= (with_mean - with_mean[founders].mean() / 2).astype(np.float32)
    gram = np.empty(half.shape, np.float32)
    for start in range(0, len(half), 64):  # in strips, so that the transpose stays in cache
        strip = slice(start, start + 64)
        np.add(half[strip], half[:, strip].copy().T, out=gram[strip])
    return gram
