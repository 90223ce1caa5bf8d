"""One pass over the genotypes, for all that QC needs to know of variants and samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.samples import FEMALE, MALE
from kiqr_core.genetics.qc.hwe import autosomal_hwe, x_hwe
from kiqr_core.genotypes.products._counts import count_codes, missing_by_sample
from kiqr_core.genotypes.storage.packed import MISSING, NO_A1, ONE_A1, TWO_A1, sample_mask
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map


@dataclass(frozen=True)
class Missingness:
    missing: Ints
    out_of: Ints

    @property
    def rate(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.missing / self.out_of


def count_genotypes(
    genotypes: Genotypes, groups: Sequence[Bools], threads: int
) -> tuple[list[Ints], Ints]:
    """For each group of samples, its (variants, 4) counts of codes; each sample's missing calls."""
    counts: list[Ints] = [np.empty((genotypes.n_variants, 4), np.int32) for _ in groups]
    masks = [(sample_mask(group), int(group.sum())) for group in groups]

    def count(block: slice) -> Ints:
        packed = genotypes.packed(block)
        for (mask, size), out in zip(masks, counts, strict=True):
            count_codes(packed, mask, size, out[block])
        return missing_by_sample(packed)[: genotypes.n_samples]

    missing = np.zeros(genotypes.n_samples, np.int64)
    for part in ordered_map(count, genotypes.blocks(), threads, "Counting genotypes"):
        missing += part
    return counts, missing


class Tally:
    """Counts by PLINK 2's rules for each chromosome. `reference` decides frequencies and HWE."""

    def __init__(
        self, genotypes: Genotypes, x: Bools, y: Bools, reference: Bools, threads: int
    ) -> None:
        """`x` and `y` mark the variants on those chromosomes."""
        self._x, self._threads = x, threads
        sex, everyone = genotypes.samples.sex, np.ones(genotypes.n_samples, bool)
        male = sex == MALE
        self.variants = Missingness(np.empty(len(x), np.int32), np.where(y, male.sum(), len(sex)))
        sample_missing = np.zeros(len(sex), np.int64)
        self.samples = Missingness(sample_missing, len(y) - y.sum() * ~male)
        self._counts: Ints = np.empty((len(x), 4), np.int32)

        def count(variants: Bools, people: Bools, *more_groups: Bools) -> list[Ints]:
            groups = [people] if reference.all() else [people, people & reference]
            view = genotypes if variants.all() else genotypes.select(variants)
            counts, missing = count_genotypes(view, [*groups, *more_groups], threads)
            rows = slice(None) if variants.all() else np.flatnonzero(variants)
            sample_missing[people] += missing[people]
            self.variants.missing[rows] = counts[0][:, MISSING]
            self._counts[rows] = counts[len(groups) - 1]
            return counts[len(groups) :]

        count(~x & ~y, everyone)
        count(y, male)
        by_sex = (reference & (sex == value) for value in (FEMALE, MALE))
        self._x_females, self._x_males = count(x, everyone, *by_sex)

    def subtract(self, other: "Tally") -> None:
        """Take some of the samples out of each variant's counts."""
        for mine, theirs in zip(self._by_variant(), other._by_variant(), strict=True):
            np.subtract(mine, theirs, out=mine)

    def _by_variant(self) -> list[Ints]:
        missingness = self.variants
        return [
            missingness.missing,
            missingness.out_of,
            self._counts,
            self._x_females,
            self._x_males,
        ]

    def a1_freq(self) -> Floats:
        """NaN without a call. On X a male has one allele, and half of each if heterozygous."""
        a1, alleles = _alleles(self._counts)
        male_a1, male_alleles = _alleles(self._x_males)
        a1[self._x] -= male_a1 / 2
        alleles[self._x] -= male_alleles / 2
        with np.errstate(invalid="ignore"):
            return a1 / alleles

    def hwe(self) -> Floats:
        """-log10 P. It has no meaning on Y and MT."""
        result = autosomal_hwe(self._counts, self._threads)
        result[self._x] = x_hwe(self._x_females, self._x_males, self._threads)
        return result


def _alleles(counts: Ints) -> tuple[Floats, Floats]:
    """Copies of A1 and of both alleles, at two a person."""
    called = counts[:, TWO_A1] + counts[:, ONE_A1] + counts[:, NO_A1]
    return 2.0 * counts[:, TWO_A1] + counts[:, ONE_A1], 2.0 * called
