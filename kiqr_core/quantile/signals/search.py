"""The search for signals among all columns, in rounds.

A round takes out of each block's responses what the other blocks explain, tests every column given
its block's signals so far, and chooses the signals afresh from the columns that come near. The
rounds always work at one false discovery rate. The list is then carried on to the highest rate, so
that the rate asked for only decides where it is cut.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from math import log
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.residuals import unit_length
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.hypotheses import PUBLISHED, Hypotheses
from kiqr_core.quantile.signals.responses import trait_scores
from kiqr_core.quantile.signals.state import BlockSearch, Round, scan
from kiqr_core.quantile.signals.stepwise import Evidence, log_q_values, step_up
from kiqr_core.quantile.signals.weights import LeadsOnTrial, even_weights, learned_weights

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

WORKING_FDR = 0.1  # at a higher rate, false signals would explain enough to let in more of them
HIGHEST_FDR = 0.3  # as far as the rate has been measured
# One round finds the clear signals, one learns the weights, and one uses both. After that only
# signals at the threshold come and go, unless the list still grows by more than this.
_USUAL_ROUNDS, _STILL_GROWING, _MOST_ROUNDS = 3, 1.1, 12
_TWIN_R2 = 0.2  # signals in two blocks that are this alike would explain each other away
_LOOK_AHEAD = 20  # a round leaves room for twice the signals found so far, and this many


@dataclass(frozen=True)
class Knowledge:
    """What earlier studies offer to the search."""

    leads: Sequence[Leads] = ()  # of each study, completed
    scores: Sequence[Floats] = ()  # for each block, its part of each published score: rows × scores


@dataclass(frozen=True)
class Signals:
    """The signals' columns ascend, and the next six arrays have one entry for each."""

    columns: Ints
    log10p: Floats  # -log10 P given the stronger signals, before any allowance for the search
    log10q: Floats
    test: Ints  # position in TESTS
    z: Floats  # of location
    span: Ints  # the first and the last column that came near and is in close LD with it
    study: Ints  # the one that gave it most weight, if its test is the published one; else -1
    settled: Ints  # the columns that are signals at WORKING_FDR, whatever rate was asked for
    all_log10p: Floats  # for every column, given those; NaN for one in no block
    offsets: Floats  # one row a block: the other blocks' prediction of the trait's normal scores
    changed: int  # signals that came or went in the last round


def search_signals(
    blocks: Sequence[Block],
    residuals: Floats,
    priors: Sequence[Knowledge],
    fdr: float,
    n_tested: int,
    threads: int = 1,
) -> list[Signals]:
    """One search for each of `priors`. They share their passes over the columns, and nothing else.

    `residuals` is the trait less its covariates. `n_tested` includes any columns that a screen on
    the same trait has discarded.
    """
    if fdr > HIGHEST_FDR:
        logger.warning(
            "The false discovery rate is only known to hold up to %g, so the signals at %g are "
            "those at %g.",
            *(HIGHEST_FDR, fdr, HIGHEST_FDR),
        )
    scores = trait_scores(residuals, blocks[0].basis)
    going = every = [_Search(blocks, scores, prior, n_tested, threads) for prior in priors]
    for number in range(1, _MOST_ROUNDS + 1):
        rounds = [_round(search.parts, scores) for search in going]
        by_block = list(zip(*(search.parts for search in going), strict=True))
        list(ordered_map(partial(scan, rounds=rounds), by_block, threads, "Searching for signals"))
        for search in going:
            search.choose(number)
        if not (going := [search for search in going if not search.settled]):
            break
    else:
        logger.warning(
            "The search had not settled after %d rounds: the signals were still growing in number, "
            "and more may be false than the rate allows. Look for relatives, duplicates or "
            "ancestry that the model misses.",
            _MOST_ROUNDS,
        )
    return [search.finish(min(fdr, HIGHEST_FDR)) for search in every]


