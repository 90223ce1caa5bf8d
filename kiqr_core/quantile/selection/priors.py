"""What is known beforehand, and how it becomes a prediction of the trait."""

from dataclasses import dataclass, field

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.solver.columns import Columns

_PRUNE_R2 = 0.5
_MOST_FREE = 500  # the time of a fit grows with the cube of its size


@dataclass(frozen=True)
class Prior:
    """Columns named in earlier work, strongest first, and a score if that work gave one.

    Without a score, the prior prediction is fitted with the columns left unpenalised. `coef`, one
    entry per column, is given when the score is exactly those columns times it.
    """

    columns: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    score: Floats | None = None
    coef: Floats | None = None
    sums_effects: bool = False  # the score is not a prediction of the trait, only a part of one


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
