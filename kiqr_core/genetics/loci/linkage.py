"""Loci: SNPs that lie near a lead SNP and are in LD with it."""

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.genotypes.ld import LOCUS_R2, nearby, r_squared
from kiqr_core.genotypes.view import Genotypes

GENOME_WIDE = -np.log10(5e-8)
PROXY_R2 = 0.8


def number_loci(chrom: Ints, pos: Ints, window: int) -> Ints:
    """Each signal's locus, from 1. A gap of over `window` bp between signals starts another."""
    order = np.lexsort((pos, chrom))
    chrom, pos = chrom[order].astype(int), pos[order].astype(int)
    starts = (np.diff(chrom, prepend=-1) != 0) | (np.diff(pos, prepend=0) > window)
    return np.cumsum(starts)[np.argsort(order)]


def group_by_ld(genotypes: Genotypes, ranked: Ints, window: int) -> list[Ints]:
    """Clump SNPs, given best first as positions in `genotypes`.

    The best SNP not yet in a locus leads a new one. Each locus keeps the order given, so its
    lead comes first.
    """
    loci = []
    while ranked.size:
        lead = int(ranked[0])
        near = nearby(genotypes.variants, lead, window, among=ranked)
        linked = near[r_squared(genotypes, lead, near) >= LOCUS_R2]
        joins = np.isin(ranked, linked) | (ranked == lead)
        loci.append(ranked[joins])
        ranked = ranked[~joins]
    return loci
