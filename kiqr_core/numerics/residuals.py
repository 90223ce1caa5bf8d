"""Least-squares residuals, by orthonormal bases of columns that may be on any scale."""

import numpy as np

from kiqr_core.arrays import Bools, Floats

# Just above what rounding to six digits leaves of a column that is a combination of others.
_REDUNDANT = 5e-6
_CONSTANT = 1e-13


def norms(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def unit_length(rows: Floats) -> Floats:
    """Each row at length 1, or left at 0. Products of centred rows are then correlations."""
    return rows / np.maximum(norms(rows.T), 1e-30)[:, None]


def orthonormal(columns: Floats) -> Floats:
    """A basis of the columns' span, whatever their scales and however redundant they are."""
    unit = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    for _ in range(2):  # the second pass removes the first one's rounding
        values, vectors = np.linalg.eigh(unit.T @ unit)
        kept = values > 1e-13 * values.max(initial=0)
        unit = unit @ (vectors[:, kept] / np.sqrt(values[kept]))
    return unit


def without(columns: Floats, basis: Floats) -> Floats:
    """The residuals of `columns` on the orthonormal columns of `basis`."""
    return columns - basis @ (basis.T @ columns)


def each_given_the_rest(rows: Floats) -> Floats:
    """The residuals of each row on all the other rows."""
    inverse = np.linalg.pinv(rows @ rows.T, hermitian=True)
    return inverse @ rows / np.diag(inverse)[:, None]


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
