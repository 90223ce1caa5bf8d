"""For every pair of some variants, the sum over people of the product of their centred genotypes.

Hard calls go through the kernel for pairs of people, with people and variants changing places. It
sums x·x' for x = g − 1, and 0 for a missing call; the means are put in afterwards.
"""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genotypes.products._pairs import add_pair_sums, add_where_missing, pair_matrix
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.products.gram import SCORE, X_OF_CODE
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.storage.packed import MISSING, transposed
from kiqr_core.genotypes.view import Genotypes

_PEOPLE_IN_BLOCK = 3024  # whole batches of the kernel


def variant_gram(genotypes: Genotypes, mean: Floats) -> Floats:
    """XX', where X has each variant's copies of A1 less its `mean`, and 0 for a missing one."""
    size, people = genotypes.n_variants, genotypes.n_samples
    blocks = [slice(at, at + _PEOPLE_IN_BLOCK) for at in range(0, people, _PEOPLE_IN_BLOCK)]
    if genotypes.has_dosages or not size:
        parts = (centred(genotypes.select(samples=block), mean) for block in blocks)
        return sum((part @ part.T for part in parts), np.zeros((size, size)))

    packed, counts = genotypes.packed(slice(None)), Counts.empty(size)
    Counter(genotypes).count(packed, counts)
    # One more variant, missing in everybody, counts the constant that the kernel adds to each sum.
    half, one_missing, both_missing = (pair_matrix(size + 1, size + 1) for _ in range(3))
    for block in blocks:
        rows = transposed(packed[:, block.start // 4 : block.stop // 4], size + 1)
        rows = rows[: people - block.start]
        add_pair_sums(half, SCORE, rows)
        for out, by_code in (one_missing, X_OF_CODE), (both_missing, np.arange(4) == MISSING):
            add_where_missing(out, np.tile(by_code.astype(np.float32), (len(rows), 1)), rows, size)

    centre = mean - 1
    totals = counts.copies - counts.present * mean  # of X
    gram = both_missing[:size, :size] * (centre / 2) + one_missing[:size, :size]
    gram -= totals + people * centre / 2
    gram *= centre[:, None]
    gram += half[:size, :size] - half[size, size]
    return gram + gram.T
