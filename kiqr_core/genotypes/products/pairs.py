"""For every pair of people, the sum over variants of a small score of their two hard calls."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products._pairs import BATCH_VARIANTS, add_pair_sums, pair_matrix
from kiqr_core.genotypes.storage.packed import by_code
from kiqr_core.genotypes.view import Genotypes

READ_VARIANTS = 8 * BATCH_VARIANTS
EXACT_VARIANTS = 256 * READ_VARIANTS  # float32 holds sums over this many exactly


def pair_sums(genotypes: Genotypes, score: Ints, rows: Ints, columns: Ints | None) -> Floats:
    """Exact sums of `score[copies, copies]`, from 0 to 4, over the variants called in both.

    Without `columns`, the rows are paired with each other, and `score` must be symmetric.
    """
    table = by_code(by_code(score.T).T).astype(np.uint8)
    left = genotypes.select(samples=rows)
    right = left if columns is None else genotypes.select(samples=columns)
    total = np.zeros((left.n_samples, right.n_samples))
    running = pair_matrix(*total.shape)
    for block in genotypes.blocks(READ_VARIANTS):
        other = None if columns is None else right.packed(block)
        add_pair_sums(running, table, left.packed(block), other)
        if block.stop % EXACT_VARIANTS == 0 or block.stop == genotypes.n_variants:
            total += running[: left.n_samples, : right.n_samples]
            running[:] = 0
    return total + total.T if columns is None else total
