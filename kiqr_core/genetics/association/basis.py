"""An orthonormal basis for covariates on any scale, which also finds the redundant ones."""

import numpy as np

from kiqr_core.arrays import Bools, Floats

# Just above what rounding to six digits leaves of a column that is a combination of others.
_REDUNDANT = 5e-6
_CONSTANT = 1e-13


def orthonormalise(columns: Floats) -> tuple[Floats, Bools]:
    """Centred orthonormal rows that span the columns, and which columns were needed for them.

    A column is redundant if it is constant or a combination of those before it.
    """
    n, k = columns.shape
    basis, kept, rank = np.empty((k, n)), np.zeros(k, dtype=bool), 0
    for at in range(k):
        direction, length = remainder(columns[:, at], basis[:rank])
        if length:
            basis[rank], kept[at] = direction, True
            rank += 1
    return basis[:rank], kept


def with_intercept(columns: Floats) -> Floats:
    """Orthonormal rows that span a constant and the columns."""
    people = len(columns)
    return np.vstack([np.ones(people) / max(people, 1) ** 0.5, orthonormalise(columns)[0]])


def remainder(column: Floats, basis: Floats) -> tuple[Floats, float]:
    """Direction and length of what a constant and the rows of `basis` leave; 0 if next to none."""
    scale = float(np.abs(column).max(initial=0))
    if not scale:
        return column, 0.0
    rest = np.asarray(column, dtype=np.float64) / scale
    rest -= rest.mean()
    spread = np.linalg.norm(rest)
    for _ in range(2):  # the second pass removes the rounding error of the first
        rest -= (basis @ rest) @ basis + rest.mean()
    length = float(np.linalg.norm(rest))
    if length <= _REDUNDANT * spread or spread <= _CONSTANT * len(rest) ** 0.5:
        return rest, 0.0
    return rest / length, length * scale
