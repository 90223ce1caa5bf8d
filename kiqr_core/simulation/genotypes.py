"""Draw a cohort's genotypes and stream them to a PLINK fileset.

Haplotypes are bits: a 64-bit word holds both haplotypes of 32 people, so each step is a few
whole-word operations.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.genotypes.storage.bed import MAGIC
from kiqr_core.genotypes.storage.packed import bed_rows
from kiqr_core.parallel import ordered_map
from kiqr_core.simulation.genome import FST, POPULATIONS, Genome, draw_genome

Words = NDArray[np.uint64]

ONE = np.uint64(1)
CHANCE_BITS = 10  # probabilities are rounded to multiples of 2^-10
ANCESTRY_DRAWS = 256  # each block takes its local ancestry from one of this many draws
CHUNK_GENOTYPES = 1 << 22
PEOPLE_PER_POOR_SAMPLE = 250


@dataclass(frozen=True)
class People:
    iid: list[str]
    sex: Ints  # 1 male, 2 female
    ancestry: Floats  # (people, populations); rows sum to 1
    poorly_called: Bools  # a quarter of their calls are missing


def simulate_genotypes(
    prefix: Path, n_samples: int, n_variants: int, seed: int, threads: int = 1
) -> tuple[Genome, People]:
    """Write prefix.bed, .bim and .fam. The files do not depend on the number of threads."""
    genome = draw_genome(n_variants, seed)
    rng = np.random.default_rng([seed, 1])
    people = _draw_people(rng, n_samples)
    local_ancestry = _draw_local_ancestry(rng, people.ancestry)
    poorly_called = _words(np.repeat(people.poorly_called, 2))

    def draw(rows: slice) -> Bytes:
        rng = np.random.Generator(np.random.SFC64([seed, 2, rows.start]))
        haplotypes = _draw_haplotypes(rng, genome, rows, local_ancestry)
        return bed_rows(*_assay(rng, genome, rows, haplotypes, poorly_called), n_samples)

    with open(f"{prefix}.bed", "wb") as bed:
        bed.write(MAGIC)
        for chunk in ordered_map(draw, _chunks(genome, n_samples), threads, "Simulating genotypes"):
            bed.write(chunk.data)
    with open(f"{prefix}.bim", "w") as bim:
        columns = genome.chrom.tolist(), genome.id, genome.pos.tolist(), genome.a1, genome.a2
        for chrom, name, pos, a1, a2 in zip(*columns, strict=True):
            bim.write(f"{chrom}\t{name}\t0\t{pos}\t{a1}\t{a2}\n")
    with open(f"{prefix}.fam", "w") as fam:
        for iid, sex in zip(people.iid, people.sex, strict=True):
            fam.write(f"{iid}\t{iid}\t0\t0\t{sex}\t-9\n")
    return genome, people


def _draw_people(rng: np.random.Generator, count: int) -> People:
    return People(
        iid=[f"P{number:0{len(str(count))}}" for number in range(1, count + 1)],
        sex=rng.integers(1, 3, count),
        ancestry=rng.dirichlet(np.linspace(0.6, 0.2, POPULATIONS), count),
        poorly_called=rng.permutation(count) < count // PEOPLE_PER_POOR_SAMPLE,
    )


def _draw_local_ancestry(rng: np.random.Generator, ancestry: Floats) -> Words:
    """(draws, populations, words): the haplotypes that come from each population."""
    bounds = np.repeat(np.cumsum(ancestry, axis=1)[:, :-1], 2, axis=0).T.copy()
    draws = []
    for _ in range(ANCESTRY_DRAWS):
        source = (rng.random(bounds.shape[1]) > bounds).sum(axis=0)
        draws.append([_words(source == population) for population in range(POPULATIONS)])
    return np.array(draws)


def _chunks(genome: Genome, n_samples: int) -> list[slice]:
    """Runs of whole blocks."""
    cuts = np.arange(0, len(genome), max(CHUNK_GENOTYPES // n_samples, 1))
    starts = np.unique(cuts - genome.offset[cuts]).tolist()
    return [slice(start, stop) for start, stop in pairwise([*starts, len(genome)])]


def _draw_haplotypes(
    rng: np.random.Generator, genome: Genome, rows: slice, local_ancestry: Words
) -> Words:
    """(variants, words), with a bit set where the haplotype carries A1."""
    offset, freq = genome.offset[rows], genome.a1_freq[rows]
    parent = genome.parent[rows] - rows.start
    width = local_ancestry.shape[2]
    haplotypes = np.zeros((len(offset), width), np.uint64)

    roots = np.flatnonzero(offset == 0)
    draw = rng.integers(ANCESTRY_DRAWS, size=len(roots))
    concentration = (1 - FST) / FST  # Balding and Nichols' model of drift
    for population in range(POPULATIONS):
        drifted = rng.beta(concentration * freq[roots], concentration * (1 - freq[roots]))
        haplotypes[roots] |= _random_bits(rng, drifted, width) & local_ancestry[draw, population]

    inherited = freq[parent]
    rarer = freq < inherited
    share_kept = np.where(rarer, freq / inherited, (1 - freq) / (1 - inherited))
    changed = _random_bits(rng, 1 - share_kept, width)
    for place in range(1, offset.max() + 1):
        losing = np.flatnonzero((offset == place) & rarer)
        gaining = np.flatnonzero((offset == place) & ~rarer)
        haplotypes[losing] = haplotypes[parent[losing]] & ~changed[losing]
        haplotypes[gaining] = haplotypes[parent[gaining]] | changed[gaining]
    return haplotypes


def _assay(
    rng: np.random.Generator, genome: Genome, rows: slice, haplotypes: Words, poorly_called: Words
) -> tuple[Words, Words]:
    """The haplotypes as a faulty assay reads them, and the calls that it misses."""
    count, width = haplotypes.shape
    faulty = np.flatnonzero(genome.drops_heterozygotes[rows])
    dropped = _random_words(rng, len(faulty), width) & _words(np.arange(64) % 2 == 0)
    heterozygous = haplotypes[faulty] ^ haplotypes[faulty] >> ONE
    haplotypes[faulty] ^= (heterozygous & dropped) << ONE  # the second copies the first

    missing = _random_bits(rng, genome.missing_rate[rows], width)
    missing |= poorly_called & _random_words(rng, count, width) & _random_words(rng, count, width)
    return haplotypes, missing


def _random_bits(rng: np.random.Generator, chance: Floats, width: int) -> Words:
    """Rows of independent bits, each row with its own chance of a 1.

    OR with fair bits takes a chance p to (1 + p) / 2 and AND takes it to p / 2, so the chance's
    binary digits, last first, spell out the operations.
    """
    digits = np.rint(chance * 2**CHANCE_BITS).astype(np.uint64).clip(max=2**CHANCE_BITS - 1)
    bits = np.zeros((len(chance), width), np.uint64)
    for place in range(CHANCE_BITS):
        use_or = -((digits[:, None] >> np.uint64(place)) & ONE)
        bits ^= use_or  # De Morgan: an AND between two complements is an OR
        bits &= _random_words(rng, len(chance), width)
        bits ^= use_or
    return bits


def _random_words(rng: np.random.Generator, count: int, width: int) -> Words:
    return np.asarray(rng.bit_generator.random_raw((count, width)))


def _words(bits: Bools) -> Words:
    return np.packbits(np.pad(bits, (0, -len(bits) % 64)), bitorder="little").view(np.uint64)
