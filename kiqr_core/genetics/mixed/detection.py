"""Whether a cohort needs the mixed model, judged on a sample at a cost linear in its people."""

from dataclasses import dataclass
from math import isqrt, sqrt

import numpy as np

from kiqr_core.genetics.mixed.markers import autosomal, evenly
from kiqr_core.genetics.qc.imputation import diploid_calls, surest
from kiqr_core.genetics.structure.kinship import related_pairs
from kiqr_core.genotypes.products.counts import count_genotypes
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

SECOND_DEGREE = 0.0884
HARMLESS_INFLATION = 0.05
INBRED = 0.2  # beyond this KING misses siblings, and no human cohort's ancestry comes near it
_VARIANTS = 4096
_CHOICE = 4  # imputed variants are looked at for each that is used
_FEWEST_VARIANTS = 50
_PEOPLE_SEEN = 512  # the sample holds as many pairs as this many people have in the whole cohort


@dataclass(frozen=True)
class Relatedness:
    relatives: float  # of the second degree or closer, for the average person
    inflation: float  # what they would add to the mean χ² of a wholly heritable trait
    inbreeding: float  # the share of the expected heterozygotes that is missing

    @property
    def matters(self) -> bool:
        return self.inflation >= HARMLESS_INFLATION or self.inbreeding >= INBRED

    def __str__(self) -> str:
        if self.inbreeding >= INBRED:
            return f"the cohort is inbred, with {self.inbreeding:.0%} of heterozygotes missing"
        if not self.relatives:
            return "no close relatives were found"
        count = f"about {self.relatives:.2g} close relatives a person"
        return f"there are {count}" + ("" if self.matters else ", too few to matter")


def assess(genotypes: Genotypes, threads: int) -> Relatedness:
    wanted = _VARIANTS * (_CHOICE if genotypes.has_dosages else 1)
    variants, everyone = evenly(autosomal(genotypes), wanted), genotypes.n_samples
    if len(variants) < _FEWEST_VARIANTS:
        return Relatedness(0, 0, 0)
    size = min(everyone, isqrt(_PEOPLE_SEEN * everyone))
    people = np.sort(np.random.default_rng(0).permutation(everyone)[:size])
    sample = genotypes.select(variants, people)
    if genotypes.has_dosages:
        count = max(len(variants), _VARIANTS) // _CHOICE
        sample = sample.select(surest(sample, count, threads))
    pairs, squares = _relatives(sample, threads)
    per_person = 2 * (everyone - 1) / (size * (size - 1))
    return Relatedness(pairs * per_person, squares * per_person, _inbreeding(sample, threads))


def _relatives(sample: Genotypes, threads: int) -> tuple[int, float]:
    """The number of related pairs, and the sum of their squared relationships.

    Few variants, or variants in LD, make strangers look alike, but not in both halves of the genome
    more often than by chance.
    """
    size, middle = sample.n_samples, sample.n_variants // 2
    (first, kinship), (second, other_kinship) = ordered_map(
        lambda half: related_pairs(sample.select(half), SECOND_DEGREE, -(-threads // 2)),
        (slice(middle), slice(middle, None)),
        threads,
    )
    _, here, there = np.intersect1d(first @ [size, 1], second @ [size, 1], return_indices=True)
    by_chance = len(first) * len(second) / (size * (size - 1) / 2)
    if len(here) <= 1.5 * by_chance + 6 * sqrt(by_chance):
        return 0, 0.0
    real = 1 - by_chance / len(here)
    return round(real * len(here)), real * 4 * float(kinship[here] @ other_kinship[there])


def _inbreeding(sample: Genotypes, threads: int) -> float:
    (counts,), _ = count_genotypes(sample, [np.ones(sample.n_samples, bool)], threads)
    called, (_, one, two) = counts.present, diploid_calls(counts).T
    copies = one + 2.0 * two
    expected = float(np.sum(copies * (2 * called - copies) / np.maximum(2 * called - 1, 1)))
    return 1 - float(one.sum()) / expected if expected else 0.0
