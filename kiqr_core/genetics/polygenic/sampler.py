"""The expected effect of every SNP, given all of a study's z-scores and the LD.

The z-scores are the LD times the effects, plus noise (Zhu and Stephens, 2017). Our LD is not quite
the study's, and each effect multiplies that error, so a SNP's noise grows with the effects around
it. A sampler that ignored this would explain the errors by more effects, and those by yet more.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.polygenic._sampler import sweep
from kiqr_core.genetics.polygenic.beliefs import Beliefs
from kiqr_core.genetics.polygenic.neighbourhoods import Piece
from kiqr_core.genotypes.products.band import ONE
from kiqr_core.parallel import ordered_map
from kiqr_core.progress import track

_KEPT_OF_LD = 0.98  # so that an effect can pass between SNPs in perfect LD
# The sweeps of each round, after which the beliefs are learned anew. More add under 0.5% of skill.
_SETTLING, _AVERAGED = (2, 2, 3, 3, 5, 5, 5, 5, 5, 5), (10, 10, 10, 10, 10, 10)
_TOTALS = 3  # the row of a chain's state in which its expected effects add up


class Distrust(NamedTuple):
    """The variance of an error in our LD is far + near / (1 + the distance between the sites)."""

    far: float
    near: float
    leeway: float  # no effect is drawn further than this outside the range from 0 to its own z


def expected_effects(
    pieces: Sequence[Piece],
    z: Floats,
    noise: Floats,
    sites: Floats,
    distrust: Distrust,
    threads: int,
) -> Floats:
    """In units of z. `noise` is each z-score's variance, which is 1 at the usual sample size."""
    given = [np.ones((3, piece.band.size), np.float32) for piece in pieces]
    states = [np.zeros((4, piece.band.size), np.float32) for piece in pieces]
    for piece, rows in zip(pieces, given, strict=True):
        rows[0, piece.count :] = np.nan
        rows[:, : piece.count] = z[piece.rows], noise[piece.rows], sites[piece.rows]

    def run(tables: list[Floats], seeds: Ints, sweeps: int, at: int) -> Ints:
        chain = given[at], states[at], seeds[at]
        return sweep(pieces[at].band, _KEPT_OF_LD / ONE, tables, *distrust, *chain, sweeps)

    beliefs, rounds = Beliefs.at_first(), (*_SETTLING, *_AVERAGED)
    seeds = np.random.SeedSequence(0).generate_state(len(rounds) * len(pieces), np.uint64)
    with track("Weighing every SNP", len(rounds)) as advance:
        for number, sweeps in enumerate(rounds):
            if number == len(_SETTLING):
                for state in states:
                    state[_TOTALS] = 0
            work = partial(run, beliefs.tables(), seeds[number :: len(rounds)], sweeps)
            counts = np.sum(list(ordered_map(work, range(len(pieces)), threads)), axis=0)
            beliefs = beliefs.given(counts / sweeps)
            advance(1)
    totals = [state[_TOTALS, : piece.count] for state, piece in zip(states, pieces, strict=True)]
    return np.concatenate(totals) / sum(_AVERAGED)
