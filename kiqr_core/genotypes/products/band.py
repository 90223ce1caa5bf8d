"""The LD of one chromosome as a band: each variant's correlations with its neighbours."""

from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genotypes.products._band import ONE, TILE, fill_tiles, strong_entries
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.view import Genotypes

__all__ = ["ONE", "Band", "banded_ld", "linked_pairs"]

_TILES_IN_BLOCK = 256
_MOST_LINKS = 8  # so that the pairs of a long haplotype do not grow with the square of its SNPs


class Band(NamedTuple):
    """A symmetric matrix, in 16 bits of which ONE is a correlation of 1.

    Rows come in tiles of TILE, the last padded with zeros. The rows of tile t hold the columns from
    starts[t] to stops[t], and lie one after another in `values`, from offsets[t].
    """

    starts: Ints
    stops: Ints
    offsets: Ints
    values: Ints

    @property
    def size(self) -> int:
        return TILE * len(self.starts)


def banded_ld(genotypes: Genotypes, places: Floats) -> Band:
    """Correlations times 1 − d², where d is the distance between the `places`, which ascend.

    That leaves close LD as it is, and fades the distant LD that is mostly chance to 0.
    """
    places = np.pad(places.astype(np.float64), (0, -len(places) % TILE), "edge")
    firsts, lasts = places[::TILE], places[TILE - 1 :: TILE]
    stops = np.searchsorted(firsts, lasts + 1)
    starts = np.searchsorted(stops, np.arange(len(stops)), side="right")
    offsets = TILE * TILE * np.r_[0, np.cumsum(stops - starts)]
    band = Band(TILE * starts, TILE * stops, offsets[:-1], np.empty(offsets[-1], np.int16))
    counter = Counter(genotypes)
    for first in range(0, len(stops), _TILES_IN_BLOCK):
        stop = min(first + _TILES_IN_BLOCK, len(stops))
        rows = genotypes.stored(slice(TILE * first, band.stops[stop - 1]))
        counter.count(rows, counts := Counts.empty(len(rows)))
        fill_tiles(rows, counts.mean, first, stop, places, *band)
    return band


def linked_pairs(band: Band, among: Bools, least: float) -> tuple[Ints, Ints, Floats]:
    """Variants, the next few after each whose correlation with it reaches ±`least`, and those."""
    found = np.empty((_MOST_LINKS * np.count_nonzero(among) + 1, 3), np.int32)
    count = strong_entries(among.view(np.uint8), int(least * ONE), _MOST_LINKS, *band, found)
    rows, columns, values = found[:count].T
    return rows, columns, values / ONE
