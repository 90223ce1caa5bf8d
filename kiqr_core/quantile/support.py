"""Which selected columns to believe: those that stand for a signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.residuals import unit_length
from kiqr_core.quantile.signals.search import Signals

STANDS_FOR_R2 = 0.5
_BATCH = 128  # columns held as floats at once

Take = Callable[[Ints], Floats]  # centred columns, one a row


@dataclass(frozen=True)
class Support:
    """One entry per selected column. `proxy_for` is the prior column that it tags, or -1."""

    log10p: Floats
    supported: Bools
    proxy_for: Ints


def find_support(
    take: Take, selected: Ints, signals: Signals, prior: Ints, block: Ints | None = None
) -> Support:
    """Each signal is stood for by the selected column that is nearest to it, if one is near.

    Columns with different labels in `block` are taken to be unrelated.
    """
    block = np.zeros(len(signals.all_log10p), np.intp) if block is None else block
    nearest = _closest_in_block(take, signals.columns, selected, block)
    log10p, supported = signals.all_log10p[selected], np.zeros(len(selected), bool)
    log10p[nearest[nearest >= 0]] = signals.log10p[nearest >= 0]
    supported[nearest[nearest >= 0]] = True
    proxy_for, outside = np.full(len(selected), -1), ~np.isin(selected, prior)
    proxy_for[outside] = np.append(prior, -1)[
        _closest_in_block(take, selected[outside], prior, block)
    ]
    return Support(log10p, supported, proxy_for)


def _closest_in_block(take: Take, columns: Ints, others: Ints, block: Ints) -> Ints:
    found = np.full(len(columns), -1)
    for label in np.unique(block[columns]):
        inside, near = block[columns] == label, np.flatnonzero(block[others] == label)
        best = closest(take, columns[inside], others[near], STANDS_FOR_R2)
        found[inside] = np.append(near, -1)[best]
    return found


def closest(take: Take, columns: Ints, others: Ints, least_r2: float) -> Ints:
    """For each column, the position of the other with the greatest r², or -1 below `least_r2`."""
    best, found = np.full(len(columns), least_r2), np.full(len(columns), -1)
    values = unit_length(take(columns))
    for first in range(0, len(others), _BATCH):
        batch = others[first : first + _BATCH]
        r2 = (values @ unit_length(take(batch)).T) ** 2 + (
            columns[:, None] == batch
        )  # itself wins ties
        better = r2.max(axis=1) > best
        best[better], found[better] = r2.max(axis=1)[better], first + r2.argmax(axis=1)[better]
    return found
