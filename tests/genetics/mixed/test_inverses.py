"""The ways to apply V⁻¹, against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kiqr_core.genetics.mixed.inverses import ByFactor, ByIteration


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("heritability", [0.3, 0.99])
@pytest.mark.parametrize("way", [ByFactor, ByIteration])
def test_a_singular_relationship_matrix_is_no_trouble(monkeypatch, way, heritability, portable):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    rng = np.random.default_rng(0)
    root, columns = rng.standard_normal((403, 40)), rng.standard_normal((403, 19))
    columns[:, 3] = 0
    matrix = root @ root.T / 40
    expected = np.linalg.solve(heritability * matrix + (1 - heritability) * np.eye(403), columns)
    inverse = way(matrix.astype(np.float32), heritability)
    assert_allclose(inverse.solve(columns), expected, atol=0.003 * abs(expected).max())
    assert_allclose(inverse.quadratic(columns), (columns * expected).sum(axis=0), rtol=1e-3)
