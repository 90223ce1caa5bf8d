"""Loci: SNPs that lie near a lead SNP and are in LD with it."""

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.ld import WINDOW_BP, nearby, r_squared
from kiqr_core.genotypes.view import Genotypes

GENOME_WIDE = -np.log10(5e-8)
LOCUS_R2 = 0.2
PROXY_R2 = 0.8


def number_loci(signals: Variants, window: int) -> Ints:
    """Each signal's locus, from 1. A gap of over `window` bp between signals starts another."""
    order = np.lexsort((signals.pos, signals.chrom_code))
    chrom, pos = signals.chrom_code[order].astype(int), signals.pos[order].astype(int)
    starts = (np.diff(chrom, prepend=-1) != 0) | (np.diff(pos, prepend=0) > window)
    return np.cumsum(starts)[np.argsort(order)]


def group_by_ld(genotypes: Genotypes, ranked: Ints) -> list[Ints]:
    """Clump SNPs, given best first as positions in `genotypes`.

    The best SNP not yet in a locus leads a new one. Each locus keeps the order given, so its
    lead comes first.
    """
    loci = []
    while ranked.size:
        lead = int(ranked[0])
        near = nearby(genotypes.variants, lead, WINDOW_BP, among=ranked)
        linked = near[r_squared(genotypes, lead, near) >= LOCUS_R2]
        joins = np.isin(ranked, linked) | (ranked == lead)
        loci.append(ranked[joins])
        ranked = ranked[~joins]
    return loci
