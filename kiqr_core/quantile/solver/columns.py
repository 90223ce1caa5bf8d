"""The design matrix, centred and scaled to unit variance."""

from __future__ import annotations

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.quantile.solver._columns import Store

_CONSTANT = 1e-12  # a spread this small, relative to the mean, is rounding
_SAME = 1e-9


class Columns:
    """The columns of `dense` (rows by columns), then any coded ones.

    Coded column j has the values `levels[j, codes[j]]`. At a byte an entry, they suit the many
    columns that take few values.
    """

    def __init__(self, dense: Floats, codes: Bytes | None = None, levels: Floats | None = None):
        self.n_rows = len(dense)
        self._dense = np.array(dense.T, dtype=np.float64, order="C")
        self._codes = np.zeros((0, self.n_rows), np.uint8) if codes is None else codes
        self._levels = np.zeros((0, 1)) if levels is None else np.array(levels, np.float64)
        shares = _level_counts(self._codes, self._levels.shape[1]) / self.n_rows

        dense_centre = self._dense.mean(axis=1)
        coded_centre = np.einsum("jl,jl->j", self._levels, shares)
        self._dense -= dense_centre[:, None]
        self._levels -= coded_centre[:, None]
        largest = np.abs(self._dense).max(axis=1, keepdims=True, initial=1e-300)
        relative = self._dense / largest  # squares that neither overflow nor vanish
        dense_spread = largest[:, 0] * np.sqrt(
            np.einsum("ji,ji->j", relative, relative) / self.n_rows
        )
        coded_variance = np.einsum("jl,jl->j", self._levels**2, shares)

        self.centre: Floats = np.concatenate([dense_centre, coded_centre])
        spread = np.concatenate([dense_spread, np.sqrt(coded_variance)])
        self.constant: Bools = spread <= _CONSTANT * np.abs(self.centre)
        self.scale: Floats = np.where(self.constant, 1.0, spread)
        gain = np.where(self.constant, 0.0, 1 / self.scale)[:, None]
        self._dense *= gain[: len(self._dense)]
        self._levels *= gain[len(self._dense) :]
        self.store = Store(self._dense, np.ascontiguousarray(self._codes), self._levels)

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, index: Ints) -> Floats:
        """The standardised columns at `index`, one a row."""
        taken = np.empty((len(index), self.n_rows))
        for row, j in zip(taken, index.tolist(), strict=True):
            coded = j - len(self._dense)
            row[:] = self._dense[j] if coded < 0 else self._levels[coded].take(self._codes[coded])
        return taken

    def unscale(self, intercept: float, active: Ints, values: Floats) -> tuple[float, Floats]:
        """The intercept and one coefficient a column, for the columns as they were given."""
        coef = np.zeros(len(self))
        coef[active] = values / self.scale[active]
        return float(intercept - coef[active] @ self.centre[active]), coef

    def repeats(self, preference: Ints) -> Bools:
        """Mark each column that equals, up to scale and sign, one earlier in `preference`."""
        probe = np.random.default_rng(0).standard_normal(self.n_rows)
        signature = np.abs(self.store.products(probe))
        order = np.argsort(signature, kind="stable")
        near_next = np.diff(signature[order]) <= _SAME * np.sqrt(self.n_rows)
        edges = np.flatnonzero(np.diff(near_next, prepend=False, append=False))
        rank = np.argsort(preference)
        repeated = np.zeros(len(self), bool)
        for first, last in edges.reshape(-1, 2):
            group = order[first : last + 1]
            group = group[np.argsort(rank[group])]
            values = self.take(group)
            repeated[group[1:]] = np.abs(values[1:] @ values[0]) >= (1 - _SAME) * self.n_rows
        return repeated


def _level_counts(codes: Bytes, n_levels: int) -> Ints:
    counts = [np.bincount(column, minlength=n_levels) for column in codes]
    return np.array(counts, np.int64).reshape(len(codes), n_levels)
