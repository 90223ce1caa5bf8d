"""Block Lanczos against matrices built from known eigenpairs."""

import numpy as np
import pytest

from kiqr_core.genetics.structure.lanczos import leading_eigenpairs


def solve(spectrum, width, count, max_products):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((len(spectrum),) * 2))[0]
    matrix = (basis * spectrum) @ basis.T
    start = rng.standard_normal((len(spectrum), width))
    return matrix, leading_eigenpairs(lambda v: matrix @ v, start, count, 1e-8, max_products)


@pytest.mark.parametrize("width", [1, 8])
@pytest.mark.parametrize("rank", [5, 200])
def test_finds_the_leading_pairs_also_of_a_matrix_of_low_rank(width, rank):
    spectrum = np.pad(np.linspace(3, 1, rank), (0, 200 - rank))
    matrix, pairs = solve(spectrum, width, count=4, max_products=200)
    np.testing.assert_allclose(pairs.values, spectrum[:4])
    np.testing.assert_allclose(matrix @ pairs.vectors, pairs.vectors * pairs.values, atol=1e-7)
    np.testing.assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(4), atol=1e-10)


def test_residuals_are_true_when_it_is_cut_short():
    matrix, pairs = solve(np.linspace(3, 1, 200), width=4, count=3, max_products=5)
    true = np.linalg.norm(matrix @ pairs.vectors - pairs.vectors * pairs.values, axis=0)
    assert pairs.products == 5
    assert true.min() > 1e-3
    np.testing.assert_allclose(pairs.residuals, true)
