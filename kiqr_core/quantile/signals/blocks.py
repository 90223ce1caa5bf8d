"""The columns as the search reads them: in blocks that are independent of one another."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import norms, orthonormal, without

_REDUNDANT = 1e-4  # single precision resolves no smaller share of a column's variance
_CELLS_IN_CACHE = 1 << 18


class ColumnSource(Protocol):
    """Columns that need not fit in memory. Each is centred."""

    def products(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Each column's products with the (rows, k) vectors, and its sum of squares."""

    def take(self, index: Ints) -> Floats:
        """A copy of the columns at `index`, one a row."""


@dataclass(frozen=True, eq=False)
class Tests:
    """For each response a vector v, such that x'v has the variance x'Ax for a null column x.

    A is the identity if the rows are independent. If not, x'Ax is about x'x, and may be less by as
    much as the response's `slack` squared.
    """

    vectors: Floats
    slack: Floats | float = 1.0
    times_a: Callable[[Floats], Floats] | None = None

    def weighted(self, values: Floats) -> Floats:
        """Ax for each response, or one that stands for all, and for each row x of `values`."""
        return self.times_a(values) if self.times_a and len(values) else values[None]


class Dependence(Protocol):
    """How the rows depend on one another, as relatives do."""

    def tests(self, responses: Floats, /) -> Tests: ...

    def design_effects(self, rows: Floats, response: Floats, /) -> Floats:
        """The variance of each row's product with `response`, over that for independent rows."""


def basis_of(covariates: Floats) -> Floats:
    return orthonormal(np.column_stack([np.ones(len(covariates)), covariates]))


@dataclass(eq=False)
class Block:
    """Column j of `source` is column `members[j]` of the whole; `members` ascend."""

    members: Ints
    source: ColumnSource
    basis: Floats  # orthonormal columns that span the intercept and the covariates
    dependence: Dependence | None = None
    _lengths: Floats | None = field(default=None, init=False)

    @property
    def degrees(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def adjusted(self, index: Ints) -> Floats:
        """The source's columns at `index`, one a row, with the covariates projected out."""
        values = self.source.take(index)
        basis = self.basis.astype(values.dtype)
        along = values @ basis
        step = max(_CELLS_IN_CACHE // max(len(values), 1), 1)
        for first in range(0, len(basis), step):
            values[:, first : first + step] -= along @ basis[first : first + step].T
        return values

    def z_scores(self, vectors: Floats) -> Floats:
        """x'v / |x| for each adjusted column x, and each of the vectors, which are adjusted."""
        if self._lengths is not None:
            return self.source.products(vectors)[0] / self._lengths
        products, squares = self.source.products(np.hstack([vectors, self.basis]))
        left = squares - norms(products[:, vectors.shape[1] :].T) ** 2
        self._lengths = np.sqrt(np.where(left > _REDUNDANT * squares, left, np.inf))[:, None]
        return products[:, : vectors.shape[1]] / self._lengths

    def tests(self, responses: Floats) -> Tests:
        responses = without(responses, self.basis)
        if self.dependence:
            tests = self.dependence.tests(responses)
            return replace(tests, vectors=without(tests.vectors, self.basis))
        return Tests(responses * np.sqrt(self.degrees) / np.maximum(norms(responses), 1e-100))


@dataclass(frozen=True, eq=False)
class InMemory:
    values: Floats  # centred, one column a row

    def products(self, vectors: Floats) -> tuple[Floats, Floats]:
        return self.values @ vectors, norms(self.values.T) ** 2

    def take(self, index: Ints) -> Floats:
        return self.values[index]
