"""One pass over the genotypes, for all that QC needs to know of variants and samples."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.samples import FEMALE, MALE
from kiqr_core.genetics.qc.hwe import autosomal_hwe, x_hwe
from kiqr_core.genetics.qc.imputation import UNINFORMATIVE_R2, diploid_calls, haploid_calls, mach_r2
from kiqr_core.genotypes.products.counts import Counts, count_genotypes
from kiqr_core.genotypes.view import Genotypes


@dataclass(frozen=True)
class Missingness:
    missing: Ints
    out_of: Ints

    @property
    def rate(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.missing / self.out_of


class Tally:
    """Counts by PLINK 2's rules for each chromosome. `reference` decides frequencies and HWE."""

    def __init__(
        self, genotypes: Genotypes, x: Bools, y: Bools, reference: Bools, threads: int
    ) -> None:
        """`x` and `y` mark the variants on those chromosomes."""
        self._x, self._y, self._threads = x, y, threads
        self._dosages = genotypes.has_dosages
        sex, everyone = genotypes.samples.sex, np.ones(genotypes.n_samples, bool)
        male = sex == MALE
        self.variants = Missingness(np.empty(len(x), np.int32), np.where(y, male.sum(), len(sex)))
        sample_missing = np.zeros(len(sex), np.int64)
        self.samples = Missingness(sample_missing, len(y) - y.sum() * ~male)
        self._counts = Counts.empty(len(x))

        def count(variants: Bools, people: Bools, *more_groups: Bools) -> list[Counts]:
            groups = [people] if reference.all() else [people, people & reference]
            view = genotypes if variants.all() else genotypes.select(variants)
            counts, missing = count_genotypes(view, [*groups, *more_groups], threads)
            rows = slice(None) if variants.all() else np.flatnonzero(variants)
            sample_missing[people] += missing[people]
            self.variants.missing[rows] = people.sum() - counts[0].present
            if variants.all():
                self._counts = counts[len(groups) - 1]
            else:
                for whole, part in zip(self._counts, counts[len(groups) - 1], strict=True):
                    whole[rows] = part
            return counts[len(groups) :]

        count(~x & ~y, everyone)
        count(y, male)
        by_sex = (reference & (sex == value) for value in (FEMALE, MALE))
        self._x_females, self._x_males = count(x, everyone, *by_sex)

    def subtract(self, other: "Tally") -> None:
        """Take some of the samples out of each variant's counts."""
        for mine, theirs in zip(self._by_variant(), other._by_variant(), strict=True):
            np.subtract(mine, theirs, out=mine)

    def _by_variant(self) -> list[np.ndarray]:
        missingness = self.variants
        return [
            missingness.missing,
            missingness.out_of,
            *self._counts,
            *self._x_females,
            *self._x_males,
        ]

    def a1_freq(self) -> Floats:
        """NaN without a call. On X a male has one allele, and half of each if heterozygous."""
        a1, alleles = self._counts.copies.copy(), 2.0 * self._counts.present
        a1[self._x] -= self._x_males.copies / 2
        alleles[self._x] -= self._x_males.present
        with np.errstate(invalid="ignore"):
            return a1 / alleles

    def r2(self) -> Floats:
        """MaCH's r². PLINK 2 gives none on X and MT, and this has no meaning there."""
        return mach_r2(self._counts) / np.where(self._y, 2, 1)

    def hwe(self) -> Floats:
        """-log10 P. It has no meaning on Y and MT."""
        result = autosomal_hwe(self._calls(self._counts), self._threads)
        males = haploid_calls(self._x_males) if self._dosages else self._x_males.calls
        result[self._x] = x_hwe(self._calls(self._x_females), males, self._threads)
        if self._dosages:
            result[(mach_r2(self._counts) < UNINFORMATIVE_R2) & (self._counts.uncertain > 0)] = (
                np.nan
            )
        return result

    def inbreeding(self, variants: Bools) -> float:
        """Wright's F: the share of the expected heterozygotes that these variants lack."""
        counts = self._counts.rows(variants & ~self._x & ~self._y)
        expected = counts.expected_hets.sum()
        return float(1 - self._calls(counts)[:, 1].sum() / expected) if expected else 0.0

    def _calls(self, counts: Counts) -> Ints:
        return diploid_calls(counts) if self._dosages else counts.calls
