"""The expected effect of every SNP, given all of a study's z-scores and the LD.

The z-scores are the LD times the effects, plus noise (Zhu and Stephens, 2017). Our LD is not quite
the study's, and each effect multiplies that error, so a SNP's noise grows with the effects around
it. A sampler that ignored this would explain the errors by more effects, and those by yet more.
"""

from collections.abc import Sequence
from functools import partial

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


def expected_effects(
    pieces: Sequence[Piece],
    z: Floats,
    noise: Floats,
    sites: Floats,
    people: int,
    leeway: float,
    threads: int,
) -> tuple[Floats, Beliefs]:
    """Effects in units of z, and what was learned on the way.

    `noise` is each z-score's variance, 1 at the usual sample size. The LD is that of so many
    `people`, and its mismatch with the study's is half as large between `sites` 1 apart. No SNP is
    credited with an effect more than `leeway` outside the range from 0 to its own z.
    """
    given = [np.full((3, piece.band.size), np.nan, np.float32) for piece in pieces]
    states = [np.zeros((4, piece.band.size), np.float32) for piece in pieces]
    for piece, rows in zip(pieces, given, strict=True):
        count = piece.rows.stop - piece.rows.start
        rows[1:], rows[:, :count] = 1, (z[piece.rows], noise[piece.rows], sites[piece.rows])

    def run(beliefs: Beliefs, tables: list[Floats], seeds: Ints, sweeps: int, at: int) -> Ints:
        errors, chain = (1 / people, beliefs.mismatch, leeway), (given[at], states[at], seeds[at])
        return sweep(pieces[at].band, _KEPT_OF_LD / ONE, tables, *errors, *chain, sweeps)

    beliefs, rounds = Beliefs.at_first(), (*_SETTLING, *_AVERAGED)
    seeds = np.random.SeedSequence(0).generate_state(len(rounds) * len(pieces), np.uint64)
    with track("Weighing every SNP", len(rounds)) as advance:
        for number, sweeps in enumerate(rounds):
            if number == len(_SETTLING):
                for state in states:
                    state[-1] = 0
            work = partial(run, beliefs, beliefs.tables(), seeds[number :: len(rounds)], sweeps)
            beliefs = beliefs.given(sum(ordered_map(work, range(len(pieces)), threads)) / sweeps)
            advance(1)
    totals = [s[-1, : p.rows.stop - p.rows.start] for s, p in zip(states, pieces, strict=True)]
    return np.concatenate(totals) / sum(_AVERAGED), beliefs
