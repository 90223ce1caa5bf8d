"""Summary statistics of large outside studies of the simulated trait, right only in part."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.text.tsv import PValues
from kiqr_core.genotypes.products.centred import LANES, Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.trait import TRAIT_SD, Effects, centred_dosages, pick_loci

KNOWN_SHARE = 2 / 3  # of the SNPs that move the mean; the rest are left to be discovered
WRONG_HITS = 4
SWAPPED_SHARE = 0.3
GIANT_PEOPLE, NEALE_PEOPLE = 230_000, 360_000
HIT_CORRELATION = 0.02  # of a reported SNP with the trait: a z of about 10 at these sizes
HETEROGENEITY = 0.25  # SD of the log of a true effect's size in the studies, over that here


@dataclass(frozen=True)
class Literature:
    """What holds in the population that the studies sampled."""

    known: Ints  # causal in the cohort too
    wrong: Ints  # without effect in the cohort
    correlation: Floats  # of each variant's A1 count with the trait
    genotypes: Genotypes  # whose LD that population has


@dataclass(frozen=True)
class _Results:
    effect_allele: list[str]
    other_allele: list[str]
    freq: Floats
    beta: Floats  # in SDs of the trait
    se: Floats
    p: PValues


def draw_literature(
    rng: np.random.Generator, genotypes: Genotypes, genome: Genome, effects: Effects
) -> Literature:
    causal = np.flatnonzero(effects.mean)
    if effects.published is None:
        known = np.sort(rng.permutation(causal)[: round(KNOWN_SHARE * len(causal))])
        sizes = HIT_CORRELATION * np.sign(effects.mean[known])
    else:
        known = np.flatnonzero(effects.published)
        freq = genome.a1_freq[effects.variant[known]]
        sizes = effects.mean[known] * np.sqrt(2 * freq * (1 - freq)) / TRAIT_SD
        sizes *= rng.lognormal(0, HETEROGENEITY, len(known))
    wrong = pick_loci(rng, genome, WRONG_HITS, avoid=effects.variant)
    hits = np.concatenate([effects.variant[known], wrong])
    sizes = np.concatenate([sizes, HIT_CORRELATION * rng.choice([-1, 1], len(wrong))])

    correlation = np.zeros(len(genome))
    for hit, size in zip(hits, sizes, strict=True):
        block = np.flatnonzero(genome.block == genome.block[hit])
        dosages = centred_dosages(genotypes, block)
        dosages /= np.linalg.norm(dosages, axis=1, keepdims=True).clip(min=1e-12)
        correlation[block] = size * (dosages @ dosages[genome.offset[hit]])
    return Literature(effects.variant[known], wrong, correlation, genotypes)


def giant_table(rng: np.random.Generator, genome: Genome, truth: Literature) -> dict[str, Any]:
    """GIANT's 2015 layout: rsIDs and no positions."""
    results = _run_study(rng, genome, truth, GIANT_PEOPLE)
    return {
        "SNP": genome.id,
        "A1": results.effect_allele,
        "A2": results.other_allele,
        "Freq1.Hapmap": results.freq.round(4),
        "b": results.beta.round(4),
        "se": results.se.round(4),
        "p": results.p,
        "N": np.full(len(genome), GIANT_PEOPLE),
    }


def neale_table(rng: np.random.Generator, genome: Genome, truth: Literature) -> dict[str, Any]:
    """The Neale lab's layout: chr:pos:ref:alt and no rsIDs, with effects for alt."""
    results = _run_study(rng, genome, truth, NEALE_PEOPLE)
    ref, alt = results.other_allele, results.effect_allele
    places = zip(genome.chrom.tolist(), genome.pos.tolist(), ref, alt, strict=True)
    return {
        "variant": [f"{chrom}:{pos}:{ref}:{alt}" for chrom, pos, ref, alt in places],
        "minor_allele": np.where(results.freq <= 0.5, alt, ref).tolist(),
        "minor_AF": np.minimum(results.freq, 1 - results.freq).round(4),
        "low_confidence_variant": ["false"] * len(genome),
        "n_complete_samples": np.full(len(genome), NEALE_PEOPLE),
        "AC": np.rint(2 * NEALE_PEOPLE * results.freq).astype(np.int64),
        "beta": results.beta,
        "se": results.se,
        "tstat": results.beta / results.se,
        "pval": results.p,
    }


def _sampling_errors(rng: np.random.Generator, genome: Genome, genotypes: Genotypes) -> Floats:
    """The z-scores of traits of pure noise, which are correlated as the SNPs of a block are."""
    matrix = Centred(genotypes, threads=1)
    products = matrix.by_variant(rng.standard_normal((genotypes.n_samples, LANES)))
    own = products[np.arange(len(genome)), genome.block % LANES]
    return own / np.sqrt(np.maximum(matrix.moments.squares, 1e-3))


def _run_study(rng: np.random.Generator, genome: Genome, truth: Literature, size: int) -> _Results:
    from scipy.special import log_ndtr

    z = np.sqrt(size) * truth.correlation + _sampling_errors(rng, genome, truth.genotypes)
    se = 1 / np.sqrt(2 * size * genome.a1_freq * (1 - genome.a1_freq))
    swapped = rng.random(len(genome)) < SWAPPED_SHARE
    a1, a2 = np.array(genome.a1), np.array(genome.a2)
    return _Results(
        effect_allele=np.where(swapped, a2, a1).tolist(),
        other_allele=np.where(swapped, a1, a2).tolist(),
        freq=np.where(swapped, 1 - genome.a1_freq, genome.a1_freq),
        beta=np.where(swapped, -z, z) * se,
        se=se,
        p=PValues(-(np.log(2) + log_ndtr(-np.abs(z))) / np.log(10)),
    )
