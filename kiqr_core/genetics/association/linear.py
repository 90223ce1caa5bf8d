"""The linear test of every SNP, exact on each SNP's complete cases."""

from math import log10
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.adjusted import variant_groups
from kiqr_core.genotypes.products.regression import block_bytes, regress_each
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import orthonormalise, remainder

_HIGH_INFLATION = 1.2
_STRETCHES, _BEYOND_CHANCE = 20, 3.0  # the latter in standard errors


class Association(NamedTuple):
    """One entry for each variant; NaN where nothing can be estimated."""

    a1_freq: Floats
    obs_ct: Ints
    beta: Floats
    se: Floats
    log10p: Floats  # -log10 P

    def chi_square(self, n_covariates: int) -> Floats:
        """The score statistic: the squared partial correlation times the degrees of freedom."""
        squared, degrees = (self.beta / self.se) ** 2, self.obs_ct - n_covariates - 2
        return (degrees + 1) * squared / (squared + np.maximum(degrees, 1))


def linear_association(
    genotypes: Genotypes, y: Floats, covariates: Floats, threads: int, label: str | None = None
) -> Association:
    """Regress `y` on each SNP, an intercept and the columns of `covariates`.

    If anybody's sex is known, chromosome X is tested in those people, with sex as a covariate,
    and chromosome Y in males. With a label, progress is reported.
    """
    if not len(y) == len(covariates) == genotypes.n_samples:
        raise ValueError("y and covariates need one row for each sample of the genotypes")
    table = np.empty((len(Association._fields), genotypes.n_variants))
    for variants, people, adjusters in variant_groups(genotypes, covariates):
        view = genotypes.select(variants, people)
        table[:, variants] = _regress(view, y[people], adjusters[people], threads, label)
    return Association(table[0], table[1].astype(np.int64), *table[2:])


def strongest(log10p: Floats, count: int) -> Ints:
    """Sorted positions of the `count` smallest P values; among equals, the earlier variant."""
    tested = log10p[~np.isnan(log10p)]
    if count >= len(tested):
        return np.flatnonzero(~np.isnan(log10p))
    cut = np.partition(tested, -count)[-count]
    above, tied = np.flatnonzero(log10p > cut), np.flatnonzero(log10p == cut)
    return np.sort(np.concatenate([above, tied[: count - len(above)]]))


def inflation_factor(log10p: Floats) -> float:
    """The chi-square of the median P value, over its value when nothing is associated."""
    tested = log10p[~np.isnan(log10p)]
    if not len(tested):
        return float("nan")
    median_p = max(10 ** -float(np.partition(tested, len(tested) // 2)[len(tested) // 2]), 1e-300)
    return (NormalDist().inv_cdf(median_p / 2) / NormalDist().inv_cdf(0.25)) ** 2


def is_inflated(log10p: Floats, expected: float) -> bool:
    """Whether the inflation factor is well above `expected`, and by more than chance.

    Few SNPs, or SNPs in LD, have a noisy median. So stretches of the genome must agree on it.
    """
    tested = log10p[~np.isnan(log10p)]
    if len(tested) < _STRETCHES or inflation_factor(tested) <= _HIGH_INFLATION * expected:
        return False
    median = -log10(2 * NormalDist().cdf(NormalDist().inv_cdf(0.25) * min(expected, 100) ** 0.5))
    above = np.array([part.mean() for part in np.array_split(tested > median, _STRETCHES)])
    error = max(above.std(ddof=1) / _STRETCHES**0.5, 0.5 / len(tested) ** 0.5)
    return bool(above.mean() > 0.5 + _BEYOND_CHANCE * error)


def memory_needed(n_samples: int, n_covariates: int, threads: int) -> int:
    """Bytes for the copies of the covariates, and for a block of genotypes on each thread."""
    return 5 * 8 * n_samples * (n_covariates + 8) + threads * block_bytes(n_samples)


def _regress(
    genotypes: Genotypes, y: Floats, covariates: Floats, threads: int, label: str | None
) -> Floats:
    if not genotypes.n_samples or not genotypes.n_variants:
        table = np.full((len(Association._fields), genotypes.n_variants), np.nan)
        table[1] = 0
        return table
    basis, _ = orthonormalise(covariates)
    trait, length = remainder(y, basis)
    table = regress_each(genotypes, np.vstack([basis, trait]).T, threads, label)
    if length:
        table[2:4] *= length
    else:
        table[2:] = np.nan
    return table
