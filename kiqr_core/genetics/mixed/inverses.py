"""Three ways to apply V⁻¹, where V = hK + (1 − h)I. Each takes and gives columns."""

from typing import Protocol

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.mixed._narrow import narrow_times
from kiqr_core.genetics.mixed.spectrum import Spectrum

_TOLERANCE = 2e-3  # of the residual; a quadratic form is then right to about its square
_MOST_STEPS = 1000
_SMALL_BLOCK, _STRIP = 96, 192


class Inverse(Protocol):
    def solve(self, columns: Floats) -> Floats: ...

    def quadratic(self, columns: Floats) -> Floats:
        """x'V⁻¹x for each column x."""


class ByEigenvectors:
    def __init__(self, spectrum: Spectrum, heritability: float) -> None:
        self._spectrum, self._heritability = spectrum, heritability

    def solve(self, columns: Floats) -> Floats:
        if not self._heritability:
            return columns
        return self._spectrum.solve(columns, self._heritability)

    def quadratic(self, columns: Floats) -> Floats:
        return self._spectrum.quadratic(columns, 1 / self._spectrum.variances(self._heritability))


class ByIteration:
    """Conjugate gradients (Hestenes and Stiefel, 1952): the quickest for a few columns."""

    def __init__(self, matrix: Floats, heritability: float) -> None:
        self._matrix, self._heritability = matrix, np.float32(heritability)

    def solve(self, columns: Floats) -> Floats:
        share, residual = self._heritability, np.array(columns.T, np.float32, order="C")
        solution, direction = np.zeros_like(residual), residual.copy()
        squares = _dots(residual, residual)
        enough, active = _TOLERANCE**2 * squares, np.arange(len(residual))
        for _ in range(_MOST_STEPS):
            going = squares > enough[active]
            if not going.any():
                break
            active, squares = active[going], squares[going]
            residual, direction = residual[going], direction[going]
            product = share * narrow_times(self._matrix, direction) + (1 - share) * direction
            step = (squares / _dots(direction, product))[:, None]
            solution[active] += step * direction
            residual -= step * product
            before, squares = squares, _dots(residual, residual)
            direction = residual + (squares / before)[:, None] * direction
        return solution.T

    def quadratic(self, columns: Floats) -> Floats:
        return _dots(columns.T, self.solve(columns).T)


class ByFactor:
    """The inverse of V's Cholesky factor: the quickest for many columns."""

    def __init__(self, matrix: Floats, heritability: float) -> None:
        self._root = np.float32(heritability) * matrix
        self._root[np.diag_indices(len(matrix))] += 1 - heritability
        _invert_root(self._root)

    def solve(self, columns: Floats) -> Floats:
        return self._root.T @ (self._root @ columns.astype(np.float32, copy=False))

    def quadratic(self, columns: Floats) -> Floats:
        whitened = _lower_times(self._root, columns.astype(np.float32, copy=False)).T
        return _dots(whitened, whitened)


def _invert_root(matrix: Floats) -> None:
    """In place, by halves. SciPy's factor holds the GIL, and NumPy's is in double precision."""
    if len(matrix) <= _SMALL_BLOCK:
        matrix[:] = np.linalg.inv(np.linalg.cholesky(matrix.astype(np.float64)))
        return
    half = len(matrix) // 2
    first, below, second = matrix[:half, :half], matrix[half:, :half], matrix[half:, half:]
    _invert_root(first)
    factor = _lower_times(first, below.T).T
    second -= factor @ factor.T
    _invert_root(second)
    below[:] = -_lower_times(second, _times_lower(factor, first))
    matrix[:half, half:] = 0


def _lower_times(lower: Floats, right: Floats) -> Floats:
    """In strips, which pass over most of a triangular matrix's zeros."""
    product = np.empty(right.shape, np.float32)
    for end in range(_STRIP, len(lower) + _STRIP, _STRIP):
        np.matmul(lower[end - _STRIP : end, :end], right[:end], out=product[end - _STRIP : end])
    return product


def _times_lower(left: Floats, lower: Floats) -> Floats:
    starts = range(0, len(lower), _STRIP)
    return np.hstack([left[:, at:] @ lower[at:, at : at + _STRIP] for at in starts])


def _dots(rows: Floats, others: Floats) -> Floats:
    return np.einsum("ji,ji->j", rows, others)
