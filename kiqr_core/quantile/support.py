"""Which selected columns to believe: those that stand for a signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.quantile.signals.blocks import norms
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


def find_support(take: Take, selected: Ints, signals: Signals, prior: Ints) -> Support:
    """Each signal is stood for by the selected column that is nearest to it, if one is near."""
    nearest = closest(take, signals.columns, selected, STANDS_FOR_R2)
    log10p, supported = signals.all_log10p[selected], np.zeros(len(selected), bool)
    log10p[nearest[nearest >= 0]] = signals.log10p[nearest >= 0]
    supported[nearest[nearest >= 0]] = True
    tagged = closest(take, selected, prior, STANDS_FOR_R2)
    proxy_for = np.where(np.isin(selected, prior), -1, np.append(prior, -1)[tagged])
    return Support(log10p, supported, proxy_for)


def closest(take: Take, columns: Ints, others: Ints, least_r2: float) -> Ints:
    """For each column, the position of the other with the greatest r², or -1 below `least_r2`."""
    best, found = np.full(len(columns), least_r2), np.full(len(columns), -1)
    values = _unit(take(columns))
    for first in range(0, len(others), _BATCH):
        batch = others[first : first + _BATCH]
        r2 = (values @ _unit(take(batch)).T) ** 2 + (columns[:, None] == batch)  # itself wins ties
        better = r2.max(axis=1) > best
        best[better], found[better] = r2.max(axis=1)[better], first + r2.argmax(axis=1)[better]
    return found


def _unit(rows: Floats) -> Floats:
    return rows / np.maximum(norms(rows.T), 1e-30)[:, None]
