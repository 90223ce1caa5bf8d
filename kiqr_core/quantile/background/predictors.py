"""What the background is learned from: columns that need not fit in memory, and scores of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.prior import Prior


class Predictors(Protocol):
    """A matrix X of centred columns, with a row for each person."""

    @property
    def sd(self) -> Floats:
        """Of each column; 0 for one that is not to be used."""

    def select(self, columns: Ints) -> "Predictors": ...

    def values(self) -> Floats:
        """X', in single precision."""

    def column_gram(self, rows: Ints) -> Floats:
        """X[rows]' @ X[rows]."""

    def products(self, vectors: Floats) -> Floats:
        """X' @ vectors."""

    def combine(self, weights: Floats) -> Floats:
        """X @ weights."""

    def gram(self) -> Floats:
        """X @ X', in single precision."""

    def gram_product(self, vectors: Floats) -> Floats:
        """X @ X' @ vectors."""


class Matrix:
    """Predictors in memory. `values` holds one centred column a row."""

    def __init__(self, values: Floats) -> None:
        self._values = values.astype(np.float32, copy=False)

    @cached_property
    def sd(self) -> Floats:
        return self._values.std(axis=1, dtype=np.float64)

    def select(self, columns: Ints) -> "Matrix":
        return Matrix(self._values[columns])

    def values(self) -> Floats:
        return self._values

    def column_gram(self, rows: Ints) -> Floats:
        values = self._values.take(rows, axis=1)
        return (values @ values.T).astype(np.float64)

    def products(self, vectors: Floats) -> Floats:
        return (self._values @ vectors.astype(np.float32)).astype(np.float64)

    def combine(self, weights: Floats) -> Floats:
        return (self._values.T @ weights.astype(np.float32)).astype(np.float64)

    def gram(self) -> Floats:
        return self._values.T @ self._values

    def gram_product(self, vectors: Floats) -> Floats:
        return self.combine(self.products(vectors))


@dataclass(frozen=True)
class Published:
    """An earlier study's score of each person, on any scale and in either direction.

    A model can hold it if it is the sum of `columns` times `effects`. Ready predictions have
    neither, as nobody can compute them for new people.
    """

    values: Floats
    columns: Ints | None = None
    effects: Floats | None = None

    @classmethod
    def of(cls, prior: Prior | None) -> list["Published"]:
        """The prior's score, if it has one."""
        if prior is None or prior.score is None:
            return []
        if not prior.has_coefficients:
            return [cls(prior.score)]
        return [cls(prior.score, prior.members, prior.effects)]


def summed_effects(scores: Sequence[Published], weights: Floats, n_columns: int) -> Floats:
    """What a weighted sum of scores comes to for each column."""
    coef = np.zeros(n_columns)
    for score, weight in zip(scores, weights, strict=False):
        if score.columns is not None and score.effects is not None:
            np.add.at(coef, score.columns, weight * score.effects)
    return coef
