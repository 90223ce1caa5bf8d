"""The SNPs that a score may use, and the LD among them, in a bounded amount of memory."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products.band import Band, banded_ld
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

MOST_SNPS = 600_000  # as dense as an array; more would add little but repeats of these
_MOST_PAIRS = 1 << 27  # at four bytes a pair
_MOST_NEIGHBOURS = 1024  # on each side
_LEAST_IN_PIECE = 4096


@dataclass(frozen=True)
class Piece:
    """Whole chromosomes, so that no LD joins one piece to another."""

    rows: slice
    band: Band

    @property
    def count(self) -> int:
        return int(self.rows.stop - self.rows.start)


def thinned(strength: Floats, least_kept: float) -> Ints:
    """At most MOST_SNPS positions, one from each of so many even stretches.

    That is its strongest SNP if `strength` reaches `least_kept`. If not it is the first, since
    always choosing the strongest would make noise look like signal.
    """
    if len(strength) <= MOST_SNPS:
        return np.arange(len(strength))
    kept = np.arange(MOST_SNPS) * len(strength) // MOST_SNPS
    strong = np.flatnonzero(strength >= least_kept)
    strong = strong[np.argsort(-strength[strong], kind="stable")]
    stretches, first = np.unique(np.searchsorted(kept, strong, "right") - 1, return_index=True)
    kept[stretches] = strong[first]
    return kept


def measure_ld(genotypes: Genotypes, chrom: Ints, sites: Floats, threads: int) -> list[Piece]:
    """LD that fades out between `sites` 1 apart, or sooner where the SNPs are too dense.

    The SNPs are in the order of `chrom` and `sites`.
    """
    new_chrom = np.diff(chrom, prepend=-1) != 0
    steps = np.where(new_chrom, 1, np.minimum(np.diff(sites, prepend=0), 1))
    neighbours = min(_MOST_PAIRS // len(steps), _MOST_NEIGHBOURS)
    around = np.pad(np.cumsum(steps), (neighbours // 2, neighbours - neighbours // 2), "edge")
    crowded = np.maximum(1 - (around[neighbours:] - around[:-neighbours]), 0)
    places = np.cumsum(steps + crowded / neighbours)

    starts = np.flatnonzero(new_chrom)
    starts = starts[np.unique(starts // _LEAST_IN_PIECE, return_index=True)[1]]

    def piece(rows: slice) -> Piece:
        return Piece(rows, banded_ld(genotypes.select(rows), places[rows]))

    stretches = [slice(*ends) for ends in pairwise([*starts.tolist(), len(steps)])]
    return list(ordered_map(piece, stretches, threads, "Measuring LD"))
