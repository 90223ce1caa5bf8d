"""The polygenic term: every marker has a small effect, so people who are alike have like traits.

The trait's covariance is then σ²V, with V = hK + (1 − h)I, where K = XX' / scale has a mean
eigenvalue of 1. The best weights for the markers are hX'V⁻¹y / scale (VanRaden, 2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.eigen import eigenpairs
from kiqr_core.numerics.residuals import norms, orthonormal, without
from kiqr_core.progress import track
from kiqr_core.quantile.background.predictors import Predictors

_HERITABILITIES = np.linspace(0, 0.98, 50)  # V stays invertible; finer steps change no prediction
_MOST_EXACT_ROWS, _MOST_EXACT_WORK = 2500, 5e10  # rows² × markers: each takes about a second
_MOST_STEPS, _SOLVED = 50, 0.02  # an error of 2% in a prediction costs 0.04% of its skill
_JITTER = 1e-4  # for directions that the covariates have removed already


class Metric(Protocol):
    """P: V⁻¹ for some rows, with the covariates projected out, and 0 for all other rows."""

    @property
    def degrees(self) -> int: ...

    def times(self, vector: Floats) -> Floats: ...

    def gram(self, dense: Floats, columns: Predictors) -> Floats:
        """A'PA, where A has the columns of `dense`, then the others."""


class Relationship(Protocol):
    @property
    def markers(self) -> Ints: ...

    def metrics(self, parts: Sequence[Ints], basis: Floats, residuals: Floats) -> list[Metric]:
        """One for each set of rows. `residuals` are everybody's, and tell the heritability."""

    def polygenic(
        self, metrics: Sequence[Metric], residuals: Floats, markers: Predictors
    ) -> tuple[float, Floats]:
        """h, and hV⁻¹r / scale for each metric and its column r of `residuals`."""


def relationship_of(
    predictors: Predictors, markers: Ints, basis: Floats, ready: "Exact | None" = None
) -> Relationship:
    """Exact where that is cheap or `ready`. `basis` spans a constant and the covariates.

    With few markers, K would take even the largest effects for polygenic ones; so those go first.
    """
    n_rows, n_fixed = basis.shape
    if 2 * len(markers) <= n_rows:
        return Iterative(markers)
    if ready:
        return ready
    if n_rows > _MOST_EXACT_ROWS or n_rows**2 * len(markers) > _MOST_EXACT_WORK:
        return Iterative(markers)
    matrix = without(without(predictors.select(markers).gram(), basis).T, basis)
    scale = max(float(matrix.trace()) / (n_rows - n_fixed), 1e-300)
    # The covariates get the eigenvalue −1, and so come first.
    values, vectors = eigenpairs((matrix / scale - basis @ basis.T).astype(np.float32))
    vectors = np.ascontiguousarray(vectors[:, n_fixed:])
    return Exact(markers, vectors, values[n_fixed:].astype(np.float64).clip(0), scale)


@dataclass(frozen=True)
class Exact:
    """By K's eigenpairs. Larger effects are then judged given all the small ones, as in a mixed
    model, which is what relatives and inbred lines need.
    """

    markers: Ints
    vectors: Floats  # one a column, at right angles to the covariates
    values: Floats
    scale: float

    def metrics(self, parts: Sequence[Ints], basis: Floats, residuals: Floats) -> list[Metric]:
        """The heritability is that of greatest restricted likelihood."""
        squares = (residuals.astype(np.float32) @ self.vectors).astype(np.float64) ** 2 + 1e-300
        variances = 1 + _HERITABILITIES[:, None] * (self.values - 1)
        deviances = np.log((squares / variances).mean(axis=1)) + np.log(variances).mean(axis=1)
        best = int(np.argmin(deviances.round(9)))
        root = self.vectors / np.sqrt(variances[best]).astype(np.float32)
        return [_Whitened(root, rows, basis, float(_HERITABILITIES[best])) for rows in parts]

    def polygenic(
        self, metrics: Sequence[Metric], residuals: Floats, markers: Predictors
    ) -> tuple[float, Floats]:
        assert isinstance(metrics[0], _Whitened)
        heritability = metrics[0].heritability
        return heritability, heritability / self.scale * _each(metrics, residuals)


class _Whitened:
    """`root` @ `root`' is P for everybody. Giving a row an effect of its own leaves it out."""

    def __init__(self, root: Floats, rows: Ints, basis: Floats, heritability: float) -> None:
        self._root, self.heritability = root, heritability
        self.degrees = len(rows) - basis.shape[1]
        self._inside = np.isin(np.arange(len(root)), rows).astype(np.float32)
        self._fixed = np.vstack([root[self._inside == 0], basis.T.astype(np.float32) @ root])
        gram = (self._fixed @ self._fixed.T).astype(np.float64)
        self._inverse = np.linalg.inv(gram + _JITTER * np.eye(len(gram))).astype(np.float32)

    def times(self, vector: Floats) -> Floats:
        return self._inside * (self._root @ self._whiten(vector[None])[0])

    def gram(self, dense: Floats, columns: Predictors) -> Floats:
        whitened = self._whiten(np.vstack([dense.T, columns.values()], dtype=np.float32))
        return (whitened @ whitened.T).astype(np.float64)

    def _whiten(self, vectors: Floats) -> Floats:
        rotated = (vectors * self._inside).astype(np.float32, copy=False) @ self._root
        return rotated - rotated @ self._fixed.T @ self._inverse @ self._fixed


