"""A relationship matrix K as its eigenpairs, and the variance of a response along them.

The response's covariance is σ²V, with V = hK + (1 − h)I. In K's eigenvectors V is diagonal, so the
likelihood of any h costs one pass over the people (Kang et al., 2008).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.mixed.families import Pairs

MOST_HERITABLE = 0.99  # V stays invertible when two people have the same genotypes
_GRID, _ZOOMS = 12, 3
_PROBES = 4
_PRIOR_INFORMATION = 8.0  # as if the share of C were known to within ±0.5
_CELLS = 1 << 20


@dataclass(frozen=True)
class Variance:
    heritability: float
    standard_error: float
    # What V leaves of the covariance: so much of the close pairs' matrix C, of K, and of I.
    shared: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    vectors: Any  # one a column, in a NumPy or a sparse array
    values: Floats  # their mean is 1
    close: Pairs
    close_values: Floats  # u'Cu for each eigenvector u, where C is the close pairs' matrix

    @classmethod
    def of(cls, vectors: Any, values: Floats, close: Pairs) -> "Spectrum":
        along = np.zeros(len(values))
        step = max(_CELLS * vectors.shape[0] // vectors.size, 1)
        for start in range(0, len(close.one), step):
            part = close.take(slice(start, start + step))
            along += 2 * (part.relationship @ (vectors[part.one] * vectors[part.other]))
        values = np.maximum(values, 0).astype(np.float64)
        return cls(vectors, values / (values.mean() or 1.0), close, along)

    def rotated(self, columns: Floats) -> Floats:
        return self.vectors.T @ columns.astype(self.vectors.dtype, copy=False)

    def variances(self, heritability: float) -> Floats:
        """The eigenvalues of V."""
        return heritability * self.values + (1 - heritability)

    def solve(self, columns: Floats, heritability: float) -> Floats:
        """V⁻¹ times each column."""
        weights = (1 / self.variances(heritability)).astype(self.vectors.dtype)
        return self.vectors @ (weights[:, None] * self.rotated(columns))

    def quadratic(self, columns: Floats, weights: Floats) -> Floats:
        """x'Mx for each column x, where M has K's eigenvectors and these eigenvalues."""
        return weights @ self.rotated(columns) ** 2

    def fit(self, response: Floats) -> Variance:
        """By restricted likelihood. The covariates must have been projected out of `response`."""
        response = response / (np.linalg.norm(response) or 1.0)
        squares = self.rotated(response).astype(np.float64) ** 2
        if not squares.any():
            return Variance(0.0, 1.0)
        heritability = self._most_likely(squares)
        weights = 1 / self.variances(heritability)
        information = len(weights) * np.var((self.values - 1) * weights) / 2
        shared = self._shared(response / np.sqrt(np.mean(squares * weights)), heritability)
        return Variance(heritability, max(float(information), 1.0) ** -0.5, shared)

    def _most_likely(self, squares: Floats) -> float:
        def deviance(heritability: float) -> float:
            variances = self.variances(heritability)
            return float(np.log(np.mean(squares / variances)) + np.log(variances).mean())

        low, high = 0.0, MOST_HERITABLE
        for _ in range(_ZOOMS):
            grid = np.linspace(low, high, _GRID)
            best = int(np.argmin(np.round(list(map(deviance, grid)), 12)))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]
        return float(grid[best])

    def _shared(self, response: Floats, heritability: float) -> tuple[float, float, float]:
        """Close relatives share more than genes, so one heritability cannot fit all pairs.

        This is one step of Fisher scoring toward a model with C as a further term (Zaitlen et al.,
        2013). It moves along the part of C that K and I cannot mimic.
        """
        if not heritability or not len(self.close.one):
            return 0.0, 0.0, 0.0
        weights = 1 / self.variances(heritability)
        mimics = np.column_stack([self.values, np.ones(len(weights))])
        weighted = mimics.T * weights**2
        mimicked = np.linalg.lstsq(weighted @ mimics, weighted @ self.close_values, 1e-10)[0]
        signs = np.random.default_rng(0).choice([-1, 1], (len(weights), _PROBES))
        rotated = np.column_stack(
            [weights * self.rotated(response), signs * weights[:, None] ** 0.5]
        )
        products = self.rotated(self.close.times(self.vectors @ rotated.astype(np.float32)))
        products = products - (mimics @ mimicked)[:, None] * rotated
        information = np.mean(weights @ products[:, 1:] ** 2)  # a trace, by Hutchinson (1989)
        step = max(float(rotated[:, 0] @ products[:, 0] / (information + _PRIOR_INFORMATION)), 0.0)
        return step, -step * float(mimicked[0]), -step * float(mimicked[1])

    def unmodelled(self, variance: Variance, columns: Floats, modelled: Floats) -> Floats:
        """What relatives share adds this to the variance a'Va, `modelled`, of each column a."""
        (close, genome, own), heritability = variance.shared, variance.heritability
        if not close:
            return np.zeros(len(modelled))
        squares = np.einsum("ij,ij->j", columns, columns)
        by_genome = (modelled - (1 - heritability) * squares) / heritability
        by_close = np.einsum("ij,ij->j", columns, self.close.times(columns))
        return close * by_close + genome * by_genome + own * squares
