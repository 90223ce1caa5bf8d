"""A BMI-like trait, moved by SNPs, sex, age and ancestry."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.simulation.families import familial
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.people import People

MEAN_SNPS = 12
SPREAD_SNPS = 3
HERITABILITY = 0.3  # the share of SNPs in the variance that is left after the covariates
SPREAD_PER_SD = 0.2  # change in the log of the noise's SD for one SD of genotype
TRAIT_MEAN, TRAIT_SD = 27.0, 4.5
SKEW = 0.2  # SD of the noise's logarithm
# The polygenic trait has many small effects that are published, and a few that are not.
SMALL_SNPS, LARGE_SNPS, TAIL_SNPS = 80, 3, 2
SMALL_SHARE, LARGE_SHARE = 0.0025, 0.015  # of the variance, each; the former on average
UPPER_PER_SD = 0.25  # as SPREAD_PER_SD, for the upper half of the noise alone


@dataclass(frozen=True)
class CausalEffects:
    """Causal variants, each in a block of its own, in the order of the .bim."""

    variant: Ints
    mean: Floats  # change in the trait's mean for each copy of A1
    log_spread: Floats  # change in the log of the noise's SD for each copy of A1
    upper: Bools  # that change is to the upper half of the noise alone
    published: Bools | None = None  # with their true sizes; None leaves it to chance


def pick_loci(rng: np.random.Generator, genome: Genome, count: int, avoid: Ints) -> Ints:
    """Up to `count` well-typed variants, in different blocks from each other and from `avoid`."""
    free = genome.well_typed & ~np.isin(genome.block, genome.block[avoid])
    shuffled = rng.permutation(np.flatnonzero(free))
    _, first_of_block = np.unique(genome.block[shuffled], return_index=True)
    return np.sort(rng.permutation(shuffled[first_of_block])[:count])


def draw_effects(rng: np.random.Generator, genome: Genome) -> CausalEffects:
    variant = pick_loci(rng, genome, MEAN_SNPS + SPREAD_SNPS, avoid=np.empty(0, int))
    per_copy = _signed_per_copy(rng, genome, variant)
    moves_mean = rng.permutation(len(variant)) < MEAN_SNPS
    share = rng.uniform(0.7, 1.3, len(variant)) * HERITABILITY / MEAN_SNPS
    return CausalEffects(
        variant=variant,
        mean=np.where(moves_mean, TRAIT_SD * np.sqrt(share) * per_copy, 0.0),
        log_spread=np.where(moves_mean, 0.0, SPREAD_PER_SD * per_copy),
        upper=np.zeros(len(variant), bool),
    )


def draw_polygenic_effects(rng: np.random.Generator, genome: Genome) -> CausalEffects:
    kinds = np.repeat(
        ["large", "upper", "spread", "small"], [LARGE_SNPS, TAIL_SNPS, TAIL_SNPS, SMALL_SNPS]
    )
    variant = pick_loci(rng, genome, len(kinds), avoid=np.empty(0, int))
    kind = rng.permutation(kinds[: len(variant)])
    small = rng.exponential(SMALL_SHARE, len(kind))
    share = np.select([kind == "small", kind == "large"], [small, LARGE_SHARE])
    per_sd = np.select([kind == "upper", kind == "spread"], [UPPER_PER_SD, SPREAD_PER_SD])
    per_copy = _signed_per_copy(rng, genome, variant)
    mean = TRAIT_SD * np.sqrt(share) * per_copy
    return CausalEffects(variant, mean, per_sd * per_copy, kind == "upper", kind == "small")


def _signed_per_copy(rng: np.random.Generator, genome: Genome, variant: Ints) -> Floats:
    freq = genome.a1_freq[variant]
    return rng.choice([-1, 1], len(variant)) / np.sqrt(2 * freq * (1 - freq))


def centred_dosages(genotypes: Genotypes, variants: Ints) -> Floats:
    """(variants, people), with a missing call at the mean."""
    dosages = genotypes.select(variants=variants).dosages().astype(np.float64)
    return np.nan_to_num(dosages - np.nanmean(dosages, axis=1, keepdims=True))


def draw_trait(
    rng: np.random.Generator, genotypes: Genotypes, people: People, effects: CausalEffects
) -> tuple[Floats, Ints]:
    """The trait and each person's age. The noise has mean zero, so its spread moves no mean."""
    count = len(people.iid)
    dosages = centred_dosages(genotypes, effects.variant)
    age = rng.integers(30, 76, count)
    covariates = 0.04 * (age - 52) + 1.0 * (1.5 - people.sex) + 1.5 * (people.ancestry[:, 0] - 0.5)

    noise = familial(rng, people) if people.place.any() else rng.standard_normal(count)
    skewed = np.expm1(SKEW * noise - SKEW**2 / 2) / np.sqrt(np.expm1(SKEW**2))
    acts = ~effects.upper[:, None] | (skewed > 0)
    spread = np.exp(effects.log_spread @ (dosages * acts))
    spread *= TRAIT_SD * np.sqrt((1 - HERITABILITY) / np.mean(spread**2))
    return TRAIT_MEAN + covariates + effects.mean @ dosages + spread * skewed, age
