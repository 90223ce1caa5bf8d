"""The background's parts, against dense algebra and an enumerated posterior."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from kiqr_core.numerics.residuals import with_intercept
from kiqr_core.quantile.background._gibbs import sweep
from kiqr_core.quantile.background.mixture import standing_out
from kiqr_core.quantile.background.predictors import Matrix
from kiqr_core.quantile.background.relationship import Exact, Iterative, relationship_of
from kiqr_core.quantile.selection.data import split_rows

RNG = np.random.default_rng(0)
X = RNG.standard_normal((150, 200)) + np.repeat(RNG.standard_normal((30, 200)), 5, axis=0)
X -= X.mean(axis=0)
BASIS = with_intercept(RNG.standard_normal((150, 2))).T
Y = X @ RNG.normal(0, 0.07, 200) + RNG.standard_normal(150)
PARTS = [np.arange(150), *split_rows(150, 3, seed=1)]


def projection(rows, heritability, scale):
    """V⁻¹ in some rows, with the covariates as fixed effects."""
    V = heritability * X[rows] @ X[rows].T / scale + (1 - heritability) * np.eye(len(rows))
    inverse, fixed = np.linalg.inv(V), BASIS[rows]
    return inverse - inverse @ fixed @ np.linalg.solve(fixed.T @ inverse @ fixed, fixed.T @ inverse)


@pytest.mark.parametrize("exact", [True, False])
def test_the_polygenic_term_is_the_blup_of_each_folds_own_rows(exact):
    matrix, markers = Matrix(X.T), np.arange(200)
    relationship = relationship_of(matrix, markers, BASIS) if exact else Iterative(markers)
    assert isinstance(relationship, Exact) == exact
    y = Y - BASIS @ (BASIS.T @ Y)
    metrics = relationship.metrics(PARTS, BASIS, y)
    heritability, solved = relationship.polygenic(metrics, np.tile(y[:, None], 4), matrix)
    assert heritability == pytest.approx(0.66, abs=0.25)
    scale = relationship.scale if exact else X.var(axis=0).sum()
    for rows, metric, own in zip(PARTS, metrics, solved.T, strict=True):
        expected = (
            heritability / scale * X[rows].T @ projection(rows, heritability, scale) @ y[rows]
        )
        error = np.linalg.norm(X.T @ own - expected) / np.linalg.norm(expected)
        assert error < (0.002 if exact else 0.04)
        assert not np.delete(own, rows).any()
        A = np.column_stack([y, X[:, :4]])[rows]
        gram = A.T @ projection(rows, heritability * exact, scale) @ A
        assert_allclose(metric.gram(y[:, None], matrix.select(markers[:4])), gram, atol=0.05)


def test_the_sampler_gives_the_enumerated_posterior():
    rng = np.random.default_rng(1)
    Z = rng.standard_normal((40, 3)) + rng.standard_normal((40, 1))
    y, sizes, odds = 0.4 * Z[:, 0] + rng.standard_normal(40), np.array([0.05, 0.5]), [0.3, 0.1]
    total, expected = 0.0, np.zeros(3)
    for state in map(list, product(range(3), repeat=3)):
        variances = np.r_[0, sizes][state]
        V = (Z * variances) @ Z.T + np.eye(40)
        weight = np.prod(np.r_[1, odds][state]) * stats.multivariate_normal(cov=V).pdf(y)
        total, expected = (
            total + weight,
            expected + weight * variances * (Z.T @ np.linalg.solve(V, y)),
        )

    given = (Z.T @ Z).astype(np.float32), sizes, np.array([odds]), np.zeros(3, np.intp), 1.0
    pull, coef, chance = (y @ Z).astype(np.float32), np.zeros(3), np.zeros((3, 2))
    means = np.zeros((6000, 3))
    for mean in means:
        sweep(*given, rng.random(3), rng.standard_normal(3), pull, coef, chance, mean)
    assert_allclose(means.mean(axis=0), expected / total, atol=0.01)
    assert_allclose(pull, Z.T @ (y - Z @ coef), atol=0.01)


@pytest.mark.parametrize(
    ("inclusion", "standing"),
    [([0.3, 0.4, 0.4], [1]), ([1, 0.3, 0.6], [0, 2]), ([1, 0.9, 0], [0, 1]), ([0.2, 0.2, 0.4], [])],
)
def test_correlated_columns_pool_their_probability(inclusion, standing):
    gram = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    assert standing_out(gram, np.array(inclusion, float), np.arange(3)).tolist() == standing
