"""Summary statistics of large outside studies of the simulated trait, right only in part."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.text.tsv import PValues
from kiqr_core.genotypes.products.centred import LANES, Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.trait import TRAIT_SD, CausalEffects, centred_dosages, pick_loci

KNOWN_SHARE = 2 / 3  # of the SNPs that move the mean; the rest are left to be discovered
WRONG_HITS = 4
SWAPPED_SHARE = 0.3
GIANT_PEOPLE, NEALE_PEOPLE = 230_000, 360_000
HIT_CORRELATION = 0.02  # of a reported SNP with the trait: a z of about 10 at these sizes
HETEROGENEITY = 0.25  # SD of the log of a true effect's size in the studies, over that here
# Studies of the polygenic trait are smaller, as its genome is. As in real ones, many true effects
# then stay below genome-wide significance.
POLYGENIC_SIZE = 1 / 25
RELATED_SHARE = 0.5  # of the SNPs that move the mean, those that move the related trait too


@dataclass(frozen=True)
class Literature:
    """What holds in the population that the studies sampled."""

    known: Ints  # causal in the cohort too
    wrong: Ints  # without effect in the cohort
    correlation: Floats  # of each variant's A1 count with the trait
    genotypes: Genotypes  # whose LD that population has
    size: float = 1.0  # of its studies, over that of the real ones


@dataclass(frozen=True)
class _Results:
    effect_allele: list[str]
    other_allele: list[str]
    freq: Floats
    beta: Floats  # in SDs of the trait
    se: Floats
    p: PValues


def draw_literature(
    rng: np.random.Generator, genotypes: Genotypes, genome: Genome, effects: CausalEffects
) -> Literature:
    causal, size = np.flatnonzero(effects.mean), 1.0
    if effects.published is None:
        known = np.sort(rng.permutation(causal)[: round(KNOWN_SHARE * len(causal))])
        sizes = HIT_CORRELATION * np.sign(effects.mean[known])
    else:
        known, size = np.flatnonzero(effects.published), POLYGENIC_SIZE
        sizes = _sizes_elsewhere(rng, genome, effects, known)
    wrong = pick_loci(rng, genome, WRONG_HITS, avoid=effects.variant)
    hits = np.concatenate([effects.variant[known], wrong])
    wrong_sizes = HIT_CORRELATION / np.sqrt(size) * rng.choice([-1, 1], len(wrong))
    correlation = _through_ld(genotypes, genome, hits, np.concatenate([sizes, wrong_sizes]))
    return Literature(effects.variant[known], wrong, correlation, genotypes, size)


def draw_related_literature(
    rng: np.random.Generator, genotypes: Genotypes, genome: Genome, effects: CausalEffects
) -> Literature:
    """Of a trait that falls as this one rises, and has as many loci of its own as it shares."""
    causal = np.flatnonzero(effects.mean)
    shared = np.sort(rng.permutation(causal)[: round(RELATED_SHARE * len(causal))])
    sizes = -_sizes_elsewhere(rng, genome, effects, shared)
    own = pick_loci(rng, genome, len(shared), avoid=effects.variant)
    own_sizes = rng.permutation(sizes)[: len(own)] * rng.choice([-1, 1], len(own))
    hits = np.concatenate([effects.variant[shared], own])
    correlation = _through_ld(genotypes, genome, hits, np.concatenate([sizes, own_sizes]))
    return Literature(effects.variant[shared], own, correlation, genotypes, POLYGENIC_SIZE)


def _sizes_elsewhere(
    rng: np.random.Generator, genome: Genome, effects: CausalEffects, which: Ints
) -> Floats:
    """Some causal SNPs' correlations with the trait, in another population."""
    freq = genome.a1_freq[effects.variant[which]]
    sizes = effects.mean[which] * np.sqrt(2 * freq * (1 - freq)) / TRAIT_SD
    return sizes * rng.lognormal(0, HETEROGENEITY, len(which))


def _through_ld(genotypes: Genotypes, genome: Genome, hits: Ints, sizes: Floats) -> Floats:
    """Every variant's correlation with the trait, from those of `hits`, one in a block."""
    correlation = np.zeros(len(genome))
    for hit, size in zip(hits, sizes, strict=True):
        block = np.flatnonzero(genome.block == genome.block[hit])
        dosages = centred_dosages(genotypes, block)
        dosages /= np.linalg.norm(dosages, axis=1, keepdims=True).clip(min=1e-12)
        correlation[block] = size * (dosages @ dosages[genome.offset[hit]])
    return correlation


def giant_table(rng: np.random.Generator, genome: Genome, truth: Literature) -> dict[str, Any]:
    """GIANT's 2015 layout: rsIDs and no positions."""
    people = round(truth.size * GIANT_PEOPLE)
    results = _run_study(rng, genome, truth, people)
    return {
        "SNP": genome.id,
        "A1": results.effect_allele,
        "A2": results.other_allele,
        "Freq1.Hapmap": results.freq.round(4),
        "b": results.beta.round(4),
        "se": results.se.round(4),
        "p": results.p,
        "N": np.full(len(genome), people),
    }


def neale_table(rng: np.random.Generator, genome: Genome, truth: Literature) -> dict[str, Any]:
    """The Neale lab's layout: chr:pos:ref:alt and no rsIDs, with effects for alt."""
    people = round(truth.size * NEALE_PEOPLE)
    results = _run_study(rng, genome, truth, people)
    ref, alt = results.other_allele, results.effect_allele
    places = zip(genome.chrom.tolist(), genome.pos.tolist(), ref, alt, strict=True)
    return {
        "variant": [f"{chrom}:{pos}:{ref}:{alt}" for chrom, pos, ref, alt in places],
        "minor_allele": np.where(results.freq <= 0.5, alt, ref).tolist(),
        "minor_AF": np.minimum(results.freq, 1 - results.freq).round(4),
        "low_confidence_variant": ["false"] * len(genome),
        "n_complete_samples": np.full(len(genome), people),
        "AC": np.rint(2 * people * results.freq).astype(np.int64),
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
