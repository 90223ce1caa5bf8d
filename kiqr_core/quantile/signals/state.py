"""One block's part in the search: its statistics, its shortlist and its signals so far."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from math import log
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.residuals import orthonormal, without
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.hypotheses import JOINT, NOMINAL, Hypotheses, log_p_values
from kiqr_core.quantile.signals.responses import location_and_scale
from kiqr_core.quantile.signals.stepwise import Evidence, forward, left_by, weigh

_SHORTLIST_CELLS = 1 << 24  # bounds the memory of one block's shortlist
_SHORTLIST_SLACK = 10  # a column may gain this much in weighted P once others are in the model
_ROWS_PER_SIGNAL = 4  # with fewer, a block's signals would nearly interpolate the trait
_SAME_SIGNAL_R2 = 0.5


class Explained(NamedTuple):
    """What one block, or several, predict of the responses."""

    published: Floats  # a column for each published score
    location: Floats  # by the signals
    scale: Floats

    @property
    def shifts(self) -> Floats:
        return np.column_stack([self.published, self.location])

    def less(self, part: "Explained") -> "Explained":
        return Explained(*(whole - own for whole, own in zip(self, part, strict=True)))


class Round:
    """The trait's scores, and what all the blocks explain of them as a round begins."""

    def __init__(self, basis: Floats, scores: Floats, parts: Sequence[Explained]) -> None:
        self._basis, self.scores = basis, scores
        self.explained = Explained(*(reduce(np.add, each) for each in zip(*parts, strict=True)))

    def responses(self, own: Explained) -> Floats:
        """Those of the block that explains `own`. Blocks that explain nothing share theirs."""
        if any(part.any() for part in own):
            return self._given(self.explained.less(own))
        return self._given_all

    @cached_property
    def _given_all(self) -> Floats:
        return self._given(self.explained)

    def _given(self, others: Explained) -> Floats:
        return location_and_scale(self._basis, self.scores, others.shifts, others.scale)


