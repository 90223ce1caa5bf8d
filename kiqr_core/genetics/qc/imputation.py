"""What dosages say of a variant's quality, and of its genotypes' proportions."""

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.products.counts import Counts, count_genotypes
from kiqr_core.genotypes.view import Genotypes

WELL_IMPUTED_R2 = 0.8
# Below this, dosages huddle so near their mean that even those near a whole number are no calls.
UNINFORMATIVE_R2 = 0.1


def mach_r2(counts: Counts) -> Floats:
    """The variance of the dosages over 2f(1 - f) (Li et al., 2010); NaN if one allele is absent."""
    expected = counts.expected_hets
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(expected > 0, counts.centred_squares / expected, np.nan)


def well_imputed(r2: Floats) -> Bools:
    """Variants with a high r² or with none; if few have a high one, the better half."""
    known = r2[~np.isnan(r2)]
    return ~(r2 < min(WELL_IMPUTED_R2, float(np.median(known)) if len(known) else 0))


def surest(genotypes: Genotypes, count: int, threads: int) -> Ints:
    """The variants that rounding harms least. Doubt draws dosages together, as kinship does."""
    (counts,), _ = count_genotypes(genotypes, [np.ones(genotypes.n_samples, bool)], threads)
    doubt = (counts.uncertain + 1) / (counts.expected_hets + 1)
    return np.sort(np.argsort(doubt, kind="stable")[:count])


def diploid_calls(counts: Counts) -> Ints:
    """Calls, with the uncertain genotypes added in the way that best fits Hardy-Weinberg's law.

    Heterozygotes are the hardest to impute, so leaving the uncertain out, or rounding them, would
    fail good variants. They keep their total of copies; how many are heterozygous is free.
    """
    uncertain, copies = counts.uncertain, _uncertain_copies(counts)
    lacking = counts.expected_hets - counts.calls[:, 1]
    odd = copies & 1
    hets = odd + 2 * np.rint((lacking - odd) / 2).astype(np.int32)
    hets = np.clip(hets, odd, np.minimum(copies, 2 * uncertain - copies))
    twos = (copies - hets) >> 1
    return counts.calls + np.column_stack([uncertain - hets - twos, hets, twos])


def haploid_calls(counts: Counts) -> Ints:
    """The same for males on X. Where any is uncertain, so are those who seem heterozygous."""
    hets = counts.calls[:, 1]
    doubted = np.where(counts.uncertain > 0, hets, 0)
    uncertain = counts.uncertain + doubted
    twos = (_uncertain_copies(counts) + doubted) >> 1
    return counts.calls + np.column_stack([uncertain - twos, -doubted, twos])


def _uncertain_copies(counts: Counts) -> Ints:
    rest = counts.copies - counts.calls[:, 1] - 2 * counts.calls[:, 2]
    return np.clip(np.rint(rest).astype(np.int32), 0, 2 * counts.uncertain)
