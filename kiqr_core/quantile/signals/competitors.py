"""Testing the columns that could take a signal's place, each given the block's other signals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.signals.blocks import Block, Tests


@dataclass(frozen=True)
class Competitors:
    """Columns are numbered in the whole. What the signals share is worked out once for them all."""

    block: Block
    tests: Tests
    signals: Ints

    def z(self, signal: int, columns: Ints, window: Ints) -> Floats:
        """A row for each of `columns`, with a z for each response.

        The signals in `window` are read again with them, so that they can fill each other's gaps.
        """
        weighted_signals, gram, signal_products = self._of_signals
        others, inside = self.signals != signal, np.isin(self.signals, window)
        far, near = others & ~inside, self.signals[others & inside]
        values = self._read(np.concatenate([near, columns]))
        weighted, products = self.tests.weighted(values), values @ self.tests.vectors
        given, tested = slice(len(near)), slice(len(near), None)

        # Products are by response; the signals that are given stand in the order far, near.
        with_far, with_near = (weighted_signals @ values.T)[:, far], weighted[:, given] @ values.T
        between = with_far[:, :, given]
        among = np.block(
            [[gram[:, far][:, :, far], between], [between.swapaxes(1, 2), with_near[:, :, given]]]
        )
        shared = np.concatenate([with_far, with_near], axis=1)[:, :, tested]
        coef = np.linalg.pinv(among, hermitian=True) @ shared
        squares = np.einsum("ji,kji->jk", values[tested], weighted[:, tested])
        squares = squares - np.einsum("kpj,kpj->jk", coef, shared)
        of_given = np.vstack([signal_products[far], products[given]])
        left = products[tested] - np.einsum("kpj,pk->jk", coef, of_given)
        return left / np.sqrt(np.maximum(squares, 1e-12))

    @cached_property
    def _of_signals(self) -> tuple[Floats, Floats, Floats]:
        values = self._read(self.signals)
        weighted = self.tests.weighted(values)
        return weighted, weighted @ values.T, values @ self.tests.vectors

    def _read(self, columns: Ints) -> Floats:
        index = np.searchsorted(self.block.members, columns)
        distinct, rows = np.unique(index, return_inverse=True)  # in order, as neighbours fill gaps
        return self.block.adjusted(distinct)[rows].astype(np.float64)
