"""How well a study's z-scores agree with our LD, judged by pairs of tightly linked SNPs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.genetics.polygenic.contradiction import LEAST_R2, contradicts
from kiqr_core.genetics.polygenic.neighbourhoods import Piece
from kiqr_core.genotypes.products.band import linked_pairs
from kiqr_core.parallel import ordered_map

_LEAST_LOG_RATIO = 3  # against a sign; a false alarm costs only a SNP that others stand in for
_TIGHT = 0.9  # at this correlation, real effects do little to part two z-scores
_CLIPPED_Z = 5  # so that a few strong loci do not speak for the genome
_LEAST_PAIRS = 50


class Agreement(NamedTuple):
    contradicted: Bools  # SNPs whose signs contradict their neighbours'
    # The correlation of tightly linked SNPs less that of their z-scores. It is 0 if the LD is the
    # study's, about 0.1 between continents, and 1 if the signs are random.
    discord: float


def agreement(
    pieces: Sequence[Piece], z: Floats, comparable: Bools, people: int, threads: int
) -> Agreement:
    """Only `comparable` SNPs, which were measured in the same people, count towards the discord."""

    def check(piece: Piece) -> tuple[Bools, Floats]:
        here = z[piece.rows]
        rows, neighbours, r = linked_pairs(piece.band, ~np.isnan(here), np.sqrt(LEAST_R2))
        wrong = contradicts(here, rows, neighbours, r, people, least_log_ratio=_LEAST_LOG_RATIO)
        sound, here = comparable[piece.rows], np.clip(here, -_CLIPPED_Z, _CLIPPED_Z)
        tight = (np.abs(r) > _TIGHT) & sound[rows] & sound[neighbours]
        first, second, r = here[rows[tight]], here[neighbours[tight]], r[tight]
        products, squares = first @ (np.sign(r) * second), first @ first + second @ second
        return wrong, np.array([len(r), np.abs(r).sum(), products, squares])

    wrong, sums = zip(*ordered_map(check, pieces, threads), strict=True)
    pairs, correlations, products, squares = np.sum(sums, axis=0)
    measured = pairs >= _LEAST_PAIRS and squares > 0
    discord = correlations / pairs - 2 * products / squares if measured else 0
    return Agreement(np.concatenate(wrong), max(discord, 0))
