"""Linkage disequilibrium: the correlations between variants, and how far they reach."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import norms

WINDOW_BP = 1_000_000
_MOST_PEOPLE = 4000  # a correlation's standard error is then below 0.016


def enough_people(genotypes: Genotypes) -> Genotypes:
    """An even sample of a large cohort, which serves as well to measure LD."""
    step = -(-genotypes.n_samples // _MOST_PEOPLE)
    return genotypes.select(samples=slice(None, None, step)) if step > 1 else genotypes


def unit_rows(genotypes: Genotypes, variants: Ints) -> tuple[Floats, Floats]:
    """Centred genotypes of length 1, or 0 if they do not vary; and their standard deviations.

    Products of these rows are the correlations that a regression sees, in which a missing call
    counts as the mean.
    """
    values = centred(genotypes.select(variants))
    lengths = norms(values.T)
    return values / np.maximum(lengths, 1e-30)[:, None], lengths / np.sqrt(values.shape[1])


def r_squared(genotypes: Genotypes, lead: int, others: Ints) -> Floats:
    """r² as PLINK gives it, in the people called at both SNPs; 0 if it is undefined."""
    x = genotypes.select(variants=np.array([lead])).dosages()[0].astype(np.float64)
    has_x = ~np.isnan(x)
    x = np.nan_to_num(x)
    powers_of_x = np.column_stack([has_x, x, x * x])
    view = genotypes.select(variants=others)
    r2 = np.zeros(len(others))
    for block in view.blocks():
        y = view.dosages(block).astype(np.float64)
        n, sum_x, sum_xx = (~np.isnan(y) @ powers_of_x).T
        y = np.nan_to_num(y, copy=False)
        sum_y, sum_xy = (y @ powers_of_x[:, :2]).T
        variances = (n * sum_xx - sum_x**2) * (n * ((y * y) @ has_x) - sum_y**2)
        np.divide((n * sum_xy - sum_x * sum_y) ** 2, variances, out=r2[block], where=variances > 0)
    return r2


def nearby(variants: Variants, lead: int, window: int, among: Ints | None = None) -> Ints:
    """The variants within `window` bp of the lead, itself included. They need not be sorted."""
    if among is None:
        among = np.flatnonzero(variants.chrom_code == variants.chrom_code[lead])
    else:
        among = among[variants.chrom_code[among] == variants.chrom_code[lead]]
    return among[np.abs(variants.pos[among] - variants.pos[lead]) <= window]
