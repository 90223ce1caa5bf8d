"""Cohorts of relatives, bred from haplotypes in coalescent LD, and a trait that runs in them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cases import coalescent
from benchmarks.cases.coalescent import PER_CHROMOSOME, SEGMENTS, SPACING, bed_rows, standardised
from benchmarks.harness import note
from kiqr_core.genotypes.view import Genotypes

FOUNDERS = 984  # haplotypes come in twos, and this many people are drawn from each population
SWITCH = 0.1  # the chance of a crossover between neighbouring segments
LARGE, LARGE_EFFECT, SMALL = 15, 0.12, 2000
POLYGENIC, HOUSEHOLD, ANCESTRY = 0.3, 0.1, 0.5


@dataclass(frozen=True)
class Pedigree:
    families: int
    size: int
    parents: bool = True  # whether they are among the `size`
    inbred: bool = False
    populations: int = 1
    every: int = 1  # one variant in so many is kept

    @property
    def family(self) -> np.ndarray:
        return np.arange(self.families).repeat(self.size)

    @property
    def population(self) -> np.ndarray:
        return self.family % self.populations


PEDIGREES = {
    "families": Pedigree(328, 6),
    "sibships": Pedigree(492, 4, parents=False, every=37),
    "two-populations": Pedigree(328, 6, populations=2),
    "inbred-lines": Pedigree(80, 10, parents=False, inbred=True, populations=2),
}


def breed(work: Path) -> Path:
    """The folder with a fileset for each of the PEDIGREES, bred if it is not there yet."""
    folder = work / "pedigrees"
    if all((folder / f"{name}.fam").exists() for name in PEDIGREES):
        return folder
    note("Breeding relatives from msprime's haplotypes")
    folder.mkdir(parents=True, exist_ok=True)
    rng, segments = np.random.default_rng(0), list(map(_haplotypes, range(SEGMENTS)))
    for name, pedigree in PEDIGREES.items():
        lines, rows = [], [b"\x6c\x1b\x01"]
        for number, sources in enumerate(_inheritance(pedigree, rng)):
            positions, haplotypes = (each[:: pedigree.every] for each in segments[number])
            rows.append(bed_rows(haplotypes[:, sources[0]] + haplotypes[:, sources[1]]))
            chromosome, place = divmod(number, PER_CHROMOSOME)
            for position in (place * SPACING + 1 + positions).tolist():
                lines.append(f"{chromosome + 1}\trs{len(lines) + 1}\t0\t{position}\tA\tG\n")
        (folder / f"{name}.bed").write_bytes(b"".join(rows))
        (folder / f"{name}.bim").write_text("".join(lines))
        people = (f"P{i} P{i} 0 0 0 -9\n" for i in range(len(pedigree.family)))
        (folder / f"{name}.fam").write_text("".join(people))
    return folder


def draw_trait(
    pedigree: Pedigree, genotypes: Genotypes, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The trait and its large causal variants. These and the small ones are on odd chromosomes."""
    odd = np.flatnonzero(genotypes.variants.chrom_code % 2 == 0)
    large, small = np.split(rng.permutation(odd)[: LARGE + SMALL], [LARGE])
    background = rng.standard_normal(len(small)) @ standardised(genotypes, small)
    own = 1 - LARGE * LARGE_EFFECT**2 - POLYGENIC - HOUSEHOLD
    z = (
        LARGE_EFFECT * rng.choice([-1, 1], LARGE) @ standardised(genotypes, large)
        + np.sqrt(POLYGENIC) * background / background.std()
        + np.sqrt(HOUSEHOLD) * rng.standard_normal(pedigree.families)[pedigree.family]
        + np.sqrt(own) * rng.standard_normal(genotypes.n_samples)
        + ANCESTRY * pedigree.population
    )
    return 26 * np.exp(0.17 * z), large


def _inheritance(pedigree: Pedigree, rng: np.random.Generator) -> np.ndarray:
    """For each segment, the two founders' haplotypes that each person has."""
    people, place = len(pedigree.family), np.tile(np.arange(pedigree.size), pedigree.families)
    chances = np.where(np.arange(SEGMENTS) % PER_CHROMOSOME, SWITCH, 0.5)[:, None, None]
    takes_second = np.cumsum(rng.random((SEGMENTS, 2, people)) < chances, axis=0) % 2
    first = 2 * FOUNDERS * pedigree.population + 4 * (pedigree.family // pedigree.populations)
    sources = first + np.array([[0], [2]]) + takes_second
    if pedigree.inbred:
        sources[:, 1] = sources[:, 0]
    if pedigree.parents:
        sources[:, :, place < 2] = (first + 2 * place + np.array([[0], [1]]))[:, place < 2]
    return sources


def _haplotypes(segment: int) -> tuple[np.ndarray, np.ndarray]:
    positions, rows = zip(*coalescent.common_variants(segment, FOUNDERS, FOUNDERS), strict=True)
    return np.array(positions), np.array(rows)
