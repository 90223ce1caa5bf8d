"""One block's part in the search: its statistics, its shortlist and its signals so far."""

from math import log

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.residuals import norms, orthonormal, without
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.hypotheses import JOINT, NOMINAL, Hypotheses, log_p_values
from kiqr_core.quantile.signals.responses import location_and_scale
from kiqr_core.quantile.signals.stepwise import Evidence, fitted, forward, joint_fit, weigh

_SHORTLIST_CELLS = 1 << 25
_SHORTLIST_SLACK = 10  # a column may gain this much in weighted P once others are in the model
_LEADS_AT_ONCE = 64
_ROWS_PER_SIGNAL = 4
_REDUNDANT = 1e-4  # single precision resolves no smaller share of a column's variance
_PUBLISHED, _SHIFT, _SPREAD = range(3)


class BlockSearch:
    """Columns are numbered within the block.

    `explains` has three columns: the published score of the block's leads, and its signals' fits of
    location and of scale. The other blocks take these out of their responses.
    """

    hypotheses: Hypotheses
    log_p: Floats
    lead_z: Floats

    def __init__(self, block: Block, leads: Leads) -> None:
        self.block, self.leads = block, leads.within(block.members)
        self.signals: Ints = np.zeros(0, np.intp)
        self.evidence = Evidence(np.zeros(0), np.zeros(0), np.zeros(0, np.intp), np.zeros(0))
        self.explains = np.zeros((len(block.basis), 3))
        self.values: Floats = np.zeros((0, len(block.basis)))  # of the signals
        self._weighted = self.values[None]
        self._squares: Floats | None = None
        self._best = np.full(len(block.members), np.inf, np.float32)
        for first in range(0, len(self.leads.members), _LEADS_AT_ONCE):
            part = self.leads.take(slice(first, first + _LEADS_AT_ONCE))
            self.explains[:, _PUBLISHED] += part.effects @ block.source.take(part.members)

    def scan(self, scores: Floats, explained: Floats) -> None:
        """Test every column given the signals. `explained` sums every block's `explains`."""
        block, others = self.block, explained - self.explains
        responses = location_and_scale(block, scores, others[:, :_SPREAD], others[:, _SPREAD:])
        self._responses = np.column_stack(responses)
        self._tests = block.tests(self._responses)
        coef = joint_fit(self.values, self._weighted, self._tests.vectors)[0]
        left = block.degrees - np.einsum("jk,jk->k", coef, self.values @ self._tests.vectors)
        variance = np.maximum(left, 1e-6) / (block.degrees - len(coef))
        vectors = (self._tests.vectors - fitted(self._weighted, coef)) / np.sqrt(variance)
        if self._squares is None:
            products, squares = block.source.products(np.hstack([vectors, block.basis]))
            self._squares = squares - norms(products[:, 2:].T) ** 2
            self._squares[self._squares <= _REDUNDANT * squares] = np.inf
        else:
            products = block.source.products(vectors)[0]
        self._z = products[:, :2] / np.sqrt(self._squares)[:, None]
        self._z[self.signals] = 0
        self.log_p = log_p_values(self._z * [1, 0])[:, 0]
        z = self._z[:, 0].copy()
        z[self.signals] = self.evidence.z
        self.lead_z = z[self.leads.members]

    def propose(self, bound: float) -> Floats:
        """Order the shortlist by stepwise selection; returns the log weighted P of each step."""
        shortlist = self._shortlist(bound * _SHORTLIST_SLACK)
        values, degrees = self.block.adjusted(shortlist), self.block.degrees
        most = max(degrees // _ROWS_PER_SIGNAL, 1)
        weighted, vectors = self._tests.weighted(values), self._tests.vectors
        picked, path = forward(
            values, weighted, vectors, degrees, self.hypotheses[shortlist], bound, most
        )
        self.signals = shortlist[picked]
        self.values = values[picked].astype(np.float64)
        self._weighted = weighted[:, picked].astype(np.float64)
        return path

    def accept(self, count: int) -> None:
        self._keep(np.arange(len(self.signals)) < count)

    def drop(self, position: int) -> None:
        self._keep(np.arange(len(self.signals)) != position)

    def settle(self) -> None:
        """Fit the signals. What they share with the published score is left to that score."""
        published = without(self.explains[:, _PUBLISHED], self.block.basis)
        for kind, response in zip((_SHIFT, _SPREAD), self._responses.T, strict=True):
            used = self.values if kind == _SHIFT else self.values[self.evidence.test == JOINT]
            beside = [published] if kind == _SHIFT else []
            basis = orthonormal(np.column_stack([*beside, used.T]))
            self.explains[:, kind] = basis @ (basis.T @ response)

    def offset(self, scores: Floats, explained: Floats) -> Floats:
        others = without((explained - self.explains)[:, :_SPREAD], self.block.basis)
        basis = orthonormal(others)
        return basis @ (basis.T @ scores)

    def _keep(self, kept: Bools) -> None:
        self.signals = self.signals[kept]
        self.values, self._weighted = self.values[kept], self._weighted[:, kept]
        vectors, hypotheses = self._tests.vectors, self.hypotheses[self.signals]
        self.evidence = weigh(self.values, self._weighted, vectors, self.block.degrees, hypotheses)

    def _shortlist(self, bound: float) -> Ints:
        """The signals, the columns that come near now, and those that did in an earlier round."""
        z = self._z * self._tests.slack
        near = np.flatnonzero(np.einsum("jk,jk->j", z, z) > 2)
        z, now = z[near], np.full(len(self._best), np.inf, np.float32)
        log_p = log_p_values(z)
        lenient = np.minimum(log_p, np.log(NOMINAL))
        now[near] = self.hypotheses[near].weighted(lenient, z[:, 0]).min(axis=1)
        self._best = np.minimum(self._best, now)
        room = max(_SHORTLIST_CELLS // len(self._responses) // 2, 1)
        chosen = [self.signals]
        for values in (now, self._best):
            within = np.flatnonzero(values <= log(bound))
            chosen.append(within[np.argsort(values[within], kind="stable")[:room]])
        return np.unique(np.concatenate(chosen))
