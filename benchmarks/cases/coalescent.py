"""Genotypes from msprime: unlinked segments of 4 Mb, four to a chromosome.

The home population has always had 10,000 people. Another, which left it 1,500 generations ago
(F_ST about 0.07), serves only the cases with structure or with a study of another ancestry.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.harness import note
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes, open_genotypes

SEGMENTS, PER_CHROMOSOME = 64, 4
LENGTH, SPACING = 4_000_000, 10_000_000
POPULATION, SPLIT = 10_000, 1500
RECOMBINATION, MUTATION = 1e-8, 5e-9
COMMON = 0.1
HOME, AWAY = 8964, 3982
# Rows of the sample, in which the home population comes first.
FILESETS = {
    "cohort": np.r_[:1964],
    "new": np.r_[1964:2964],  # for prediction
    "panel": np.r_[2964:3964],  # a reference for LD
    "study": np.r_[3964:HOME],  # stands for the LD among a published study's people
    "structured": np.r_[:982, HOME : HOME + 982],
    "abroad": np.r_[HOME + 982 : HOME + AWAY],
}


def simulate(work: Path, processes: int = 1) -> Path:
    """The folder of the FILESETS, simulated if it is not there yet."""
    folder = work / "coalescent"
    if (folder / "cohort.bim").exists():
        return folder
    note(f"Simulating {SEGMENTS} segments with msprime")
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    with ExitStack() as stack, ProcessPoolExecutor(processes) as pool:
        beds = [stack.enter_context((folder / f"{name}.bed").open("wb")) for name in FILESETS]
        for bed in beds:
            bed.write(b"\x6c\x1b\x01")
        for segment, (positions, rows) in enumerate(pool.map(_segment, range(SEGMENTS))):
            chromosome, place = divmod(segment, PER_CHROMOSOME)
            for position in (place * SPACING + 1 + positions).tolist():
                lines.append(f"{chromosome + 1}\trs{len(lines) + 1}\t0\t{position}\tA\tG\n")
            for bed, packed in zip(beds, rows, strict=True):
                bed.write(packed)
    for name, people in reversed(FILESETS.items()):
        (folder / f"{name}.fam").write_text("".join(f"P{i} P{i} 0 0 0 -9\n" for i in people))
        (folder / f"{name}.bim").write_text("".join(lines))
    return folder


def fileset(folder: Path, name: str) -> Genotypes:
    return open_genotypes([folder / name], quiet=True)


def rows_of(ids: list[str]) -> np.ndarray:
    return np.array([int(name.removeprefix("rs")) - 1 for name in ids], int)


def segment_of(genotypes: Genotypes) -> np.ndarray:
    variants = genotypes.variants
    return variants.chrom_code * PER_CHROMOSOME + variants.pos // SPACING


def standardised(genotypes: Genotypes, variants: np.ndarray) -> np.ndarray:
    """One row a variant; zeros if it does not vary."""
    values = centred(genotypes.select(variants))
    return values / np.maximum(values.std(axis=1, keepdims=True), 1e-9)


def bed_rows(copies: np.ndarray) -> bytes:
    codes = np.pad(np.array([3, 2, 0], np.uint8)[copies], ((0, 0), (0, -copies.shape[1] % 4)))
    return sum(codes[:, slot::4] << 2 * slot for slot in range(4)).tobytes()


def common_variants(
    number: int, home: int, away: int, split: int = SPLIT, least_maf: float = COMMON
) -> Iterator[tuple[int, np.ndarray]]:
    """The position and haplotypes of each common variant of a segment, in so many people."""
    import msprime

    demography = msprime.Demography()
    demography.add_population(name="home", initial_size=POPULATION, initially_active=True)
    demography.add_population(name="away", initial_size=POPULATION)
    demography.add_population_split(split, derived=["away"], ancestral="home")
    trees = msprime.sim_ancestry(
        {"home": home, "away": away},
        demography=demography,
        sequence_length=LENGTH,
        recombination_rate=RECOMBINATION,
        random_seed=number + 1,
    )
    trees = msprime.sim_mutations(trees, MUTATION, model="binary", random_seed=number + 1)
    for variant in trees.variants(copy=False):
        if least_maf <= variant.genotypes[: 2 * home].mean() <= 1 - least_maf:
            yield int(variant.site.position), variant.genotypes.astype(np.uint8)


def _segment(number: int) -> tuple[np.ndarray, list[bytes]]:
    positions, rows = [], []
    for position, haplotypes in common_variants(number, HOME, AWAY):
        positions.append(position)
        rows.append(haplotypes[::2] + haplotypes[1::2])
    copies = np.array(rows)
    return np.array(positions), [bed_rows(copies[:, people]) for people in FILESETS.values()]
