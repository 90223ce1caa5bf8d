"""The design matrix, centred and scaled to unit variance."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.quantile.solver._columns import Store, level_counts
from kiqr_core.quantile.solver._compact import Compact

_CONSTANT = 1e-12  # a spread this small, relative to the mean, is rounding
_SAME = 1e-9
_CELLS = 1 << 16


class Columns:
    """The columns of `dense` (rows by columns), then any coded ones.

    Coded column j has the values `levels[j, codes[j]]`. At a byte an entry, they suit the many
    columns that take few values.
    """

    def __init__(self, dense: Floats, codes: Bytes | None = None, levels: Floats | None = None):
        self.n_rows = len(dense)
        self._dense = np.array(dense.T, dtype=np.float64, order="C")
        self._codes = np.zeros((0, self.n_rows), np.uint8) if codes is None else codes
        self._codes = np.ascontiguousarray(self._codes)
        self._levels = np.zeros((0, 1)) if levels is None else np.array(levels, np.float64)
        shares = level_counts(self._codes, self._levels.shape[1]) / self.n_rows

        dense_centre = self._dense.mean(axis=1)
        coded_centre = np.einsum("jl,jl->j", self._levels, shares)
        self._dense -= dense_centre[:, None]
        self._levels -= coded_centre[:, None]
        dense_spread = _root_mean_squares(self._dense)
        coded_variance = np.einsum("jl,jl->j", self._levels**2, shares)

        self.centre: Floats = np.concatenate([dense_centre, coded_centre])
        spread = np.concatenate([dense_spread, np.sqrt(coded_variance)])
        self.constant: Bools = spread <= _CONSTANT * np.abs(self.centre)
        self.scale: Floats = np.where(self.constant, 1.0, spread)
        gain = np.where(self.constant, 0.0, 1 / self.scale)[:, None]
        self._dense *= gain[: len(self._dense)]
        self._levels *= gain[len(self._dense) :]
        self.store = Store(self._dense, self._codes, self._levels)

    @cached_property
    def compact(self) -> Compact:
        return Compact(self._dense, self._codes, self._levels)

    def store_of(self, rows: Ints) -> Store:
        """Some rows alone, still standardised as all of them are."""
        if len(rows) == self.n_rows:
            return self.store
        return Store(self._dense.take(rows, axis=1), self._codes.take(rows, axis=1), self._levels)

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, index: Ints) -> Floats:
        """The standardised columns at `index`, one a row."""
        taken = np.empty((len(index), self.n_rows))
        for row, j in zip(taken, index.tolist(), strict=True):
            coded = j - len(self._dense)
            row[:] = self._dense[j] if coded < 0 else self._levels[coded].take(self._codes[coded])
        return taken

    def combine(self, index: Ints, coef: Floats) -> Floats:
        """`coef @ take(index)`, at the precision of the compact copy."""
        return self.compact.combine(index, coef) if len(index) else np.zeros(self.n_rows)

    def beside(self, dense: Floats, index: Ints) -> Columns:
        """The columns of `dense`, then the standardised ones at the ascending `index`."""
        first = len(self._dense)
        coded = index[index >= first] - first
        dense = np.column_stack([dense, self._dense[index[index < first]].T])
        return Columns(dense, self._codes[coded], self._levels[coded])

    def unscale(self, intercept: float, active: Ints, values: Floats) -> tuple[float, Floats]:
        """The intercept and one coefficient a column, for the columns as they were given."""
        coef = np.zeros(len(self))
        coef[active] = values / self.scale[active]
        return float(intercept - coef[active] @ self.centre[active]), coef

    def originals(self, preference: Ints) -> Ints:
        """For each column, the first in `preference` that equals it up to scale and sign."""
        probe = np.random.default_rng(0).standard_normal(self.n_rows)
        signature = np.abs(self.store.products(probe))
        order = np.argsort(signature, kind="stable")
        near_next = np.diff(signature[order]) <= _SAME * np.sqrt(self.n_rows)
        edges = np.flatnonzero(np.diff(near_next, prepend=False, append=False))
        rank = np.argsort(preference)
        original = np.arange(len(self))
        for first, last in edges.reshape(-1, 2):
            group = order[first : last + 1]
            group = group[np.argsort(rank[group])]
            values = self.take(group)
            original[group[np.abs(values @ values[0]) >= (1 - _SAME) * self.n_rows]] = group[0]
        return original


def _root_mean_squares(rows: Floats) -> Floats:
    """A few rows at a time, so that no copy of the whole is made."""
    spreads, step = np.empty(len(rows)), max(_CELLS // max(rows.shape[1], 1), 1)
    for first in range(0, len(rows), step):
        part = rows[first : first + step]
        largest = np.abs(part).max(axis=1, initial=1e-300)
        relative = part / largest[:, None]  # squares that neither overflow nor vanish
        squares = np.einsum("ji,ji->j", relative, relative)
        spreads[first : first + step] = largest * np.sqrt(squares / rows.shape[1])
    return spreads
