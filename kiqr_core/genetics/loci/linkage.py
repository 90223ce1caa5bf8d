"""Loci: SNPs that lie near a lead SNP and are in LD with it."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.view import Genotypes

GENOME_WIDE = -np.log10(5e-8)
WINDOW_BP = 1_000_000
LOCUS_R2 = 0.2
PROXY_R2 = 0.8


def group_by_ld(genotypes: Genotypes, ranked: Ints) -> list[Ints]:
    """Clump SNPs, given best first as positions in `genotypes`.

    The best SNP not yet in a locus leads a new one. Each locus keeps the order given, so its
    lead comes first.
    """
    loci = []
    while ranked.size:
        lead = int(ranked[0])
        near = nearby(genotypes.variants, lead, among=ranked)
        linked = near[r_squared(genotypes, lead, near) >= LOCUS_R2]
        joins = np.isin(ranked, linked) | (ranked == lead)
        loci.append(ranked[joins])
        ranked = ranked[~joins]
    return loci


def nearby(variants: Variants, lead: int, among: Ints | None = None) -> Ints:
    """The variants within WINDOW_BP of the lead, itself included. They need not be sorted."""
    if among is None:
        among = np.flatnonzero(variants.chrom_code == variants.chrom_code[lead])
    else:
        among = among[variants.chrom_code[among] == variants.chrom_code[lead]]
    return among[np.abs(variants.pos[among] - variants.pos[lead]) <= WINDOW_BP]


def r_squared(genotypes: Genotypes, lead: int, others: Ints) -> Floats:
    """Squared correlation of allele counts in the people called at both SNPs; 0 if undefined."""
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
