"""The variants of a simulated cohort: where they lie and how each descends from a neighbour.

A block of LD is a tree. Its first variant is drawn afresh, and each later one copies an earlier
variant of the block while losing one of the two alleles on a random share of haplotypes. That is
what mutation without recombination leaves: D' = 1 with the parent, and r² set by the frequencies.
"""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints

POPULATIONS = 3
FST = 0.02
MEAN_BLOCK_VARIANTS = 9
MAX_BLOCK_VARIANTS = 40
MAX_STEP_BP = 2_500
MAX_BLOCK_BP = MAX_BLOCK_VARIANTS * MAX_STEP_BP  # no LD reaches further

# Human autosomes, in megabases.
CHROMOSOME_MB = [249, 243, 198, 191, 181, 171, 159, 146, 141, 136, 135]
CHROMOSOME_MB += [134, 115, 107, 103, 90, 81, 78, 59, 63, 48, 51]
# Transitions are the common kind; A/T and C/G pairs look the same on both strands.
ALLELE_PAIRS = ("AG", "GA", "CT", "TC") * 4 + ("AC", "CA", "GT", "TG", "AT", "CG")


@dataclass(frozen=True)
class Genome:
    """One entry for each variant, in the order of the .bim."""

    chrom: Ints
    pos: Ints
    id: list[str]
    a1: list[str]
    a2: list[str]
    block: Ints  # variants of different blocks are independent, given ancestry
    offset: Ints  # place in the block, from 0
    parent: Ints  # the variant that it copies; itself for the first of a block
    a1_freq: Floats  # expected, over the populations
    missing_rate: Floats
    drops_heterozygotes: Bools  # a faulty assay, which breaks Hardy-Weinberg equilibrium

    def __len__(self) -> int:
        return len(self.pos)

    @property
    def well_typed(self) -> Bools:
        """Common and well called: of the default filters, only HWE can remove one."""
        common = np.abs(self.a1_freq - 0.5) < 0.32
        return common & (self.missing_rate < 0.01) & ~self.drops_heterozygotes


def draw_genome(n_variants: int, seed: int) -> Genome:
    rng = np.random.default_rng([seed, 0])
    sizes = np.minimum(rng.geometric(1 / MEAN_BLOCK_VARIANTS, n_variants), MAX_BLOCK_VARIANTS)
    block = np.repeat(np.arange(n_variants), sizes)[:n_variants]
    first = np.searchsorted(block, block)
    offset = np.arange(n_variants) - first
    parent = first + (rng.random(n_variants) * offset).astype(np.int64)
    chrom, pos = _positions(rng, first, offset)
    pairs = [ALLELE_PAIRS[i] for i in rng.integers(len(ALLELE_PAIRS), size=n_variants).tolist()]
    failed_assay = rng.random(n_variants) < 0.02
    missing_rate = np.where(
        failed_assay, rng.uniform(0.06, 0.2, n_variants), rng.exponential(0.003, n_variants)
    )
    return Genome(
        chrom=chrom,
        pos=pos,
        id=[f"rs{number}" for number in range(1, n_variants + 1)],
        a1=[pair[0] for pair in pairs],
        a2=[pair[1] for pair in pairs],
        block=block,
        offset=offset,
        parent=parent,
        a1_freq=_frequencies(rng, offset, parent),
        missing_rate=missing_rate,
        drops_heterozygotes=rng.random(n_variants) < 0.005,
    )


def _positions(rng: np.random.Generator, first: Ints, offset: Ints) -> tuple[Ints, Ints]:
    """Share whole blocks among the chromosomes, and spread them along each."""
    lengths = np.array(CHROMOSOME_MB) * 1e6
    chrom = np.searchsorted(np.cumsum(lengths) / lengths.sum(), first / len(first))
    steps = rng.integers(100, MAX_STEP_BP, len(first))
    pos = np.empty_like(steps)
    for index in np.unique(chrom):
        rows = np.flatnonzero(chrom == index)
        starts = rows[offset[rows] == 0]
        spare = max(lengths[index] - steps[rows].sum(), 0)
        steps[starts] += (spare * rng.dirichlet(np.ones(len(starts) + 1))[:-1]).astype(np.int64)
        pos[rows] = np.cumsum(steps[rows])
    return chrom + 1, pos


def _frequencies(rng: np.random.Generator, offset: Ints, parent: Ints) -> Floats:
    """With D' = 1, the r² of two variants is the ratio of their alleles' odds."""
    count = len(offset)
    freq = rng.beta(1.8, 3.0, count).clip(0.01, 0.99)
    log_odds = np.log(freq / (1 - freq))
    r2 = np.where(rng.random(count) < 0.1, 1.0, 0.2 + 0.8 * rng.beta(1.3, 1.0, count))
    step = np.log(r2) * rng.choice([-1, 1], count)
    for place in range(1, MAX_BLOCK_VARIANTS):
        rows = np.flatnonzero(offset == place)
        log_odds[rows] = log_odds[parent[rows]] + step[rows]
    return 1 / (1 + np.exp(-log_odds))
