"""Regions of long-range LD that make a principal component, such as an inversion or the MHC.

Pruning misses them, since no two of their variants need be alike. Such a PC is a genotype, and as a
covariate it would remove the region's effect on a trait. They show in the loadings (Price et al.,
2008; Privé et al., 2020), so no list of regions is needed, and any species or build will do.
"""

from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.storage.bed import runs

ENRICHMENT = 4.0  # a region's variants load so many times as much as the average one
# Of a PC's squared loadings, beyond that. Ancestry leaves at most 0.03 to a region in the mouse,
# rice and Arabidopsis panels.
LEAST_SHARE = 0.05
LEAST_WEIGHT = 2.0  # the variants' r² with the PC add up to this; pruning allows a locus about 1


class LongRange(NamedTuple):
    rows: slice
    component: int  # counted from 0


def long_range_regions(r_squared: Floats, chromosome: Ints) -> list[LongRange]:
    """`r_squared` is of each variant with each PC, the variants being in the genome's order.

    A region that makes several PCs is given for each.
    """
    found = []
    for component, r2 in enumerate(r_squared.T):
        total = r2.sum()
        for part in runs(chromosome):
            # The stretch with the greatest excess starts at a low point of the running sum.
            running = np.r_[0, np.cumsum(r2[part] / total - ENRICHMENT / len(r2))]
            stop = int(np.argmax(running - np.minimum.accumulate(running)))
            start = int(np.argmin(running[: stop + 1]))
            rows = slice(part.start + start, part.start + stop)
            if running[stop] - running[start] >= LEAST_SHARE and r2[rows].sum() >= LEAST_WEIGHT:
                found.append(LongRange(rows, component))
    return found
