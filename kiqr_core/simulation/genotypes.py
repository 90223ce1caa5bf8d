"""Draw a cohort's genotypes and stream them to a PLINK fileset.

Haplotypes are bits, so each step is a few whole-word operations.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bytes, Floats
from kiqr_core.genotypes.storage.bed import MAGIC
from kiqr_core.genotypes.storage.packed import bed_rows
from kiqr_core.parallel import ordered_map
from kiqr_core.simulation.bits import ONE, Words, as_words, random_bits, random_words
from kiqr_core.simulation.families import Meioses
from kiqr_core.simulation.genome import FST, POPULATIONS, Genome, draw_genome
from kiqr_core.simulation.people import People, draw_people

ANCESTRY_DRAWS = 256  # each block takes its local ancestry from one of this many draws
CHUNK_GENOTYPES = 1 << 22


def simulate_genotypes(
    prefix: Path, n_samples: int, n_variants: int, seed: int, threads: int = 1, family_size: int = 1
) -> tuple[Genome, People]:
    """Write prefix.bed, .bim and .fam. The files do not depend on the number of threads."""
    genome = draw_genome(n_variants, seed)
    rng = np.random.default_rng([seed, 1])
    people = draw_people(rng, n_samples, family_size)
    local_ancestry = _draw_local_ancestry(rng, people.ancestry)
    poorly_called = as_words(np.repeat(people.poorly_called, 2))
    meioses = Meioses(rng, genome, people) if family_size > 1 else None

    def draw(rows: slice) -> Bytes:
        rng = np.random.Generator(np.random.SFC64([seed, 2, rows.start]))
        haplotypes = _draw_haplotypes(rng, genome, rows, local_ancestry)
        if meioses:
            meioses.drop_genes(haplotypes, rows)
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
        pedigree = people.fid, people.iid, people.father, people.mother, people.sex.tolist()
        for fid, iid, father, mother, sex in zip(*pedigree, strict=True):
            fam.write(f"{fid}\t{iid}\t{father}\t{mother}\t{sex}\t-9\n")
    return genome, people


def _draw_local_ancestry(rng: np.random.Generator, ancestry: Floats) -> Words:
    """(draws, populations, words): the haplotypes that come from each population."""
    bounds = np.repeat(np.cumsum(ancestry, axis=1)[:, :-1], 2, axis=0).T.copy()
    draws = []
    for _ in range(ANCESTRY_DRAWS):
        source = (rng.random(bounds.shape[1]) > bounds).sum(axis=0)
        draws.append([as_words(source == population) for population in range(POPULATIONS)])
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
        haplotypes[roots] |= random_bits(rng, drifted, width) & local_ancestry[draw, population]

    inherited = freq[parent]
    rarer = freq < inherited
    share_kept = np.where(rarer, freq / inherited, (1 - freq) / (1 - inherited))
    changed = random_bits(rng, 1 - share_kept, width)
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
    dropped = random_words(rng, len(faulty), width) & as_words(np.arange(64) % 2 == 0)
    heterozygous = haplotypes[faulty] ^ haplotypes[faulty] >> ONE
    haplotypes[faulty] ^= (heterozygous & dropped) << ONE  # the second copies the first

    missing = random_bits(rng, genome.missing_rate[rows], width)
    missing |= poorly_called & random_words(rng, count, width) & random_words(rng, count, width)
    return haplotypes, missing
