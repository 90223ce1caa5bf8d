"""LD pruning, by the rule of PLINK 2's --indep-pairwise."""

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.products.ld import prune_in_order
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

WINDOW, STEP, MAX_R2 = 50, 5, 0.2


def prune(
    genotypes: Genotypes,
    chromosome: Ints,
    threads: int,
    window: int = WINDOW,
    step: int = STEP,
    max_r2: float = MAX_R2,
) -> tuple[Bools, Floats]:
    """Which variants to keep, so that no two in a window have r² above `max_r2`; and every
    variant's frequency of A1, which is found on the way.

    `chromosome` has a code for each variant. Windows follow the order of the view.
    """

    def prune_chromosome(rows: Ints) -> tuple[Bools, Floats]:
        return prune_in_order(genotypes.select(variants=rows), window, step, max_r2)

    chromosomes = [np.flatnonzero(chromosome == code) for code in np.unique(chromosome)]
    results = ordered_map(prune_chromosome, chromosomes, threads, "Pruning for LD")
    kept, a1_freq = np.zeros(genotypes.n_variants, bool), np.empty(genotypes.n_variants)
    for rows, result in zip(chromosomes, results, strict=True):
        kept[rows], a1_freq[rows] = result
    return kept, a1_freq
