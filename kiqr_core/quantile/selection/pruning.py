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
    kept: list[int] = []
    values = np.empty((max(limit, 0), columns.n_rows))
    for j in strongest_first:
        if len(kept) >= limit:
            break
        candidate = columns.take(np.array([j]))[0]
        correlations = values[: len(kept)] @ candidate / columns.n_rows
        if not (correlations**2 > _PRUNE_R2).any():
            values[len(kept)] = candidate
            kept.append(j)
    return np.array(kept, np.intp)
