"""Counts of genotypes, by variant and by sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.products._counts import count_calls, missing_by_sample
from kiqr_core.genotypes.products._products import CountMatrix
from kiqr_core.genotypes.storage import _dosages
from kiqr_core.genotypes.storage.dosages import hiding
from kiqr_core.genotypes.storage.packed import heterozygous_as_missing, sample_mask
from kiqr_core.genotypes.view import Genotypes, Rows
from kiqr_core.parallel import ordered_map


class Counts(NamedTuple):
    """Sums over some samples, one row a variant. Those of two groups can be added.

    A dosage within 0.1 of a whole number is a call; any other is present, but uncertain.
    """

    calls: Ints  # three columns: the samples called with none, one and two copies of A1
    present: Ints
    copies: Floats
    squares: Floats

    @classmethod
    def empty(cls, n_variants: int) -> "Counts":
        calls, present = np.empty((n_variants, 3), np.int32), np.empty(n_variants, np.int32)
        return cls(calls, present, np.empty(n_variants), np.empty(n_variants))

    def rows(self, rows: slice | Bools) -> "Counts":
        return Counts(self.calls[rows], self.present[rows], self.copies[rows], self.squares[rows])

    @property
    def uncertain(self) -> Ints:
        return self.present - self.calls[:, 0] - self.calls[:, 1] - self.calls[:, 2]

    @property
    def mean(self) -> Floats:
        """0 where nobody is present."""
        return self.copies / np.maximum(self.present, 1)

    @property
    def expected_hets(self) -> Floats:
        """2nf(1 - f): under Hardy-Weinberg's law, also the expected `centred_squares` of calls."""
        return self.copies * (1 - self.mean / 2)

    @property
    def centred_squares(self) -> Floats:
        return np.maximum(self.squares - self.mean * self.copies, 0)


class Counter:
    """Counts rows of calls or dosages from a view, over all its samples or over a group of them."""

    def __init__(self, genotypes: Genotypes, group: Bools | None = None) -> None:
        group = np.ones(genotypes.n_samples, bool) if group is None else group
        self._mask, self._size = sample_mask(group), int(group.sum())
        self._hidden = None if group.all() else hiding(~group)

    def count(self, rows: Rows | CountMatrix, out: Counts) -> None:
        """From a CountMatrix, `calls` is left as it is."""
        if isinstance(rows, CountMatrix):
            missing, out.copies[:], out.squares[:] = rows.sums(self._mask.view(np.uint64))
            out.present[:] = self._size - missing
        elif rows.dtype == np.uint16:
            _dosages.sum_rows(rows, self._hidden, *out)
        else:
            count_calls(rows, self._mask, self._size, *out)


def count_genotypes(
    genotypes: Genotypes, groups: Sequence[Bools], threads: int
) -> tuple[list[Counts], Ints]:
    """The counts of each group of samples, and the number of variants that each sample lacks."""
    people = genotypes.n_samples
    counters = [(Counter(genotypes, group), Counts.empty(genotypes.n_variants)) for group in groups]

    count_missing = _dosages.missing_by_sample if genotypes.has_dosages else missing_by_sample

    def count(block: slice) -> Ints:
        rows = genotypes.stored(block)
        for counter, out in counters:
            counter.count(rows, out.rows(block))
        if any(out.present[block].min() == people for _, out in counters):
            return np.zeros(people, np.int64)  # as is usual after imputation
        return count_missing(rows)[:people]

    parts = ordered_map(count, genotypes.blocks(), threads, "Counting genotypes")
    missing = sum(parts, np.zeros(people, np.int64))
    return [out for _, out in counters], missing


def count_heterozygous(genotypes: Genotypes, threads: int) -> Ints:
    """Each sample's number of heterozygous calls."""

    def count(block: slice) -> Ints:
        marked = heterozygous_as_missing(genotypes.packed(block))
        return missing_by_sample(marked)[: genotypes.n_samples]

    parts = ordered_map(count, genotypes.blocks(), threads)
    return sum(parts, np.zeros(genotypes.n_samples, np.int64))
