"""The search for signals among all columns, in rounds.

A round takes out of each block's responses what the other blocks explain, tests every column given
its block's signals so far, and chooses the signals afresh from the columns that come near.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import compress
from math import log
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import norms
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.hypotheses import PUBLISHED, Hypotheses
from kiqr_core.quantile.signals.state import BlockSearch
from kiqr_core.quantile.signals.stepwise import Evidence, log_q_values, step_up
from kiqr_core.quantile.signals.weights import Replication, even_weights, learned_weights

Result = TypeVar("Result")

_USUAL_ROUNDS, _MOST_ROUNDS = 3, 12
_STILL_GROWING = 1.1
_TWIN_R2 = 0.2
_LOOK_AHEAD = 20  # signals beyond twice those found, for which a round leaves room


@dataclass(frozen=True)
class Signals:
    """The signals' columns ascend, and the next four arrays have one entry for each."""

    columns: Ints
    log10p: Floats  # -log10 P given the other signals, before any allowance for the search
    log10q: Floats
    test: Ints  # position in TESTS
    z: Floats  # of location
    all_log10p: Floats  # for every column, given the signals; NaN for one in no block
    offsets: Floats  # one row a block: the other blocks' prediction of the trait's normal scores


def search_signals(
    blocks: Sequence[Block],
    residuals: Floats,
    leads: Leads | None,
    fdr: float,
    n_tested: int,
    threads: int = 1,
) -> Signals:
    """`residuals` is the trait less its covariates, and `leads` have been completed.

    `n_tested` includes any columns that a screen on the same trait has discarded.
    """
    scores, leads = normal_scores(residuals), leads or Leads.none()
    searches = [BlockSearch(block, leads) for block in blocks]

    def each(work: Callable[[BlockSearch], Result], label: str | None = None) -> list[Result]:
        return list(ordered_map(work, searches, threads, label))

    found = 0
    for number in range(1, _MOST_ROUNDS + 1):
        before = [set(search.signals.tolist()) for search in searches]
        explained = np.sum([search.explains for search in searches], axis=0)
        each(partial(BlockSearch.scan, scores=scores, explained=explained), "Searching for signals")
        _share_error(searches, fdr, n_tested, learn=number > 1)
        bound = fdr * (2 * found + _LOOK_AHEAD)
        paths = each(partial(BlockSearch.propose, bound=bound))
        for search, count in zip(searches, step_up(paths, fdr), strict=True):
            search.accept(count)
        _drop_twins(searches, before)
        _step_down(searches, fdr, n_tested)
        each(BlockSearch.settle)
        earlier, found = found, sum(len(search.signals) for search in searches)
        settled = before == [set(search.signals.tolist()) for search in searches]
        may_learn = number == 1 and len(leads.members) and len(blocks) > 1
        if settled and not may_learn:
            break
        if number >= _USUAL_ROUNDS and found <= _STILL_GROWING * earlier:
            break
    return _gathered(searches, scores, n_tested)


def _share_error(searches: Sequence[BlockSearch], fdr: float, n_tested: int, learn: bool) -> None:
    counts = [len(search.leads.members) for search in searches]
    weight, own = even_weights(sum(counts), n_tested)
    weights: Floats = np.full(len(searches), weight)
    if learn and own.any() and len(searches) > 1:
        replication = Replication(
            np.repeat(np.arange(len(searches)), counts),
            np.concatenate([search.leads.sign for search in searches]),
            np.concatenate([search.leads.z for search in searches]),
            np.concatenate([search.lead_z for search in searches]),
        )
        sizes = np.array([len(search.block.members) for search in searches], float)
        found = np.array([len(search.signals) for search in searches])
        new = np.array([np.sum(search.evidence.test != PUBLISHED) for search in searches])
        weights, own = learned_weights(replication, sizes * n_tested / sizes.sum(), found, new, fdr)
    parts = np.split(own, np.cumsum(counts)[:-1])
    for search, weight, part in zip(searches, weights, parts, strict=True):
        lead, sign = np.zeros((2, len(search.block.members)))
        lead[search.leads.members], sign[search.leads.members] = part, search.leads.sign
        search.hypotheses = Hypotheses(weight, lead, sign)


def _drop_twins(searches: Sequence[BlockSearch], before: Sequence[set[int]]) -> None:
    """Of correlated signals that enter two blocks at once, the weaker waits for the next round.

    Otherwise each would explain the other away in that round, and both would be lost.
    """
    entered = [
        (search.evidence.log_weighted[at], number, at)
        for number, search in enumerate(searches)
        for at, column in enumerate(search.signals.tolist())
        if column not in before[number]
    ]
    places = [place[1:] for place in sorted(entered)]
    if len(places) < 2:
        return
    values = np.array([searches[number].values[at] for number, at in places], np.float32)
    values /= norms(values.T)[:, None]
    block, kept = np.array(places)[:, 0], np.ones(len(places), bool)
    twins = ((values @ values.T) ** 2 > _TWIN_R2) & (block[:, None] != block)
    for rank in range(len(places)):
        kept[rank] = not (twins[rank, :rank] & kept[:rank]).any()
    for number, at in sorted(compress(places, ~kept), reverse=True):
        searches[number].drop(at)


def _step_down(searches: Sequence[BlockSearch], fdr: float, n_tested: int) -> None:
    """Drop the weakest signal until each passes given all the others."""
    while any(len(search.signals) for search in searches):
        log_q, log_weighted = _log_q(searches, n_tested)
        if log_q.max() <= log(fdr):
            return
        weakest = int(np.where(log_q > log(fdr), log_weighted, -np.inf).argmax())
        places = [(search, at) for search in searches for at in range(len(search.signals))]
        BlockSearch.drop(*places[weakest])


def _log_q(searches: Sequence[BlockSearch], n_tested: int) -> tuple[Floats, Floats]:
    """Each signal's log Q and log weighted P, block by block.

    Unpublished signals must also hold the rate among themselves. Otherwise fifty replications would
    pay for a few false signals, and those are the ones that a paper would call new.
    """
    log_weighted = np.concatenate([search.evidence.log_weighted for search in searches])
    new = np.concatenate([search.evidence.test != PUBLISHED for search in searches])
    shares = [log(search.hypotheses.each * n_tested) for search in searches]
    unweighted = log_weighted + np.repeat(shares, [len(search.signals) for search in searches])
    log_q = log_q_values(log_weighted)
    log_q[new] = np.maximum(log_q[new], log_q_values(unweighted[new]))
    return log_q, log_weighted


def _gathered(searches: Sequence[BlockSearch], scores: Floats, n_tested: int) -> Signals:
    columns = np.concatenate([search.block.members[search.signals] for search in searches])
    order = np.argsort(columns)
    evidence = Evidence(
        *(
            np.concatenate([getattr(search.evidence, field.name) for search in searches])[order]
            for field in fields(Evidence)
        )
    )
    all_log_p = np.full(1 + max(search.block.members[-1] for search in searches), np.nan)
    for search in searches:
        all_log_p[search.block.members] = search.log_p
    all_log_p[columns[order]] = evidence.log_p
    explained = np.sum([search.explains for search in searches], axis=0)
    return Signals(
        columns[order],
        evidence.log_p / -log(10),
        _log_q(searches, n_tested)[0][order] / -log(10),
        evidence.test,
        evidence.z,
        all_log_p / -log(10),
        np.array([search.offset(scores, explained) for search in searches]),
    )
