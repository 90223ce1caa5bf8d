"""How many columns a fit can leave unpenalised, and which of a larger set."""

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.quantile.solver.columns import Columns

_PRUNE_R2 = 0.5
_MOST_FREE = 500  # the time of a fit grows with the cube of its size


def free_limit(n_rows: int, tau: float) -> int:
    """How many unpenalised columns the rows can bear: no more than lie beyond the quantile."""
    return min(round(n_rows * min(0.25, tau, 1 - tau)), _MOST_FREE)


def prune(columns: Columns, strongest_first: Ints, limit: int) -> Ints:
    """At most `limit` columns: if there are more, the strongest that are not closely correlated."""
    if len(strongest_first) <= limit:
        return strongest_first
    return distinct(columns, strongest_first, limit)


def distinct(columns: Columns, strongest_first: Ints, limit: int | None = None) -> Ints:
    """Each column that is not closely correlated with an earlier one that was kept."""
    kept: list[int] = []
    left = np.ascontiguousarray(strongest_first, np.intp)
    while len(left) and (limit is None or len(kept) < limit):
        kept.append(left[0])
        products = columns.compact.products(left[1:], columns.take(left[:1])[0])
        left = left[1:][(products / columns.n_rows) ** 2 <= _PRUNE_R2]
    return np.array(kept, np.intp)
