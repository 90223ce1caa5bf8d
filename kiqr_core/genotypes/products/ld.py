"""A sliding window over hard calls, which drops one of each pair of correlated variants."""

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.genotypes.products._ld import prune_windows
from kiqr_core.genotypes.view import Genotypes

CHUNK_GENOTYPES = 1 << 23


def prune_in_order(
    genotypes: Genotypes, window: int, step: int, max_r2: float
) -> tuple[Bools, Floats]:
    """Which variants are kept, and the frequency of A1 among each one's calls."""
    count, people = genotypes.n_variants, genotypes.n_samples
    removed, cleared = np.zeros(count, np.uint8), np.zeros(count, np.int32)
    a1_freq = np.empty(count)
    size = step * max(CHUNK_GENOTYPES // people // step, 2 * window)
    for start in range(0, count, size):
        rows = slice(start, min(start + size + window, count))
        starts = min(size, count - start)
        state = removed[rows], a1_freq[rows], cleared[rows]
        prune_windows(genotypes.packed(rows), people, starts, window, step, max_r2, *state)
    return removed == 0, a1_freq
