"""The largest eigenpairs of a symmetric matrix that is known only by its products.

SciPy's solvers take one vector at a time or restart, and importing them costs as much as the
whole decomposition; here each product may be a pass over the genotypes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats


@dataclass(frozen=True)
class Eigenpairs:
    values: Floats  # descending
    vectors: Floats  # one a column
    residuals: Floats  # |A v - λ v|
    products: int


def leading_eigenpairs(
    multiply: Callable[[Floats], Floats],
    start: Floats,
    count: int,
    tolerance: float,
    max_products: int,
    check_every: int = 1,
) -> Eigenpairs:
    """Block Lanczos from the columns of `start`, with full reorthogonalisation.

    It stops when each residual is within `tolerance` of its eigenvalue, or at `max_products`.
    """
    size, width = start.shape
    max_products = min(max_products, size // width)
    basis = np.empty((max_products * width, size))  # untouched rows take no memory
    projected = np.zeros((len(basis), len(basis)))
    remainder = start
    for step in range(1, max_products + 1):
        old, new = (step - 1) * width, step * width
        basis[old:new] = _orthonormal(remainder, basis[:old]).T
        product = multiply(basis[old:new].T)
        overlap = basis[:new] @ product
        projected[old:new, :new] = overlap.T
        remainder = product - (overlap.T @ basis[:new]).T
        if new < count or (step % check_every and step < max_products):
            continue
        values, mixes = np.linalg.eigh(projected[:new, :new])
        values, mixes = values[::-1][:count], mixes[:, ::-1][:, :count].copy()
        residuals = np.linalg.norm(remainder @ mixes[old:], axis=0)
        if np.all(residuals <= tolerance * values):
            break
    return Eigenpairs(values, basis[:new].T @ mixes, residuals, step)


def _orthonormal(block: Floats, basis: Floats) -> Floats:
    """Scaling first keeps the result orthogonal to `basis` when the block is mere rounding."""
    block = np.linalg.qr(block)[0]
    return np.linalg.qr(block - ((basis @ block).T @ basis).T)[0]
