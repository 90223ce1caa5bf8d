"""A ninth of a human genome in two populations, of which an array holds every other SNP.

msprime gives 88 unlinked segments of 4 Mb, four to a chromosome, with 1,700 SNPs in each whose
minor allele frequency at home is above 0.03. The populations split 2,000 generations ago.
"""

import shutil
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache as remembered
from pathlib import Path

import numpy as np

from benchmarks.cases.coalescent import PER_CHROMOSOME, SPACING, bed_rows, common_variants
from benchmarks.harness import cache, note
from kiqr_core.genotypes.view import Genotypes, open_genotypes

SEGMENTS, IN_SEGMENT = 88, 1700
SNPS = SEGMENTS * IN_SEGMENT
SPLIT, LEAST_MAF = 2000, 0.03
HOME, AWAY = 8964, 3964
# Rows of the sample, in which the home population comes first.
GROUPS = {
    "cohort": np.r_[:1964],
    "new": np.r_[1964:3964],  # for prediction
    "panel": np.r_[3964:4964],  # a reference for LD
    "study": np.r_[4964:HOME],  # stands for the LD among a published study's people
    "cohort-away": np.r_[HOME : HOME + 1964],
    "new-away": np.r_[HOME + 1964 : HOME + AWAY],
}
ON_ARRAY = slice(None, None, 2)
_BED_HEADER = b"\x6c\x1b\x01"


def array(group: str) -> Path:
    """The prefix of a group's fileset, as a user has it."""
    return simulate() / group


@remembered
def every_snp(group: str) -> Genotypes:
    """A group's genotypes at all SNPs, on the array or not. Row i is named rs(i + 1)."""
    return open_genotypes([simulate() / f"{group}.all"], quiet=True)


def simulate(processes: int = 1) -> Path:
    """The folder of the GROUPS, simulated if it is not there yet."""
    folder = cache() / "populations"
    if (folder / "complete").exists():
        return folder
    note(f"Simulating {SEGMENTS} segments with msprime, into {folder}")
    folder.mkdir(exist_ok=True)
    prefixes = [folder / f"{group}{kind}" for group in GROUPS for kind in (".all", "")]
    lines = []
    with ExitStack() as stack, ProcessPoolExecutor(processes) as pool:
        beds = [stack.enter_context(Path(f"{prefix}.bed").open("wb")) for prefix in prefixes]
        for bed in beds:
            bed.write(_BED_HEADER)
        for segment, (positions, rows) in enumerate(pool.map(_segment, range(SEGMENTS))):
            chromosome, place = divmod(segment, PER_CHROMOSOME)
            for position in (place * SPACING + 1 + positions).tolist():
                lines.append(f"{chromosome + 1}\trs{len(lines) + 1}\t0\t{position}\tA\tG\n")
            for bed, packed in zip(beds, rows, strict=True):
                bed.write(packed)
    for group, people in GROUPS.items():
        for kind, variants in ((".all", lines), ("", lines[ON_ARRAY])):
            (folder / f"{group}{kind}.fam").write_text(_fam(people))
            (folder / f"{group}{kind}.bim").write_text("".join(variants))
    (folder / "complete").touch()
    return folder


def resampled(people: int) -> Path:
    """The array of a cohort of any size, whose people take each segment from a random "new" one."""
    prefix = simulate() / f"resampled-{people}"
    if not prefix.with_suffix(".fam").exists():
        source, rng = open_genotypes([array("new")], quiet=True), np.random.default_rng(people)
        with prefix.with_suffix(".bed").open("wb") as bed:
            bed.write(_BED_HEADER)
            for segment in source.blocks(source.n_variants // SEGMENTS):
                copies = source.dosages(segment).astype(np.uint8)
                bed.write(
                    bed_rows(copies.take(rng.integers(source.n_samples, size=people), axis=1))
                )
        shutil.copyfile(array("new").with_suffix(".bim"), prefix.with_suffix(".bim"))
        prefix.with_suffix(".fam").write_text(_fam(range(people)))
    return prefix


def _fam(people: Iterable[int]) -> str:
    return "".join(f"P{i} P{i} 0 0 0 -9\n" for i in people)


def _segment(number: int) -> tuple[np.ndarray, list[bytes]]:
    positions, rows = [], []
    for position, haplotypes in common_variants(number, HOME, AWAY, SPLIT, LEAST_MAF):
        positions.append(position)
        rows.append(haplotypes[::2] + haplotypes[1::2])
    kept = np.sort(np.random.default_rng(number).choice(len(rows), IN_SEGMENT, replace=False))
    copies = np.array(rows)[kept]
    parts = (copies[:, people] for people in GROUPS.values())
    return np.array(positions)[kept], [
        bed_rows(x) for part in parts for x in (part, part[ON_ARRAY])
    ]