class _Search:
    """The search with one prior, in a part for each block."""

    def __init__(
        self, blocks: Sequence[Block], scores: Floats, prior: Knowledge, n_tested: int, threads: int
    ) -> None:
        published = prior.scores or [np.zeros((len(scores), 0))] * len(blocks)
        pairs = zip(blocks, published, strict=True)
        self.parts = [BlockSearch(block, prior.leads, own) for block, own in pairs]
        self.settled = False
        self._scores, self._n_tested, self._threads = scores, n_tested, threads
        self._can_learn = len(blocks) > 1 and any(len(leads.members) for leads in prior.leads)

    def choose(self, number: int) -> None:
        """The rest of round `number`, once every block has been scanned."""
        parts, before = self.parts, _chosen(self.parts)
        self._lead_weights = _share_error(parts, self._n_tested, self._can_learn and number > 1)
        bound = WORKING_FDR * (2 * len(before) + _LOOK_AHEAD)
        paths = self._each(partial(BlockSearch.propose, bound=bound))
        counts = dict(zip(parts, step_up(paths, WORKING_FDR), strict=True))
        self._each(lambda part: part.accept(counts[part]))
        for block, at in _twins(parts, before):
            parts[block].drop(at)
        _step_down(parts, self._n_tested)
        self._each(BlockSearch.settle)
        after = _chosen(parts)
        self._changed = len(before ^ after)
        unchanged = not self._changed and not (number == 1 and self._can_learn)
        enough = number >= _USUAL_ROUNDS and len(after) <= _STILL_GROWING * len(before)
        self.settled = unchanged or enough

    def finish(self, fdr: float) -> Signals:
        settled = _chosen(self.parts)
        bound = HIGHEST_FDR * (2 * len(settled) + _LOOK_AHEAD / 2)
        self._each(partial(BlockSearch.extend, bound=bound))
        log_q = _log_q(self.parts, self._n_tested, _twins(self.parts, settled))
        return _gathered(self.parts, self._scores, log_q, fdr, self._lead_weights, self._changed)

    def _each(self, work: Callable[[BlockSearch], Result]) -> list[Result]:
        return list(ordered_map(work, self.parts, self._threads))


def _chosen(searches: Sequence[BlockSearch]) -> set[int]:
    return {column for each in searches for column in each.block.members[each.signals].tolist()}


def _round(searches: Sequence[BlockSearch], scores: Floats) -> Round:
    return Round(searches[0].block.basis, scores, [search.explains for search in searches])


def _share_error(searches: Sequence[BlockSearch], n_tested: int, learn: bool) -> list[list[Floats]]:
    """Give each block its hypotheses. Returns each block's weights of each study's leads."""
    studies = []
    for number in range(len(searches[0].leads)):
        leads = [search.leads[number] for search in searches]
        block = np.repeat(np.arange(len(leads)), [len(part.members) for part in leads])
        z, whole = np.concatenate([each.lead_z[number] for each in searches]), Leads.joined(leads)
        studies.append(LeadsOnTrial(block, whole.sign, whole.z, z))
    weights = even_weights(studies, len(searches), n_tested)
    if learn and any(own.any() for own in weights.leads):
        found = np.array([len(search.signals) for search in searches])
        new = np.array([np.sum(search.evidence.test != PUBLISHED) for search in searches])
        weights = learned_weights(studies, found, new, WORKING_FDR, n_tested)
    by_block = []
    for number, search in enumerate(searches):
        own = [w[study.block == number] for w, study in zip(weights.leads, studies, strict=True)]
        ways = np.zeros((len(search.block.members), 2))
        for leads_here, part in zip(search.leads, own, strict=True):
            ways[leads_here.members] += part
        search.hypotheses = Hypotheses(weights.each[number], *ways.T)
        by_block.append(own)
    return by_block