class BlockSearch:
    """Columns are numbered within the block. The other blocks take `explains` out of the trait."""

    hypotheses: Hypotheses
    z: Floats  # of location and of scale for every column, given the signals before this round

    def __init__(self, block: Block, leads: Sequence[Leads], published: Floats) -> None:
        self.block, self.leads = block, [each.within(block.members) for each in leads]
        self.signals: Ints = np.zeros(0, np.intp)
        self.evidence = Evidence.joined([])
        self.explains = Explained(published, *np.zeros((2, len(published))))
        self.values: Floats = np.zeros((0, len(published)))  # of the signals
        self._weighted: Floats | None = None  # of the same, if the rows depend on one another
        self._all_leads = np.concatenate([self.signals, *(each.members for each in self.leads)])
        self._best = np.full(len(block.members), np.inf, np.float32)

    def vectors_for(self, now: Round) -> Floats:
        """Those whose z-scores test every column given the signals."""
        block, others = self.block, now.explained.less(self.explains)
        self._responses = now.responses(self.explains)
        self._tests = block.tests(self._responses)
        self._published = self.explains.published @ self._slopes(others.published, now.scores)
        vectors, squares = left_by(*self._in_double(), self._tests.vectors, block.degrees)
        return vectors / np.sqrt(squares / (block.degrees - len(self.signals)))

    def take_scores(self, z: Floats) -> None:
        self.z = z.copy()
        self.z[self.signals] = 0
        location = self.z[:, 0].copy()
        location[self.signals] = self.evidence.z
        self.lead_z = [location[each.members] for each in self.leads]

    def propose(self, bound: float) -> Floats:
        """Order the shortlist by stepwise selection; returns the log weighted P of each step."""
        self._shortlist = self._near(bound * _SHORTLIST_SLACK)
        picked, path, values, weighted = self._forward(bound)
        self.signals = self._shortlist[picked]
        self.values = values[picked]
        self._weighted = weighted[:, picked] if self.block.dependence else None
        return path.log_weighted

    def accept(self, count: int) -> None:
        self._keep(np.arange(len(self.signals)) < count)

    def drop(self, position: int) -> None:
        self._keep(np.arange(len(self.signals)) != position)

    def settle(self) -> None:
        """Fit the signals. What they share with the published scores is left to those."""
        published = without(self._published, self.block.basis)
        location = orthonormal(np.column_stack([published, self.values.T]))
        scale = orthonormal(self.values[self.evidence.test == JOINT].T.astype(np.float64))
        pairs = zip((location, scale), self._responses.T, strict=True)
        fits = (basis @ (basis.T @ response) for basis, response in pairs)
        self.explains = Explained(self.explains.published, *fits)

    def extend(self, bound: float) -> None:
        """Add the columns that come next, given the signals, and find the `span` of each.

        That is the first and the last shortlisted column in close LD with it, however far away.
        """
        given = np.searchsorted(self._shortlist, self.signals)
        picked, path, values, _ = self._forward(bound, given)
        path = replace(path, log_weighted=np.maximum.accumulate(path.log_weighted))
        rows = [*given, *picked]
        self.signals, self.values = self._shortlist[rows], values[rows]
        self.evidence = Evidence.joined([self.evidence, path])
        squares = np.einsum("ji,ji->j", values, values)
        close = (self.values @ values.T) ** 2 >= _SAME_SIGNAL_R2 * np.outer(squares[rows], squares)
        self.span = np.array([self._shortlist[row][[0, -1]] for row in close]).reshape(-1, 2)

    def offset(self, now: Round) -> Floats:
        """The other blocks' prediction of the trait's normal scores."""
        shifts = now.explained.less(self.explains).shifts
        return without(shifts, self.block.basis) @ self._slopes(shifts, now.scores)

    def _slopes(self, columns: Floats, scores: Floats) -> Floats:
        columns = without(columns, self.block.basis)
        sizes = np.maximum(np.abs(columns).max(axis=0, initial=0), 1e-300)
        return np.linalg.lstsq(columns / sizes, scores, rcond=1e-6)[0] / sizes

    def _forward(
        self, bound: float, given: Ints | None = None
    ) -> tuple[list[int], Evidence, Floats, Floats]:
        if not len(self._shortlist):
            return [], Evidence.joined([]), self.values[:0], self.values[None, :0]
        values, degrees = self.block.adjusted(self._shortlist), self.block.degrees
        weighted, most = self._tests.weighted(values), max(degrees // _ROWS_PER_SIGNAL, 1)
        vectors, hypotheses = self._tests.vectors, self.hypotheses[self._shortlist]
        picked, path = forward(values, weighted, vectors, degrees, hypotheses, bound, most, given)
        return picked, path, values, weighted

    def _keep(self, kept: Bools) -> None:
        self.signals = self.signals[kept]
        self.values = self.values[kept]
        self._weighted = None if self._weighted is None else self._weighted[:, kept]
        vectors, hypotheses = self._tests.vectors, self.hypotheses[self.signals]
        self.evidence = weigh(*self._in_double(), vectors, self.block.degrees, hypotheses)

    def _in_double(self) -> tuple[Floats, Floats]:
        """The signals, plain and weighted. Between uses they take half the memory."""
        values = self.values.astype(np.float64)
        return values, values[None] if self._weighted is None else self._weighted.astype(np.float64)

    def _near(self, bound: float) -> Ints:
        """The signals, the columns that come near now, and those that did in an earlier round."""
        z = self.z * self._tests.slack
        squares = np.einsum("jk,jk->j", z, z)
        near = np.flatnonzero(squares > self.hypotheses.least_z(bound) ** 2)
        near = np.union1d(near, self._all_leads[squares[self._all_leads] > 2])
        lenient = np.minimum(log_p_values(z[near]), np.log(NOMINAL))
        now = self.hypotheses[near].weighted(lenient, z[near, 0]).min(axis=1)
        self._best[near] = np.minimum(self._best[near], now)
        ever = np.flatnonzero(self._best <= log(bound))
        room, chosen = max(_SHORTLIST_CELLS // len(self._responses), 1), [self.signals]
        for columns, values in ((near, now), (ever, self._best[ever])):
            order = np.argsort(values, kind="stable")[:room]
            chosen.append(columns[order[values[order] <= log(bound)]])
        return np.unique(np.concatenate(chosen))


def scan(searches: Sequence[BlockSearch], rounds: Sequence[Round]) -> None:
    """Test every column of one block in one pass, for each search in its own round."""
    vectors = [search.vectors_for(now) for search, now in zip(searches, rounds, strict=True)]
    z = searches[0].block.z_scores(np.hstack(vectors))
    for search, own in zip(searches, np.hsplit(z, len(searches)), strict=True):
        search.take_scores(own)
