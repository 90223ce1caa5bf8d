"""Candidate pairs of a wanted row and a cohort row: those that share a name or a site."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Ints
from kiqr_core.formats.chromosomes import assembled_on
from kiqr_core.formats.sumstats.identifiers import names_in
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.alleles import compare_alleles
from kiqr_core.genetics.priors.alignment.status import Status

MAX_REPEATS = 100  # an ID or position on more variants than this is a placeholder
UNPLACED = -1
POSITION_BITS = 40


@dataclass(frozen=True)
class SitePairs:
    wanted: Ints
    cohort: Ints
    status: Ints
    is_snp: Bools
    order: Ints  # +1 if the letters are the same as written, -1 if swapped, else 0
    named: Bools

    @property
    def fits(self) -> Bools:
        return self.status != Status.ALLELE_MISMATCH

    def __getitem__(self, rows: Bools | Ints) -> "SitePairs":
        return SitePairs(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "SitePairs") -> "SitePairs":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return SitePairs(*map(np.concatenate, columns))

    def best(self, score: Ints | Bools) -> "SitePairs":
        """For each wanted row, its pairs of the highest score."""
        highest = np.zeros(self.wanted.max(initial=0) + 1, np.int64)
        np.maximum.at(highest, self.wanted, score.astype(np.int64))
        return self[score == highest[self.wanted]]


def sites_of(*sides: Variants) -> list[Ints]:
    """Chromosome and position as one number, which means the same on every side."""
    numbers: dict[str, int] = {}
    sites = []
    for side in sides:
        names = [assembled_on(name) for name in side.chrom_names]
        chrom = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
        placed = (side.pos > 0) & ~side.on_chromosome("0")
        sites.append(np.where(placed, chrom[side.chrom_code] << POSITION_BITS | side.pos, UNPLACED))
    return sites


class SortedKeys:
    """Numbers that are sorted once, and joined with others many times."""

    def __init__(self, keys: Ints) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        # Most rows of a large study match nothing. A table of flags says so without a search.
        self._bits = (8 * len(keys) + 1).bit_length()
        self._taken = np.zeros(1 << self._bits, bool)
        self._taken[self._slots(keys)] = True

    def join(self, left: Ints) -> tuple[Ints, Ints]:
        """The places, in `left` and here, of every pair of equal keys, negative keys apart."""
        maybe = np.flatnonzero(self._taken[self._slots(left)] & (left >= 0))
        maybe = maybe[np.argsort(left[maybe])]  # a search in order stays in the processor's cache
        first, counts = np.zeros((2, len(left)), np.intp)
        first[maybe] = np.searchsorted(self._keys, left[maybe], "left")
        counts[maybe] = np.searchsorted(self._keys, left[maybe], "right") - first[maybe]
        counts[counts > MAX_REPEATS] = 0
        rows = np.repeat(np.arange(len(left)), counts)
        within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        return rows, self._order[first[rows] + within]

    def _slots(self, keys: Ints) -> Ints:
        """Knuth's multiplicative hash."""
        mixed = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        return (mixed >> np.uint64(64 - self._bits)).astype(np.intp)


def shared_names(wanted: Variants, cohort: Variants) -> tuple[Ints, Ints]:
    ours, theirs = names_in(wanted.id), names_in(cohort.id)
    left, right = SortedKeys(theirs.hashes).join(ours.hashes)
    same = arrow.to_numpy(pc.equal(arrow.take(ours.name, left), arrow.take(theirs.name, right)))
    return ours.row[left[same]], theirs.row[right[same]]


def pair_up(wanted: Variants, cohort: Variants, left: Ints, right: Ints, named: bool) -> SitePairs:
    status, is_snp, order = compare_alleles(
        *(arrow.take(column, left) for column in (wanted.a1, wanted.a2)),
        *(arrow.take(column, right) for column in (cohort.a1, cohort.a2)),
    )
    return SitePairs(left, right, status, is_snp, order, np.full(len(left), named))