def _twins(searches: Sequence[BlockSearch], before: set[int]) -> list[tuple[int, int]]:
    """Of correlated signals that entered two blocks at once, the block and place of the weaker.

    It waits for the next round. Otherwise each would explain the other away, and both be lost.
    """
    entered = [
        (search.evidence.log_weighted[at], number, at)
        for number, search in enumerate(searches)
        for at, column in enumerate(search.block.members[search.signals].tolist())
        if column not in before
    ]
    places = [place[1:] for place in sorted(entered)]
    if len(places) < 2:
        return []
    values = unit_length(np.array([searches[block].values[at] for block, at in places], np.float32))
    block, kept = np.array(places)[:, 0], np.ones(len(places), bool)
    twins = ((values @ values.T) ** 2 > _TWIN_R2) & (block[:, None] != block)
    for rank in range(len(places)):
        kept[rank] = not (twins[rank, :rank] & kept[:rank]).any()
    return sorted(compress(places, ~kept), reverse=True)


def _step_down(searches: Sequence[BlockSearch], n_tested: int) -> None:
    """Drop the weakest signal until each passes given all the others."""
    while (failing := _log_q(searches, n_tested) > log(WORKING_FDR)).any():
        log_weighted = np.concatenate([search.evidence.log_weighted for search in searches])
        places = [(search, at) for search in searches for at in range(len(search.signals))]
        BlockSearch.drop(*places[np.where(failing, log_weighted, -np.inf).argmax()])


def _log_q(
    searches: Sequence[BlockSearch], n_tested: int, barred: Sequence[tuple[int, int]] = ()
) -> Floats:
    """Each signal's log Q, block by block.

    Unpublished signals must also hold the rate among themselves. Otherwise fifty replications would
    pay for a few false signals, and those are the ones that a paper would call new.
    """
    evidence = Evidence.joined([search.evidence for search in searches])
    counts = [len(search.signals) for search in searches]
    log_weighted = evidence.log_weighted
    log_weighted[[sum(counts[:block]) + at for block, at in barred]] = np.inf
    shares = np.repeat([log(search.hypotheses.each * n_tested) for search in searches], counts)
    unweighted = np.where(evidence.test == PUBLISHED, -np.inf, log_weighted + shares)
    return log_q_values(log_weighted, unweighted)


def _gathered(
    searches: Sequence[BlockSearch],
    scores: Floats,
    log_q: Floats,
    fdr: float,
    lead_weights: list[list[Floats]],
    changed: int,
) -> Signals:
    columns = np.concatenate([each.block.members[each.signals] for each in searches])
    span = np.concatenate([each.block.members[each.span.astype(np.intp)] for each in searches])
    study = np.concatenate(list(map(_heaviest_study, searches, lead_weights)))
    evidence, end = (
        Evidence.joined([each.evidence for each in searches]),
        _round(searches, scores),
    )
    settled: Bools = log_q <= log(WORKING_FDR)
    all_log10p = np.full(1 + max(each.block.members[-1] for each in searches), np.nan, np.float32)
    for search in searches:
        all_log10p[search.block.members] = log10p_of(search.z[:, 0])
    all_log10p[columns[settled]] = evidence.log_p[settled] / -log(10)
    rows = np.flatnonzero(log_q <= log(fdr))
    rows = rows[np.argsort(columns[rows])]
    return Signals(
        columns[rows],
        evidence.log_p[rows] / -log(10),
        log_q[rows] / -log(10),
        evidence.test[rows],
        evidence.z[rows],
        span[rows],
        study[rows],
        np.sort(columns[settled]),
        all_log10p,
        np.array([search.offset(end) for search in searches]),
        changed,
    )


def _heaviest_study(search: BlockSearch, lead_weights: list[Floats]) -> Ints:
    down = (search.evidence.z <= 0).astype(np.intp)
    given = [np.zeros(len(down))]  # so that no study at all is the first
    for leads, weights in zip(search.leads, lead_weights, strict=True):
        given.append(((search.signals[:, None] == leads.members) * weights.T[down]).sum(axis=1))
    return np.where(search.evidence.test == PUBLISHED, np.argmax(given, axis=0) - 1, -1)