@dataclass(frozen=True)
class Iterative:
    """By passes over the markers, in memory that grows with the rows and not with their square.

    Larger effects are judged as among unrelated people, and the polygenic term fits what is left.
    """

    markers: Ints

    def metrics(self, parts: Sequence[Ints], basis: Floats, residuals: Floats) -> list[Metric]:
        return [_Plain(rows, basis) for rows in parts]

    def polygenic(
        self, metrics: Sequence[Metric], residuals: Floats, markers: Predictors
    ) -> tuple[float, Floats]:
        """Lanczos's method solves for every h at once; the best in held-out rows is taken."""
        plain = [metric for metric in metrics if isinstance(metric, _Plain)]
        scale, start = max(float(np.sum(markers.sd**2)), 1e-300), _each(metrics, residuals)
        spaces = [_Krylov(*each) for each in zip(plain, residuals.T, start.T, strict=True)]
        with track("Fitting the polygenic term", _MOST_STEPS) as advance:
            for _ in range(_MOST_STEPS):
                images = markers.gram_product(np.column_stack([space.next for space in spaces]))
                for space, image in zip(spaces, images.T, strict=True):
                    space.extend(plain[0].times(image) / scale)
                errors = np.sum([space.held_out_errors() for space in spaces], axis=0)
                best = int(np.argmin(errors.round(6)))
                advance(1)
                if spaces[0].unsolved()[min(best + 1, len(_HERITABILITIES) - 1)] < _SOLVED:
                    break
        solutions = np.column_stack([space.solution(best) for space in spaces])
        return float(_HERITABILITIES[best]), solutions / scale


class _Plain:
    def __init__(self, rows: Ints, basis: Floats) -> None:
        self.inside = np.isin(np.arange(len(basis)), rows)
        self._basis = orthonormal(basis * self.inside[:, None])
        self.degrees = len(rows) - self._basis.shape[1]

    def times(self, vector: Floats) -> Floats:
        return without(vector * self.inside, self._basis)

    def gram(self, dense: Floats, columns: Predictors) -> Floats:
        dense = without(dense * self.inside[:, None], self._basis)
        mixed, along = np.hsplit(columns.products(np.hstack([dense, self._basis])), [len(dense.T)])
        own = columns.column_gram(np.flatnonzero(self.inside))
        own -= along @ along.T
        return np.block([[dense.T @ dense, mixed.T], [mixed, own]])


class _Krylov:
    """An orthonormal basis of r, Kr, K²r … in one metric's rows, and hV⁻¹r within its span."""

    def __init__(self, metric: _Plain, residuals: Floats, start: Floats) -> None:
        self._metric, self._held_out = metric, residuals[~metric.inside]
        self._length = float(np.linalg.norm(start))
        self.next = start / (self._length or 1.0)
        self._basis = self._images = np.zeros((0, len(start)), np.float32)

    def extend(self, image: Floats) -> None:
        """`image` is K times `next`, in every row."""
        self._basis = np.vstack([self._basis, self.next], dtype=np.float32)
        self._images = np.vstack([self._images, image], dtype=np.float32)
        beyond = without(without(self._metric.times(image), self._basis.T), self._basis.T)
        self._beyond = float(np.linalg.norm(beyond))
        self.next = beyond / self._beyond if self._beyond > 1e-5 else 0 * beyond
        values, vectors = np.linalg.eigh((self._basis @ self._images.T).astype(np.float64))
        gains = _HERITABILITIES / (1 + _HERITABILITIES * (values[:, None] - 1))
        self._coordinates = vectors @ (self._length * vectors[0, :, None] * gains)  # by h

    def held_out_errors(self) -> Floats:
        predicted = self._images[:, ~self._metric.inside].T @ self._coordinates
        return norms(self._held_out[:, None] - predicted) ** 2

    def unsolved(self) -> Floats:
        """For each h, the share of r that V times the solution misses."""
        return self._beyond * np.abs(self._coordinates[-1]) / (self._length or 1.0)

    def solution(self, which: int) -> Floats:
        return self._coordinates[:, which] @ self._basis


def _each(metrics: Sequence[Metric], columns: Floats) -> Floats:
    return np.column_stack([m.times(column) for m, column in zip(metrics, columns.T, strict=True)])
