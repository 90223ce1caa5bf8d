"""A competitor's z against generalised least squares."""

import numpy as np
import pytest
import statsmodels.api as sm

from kiqr_core.quantile.signals import blocks
from kiqr_core.quantile.signals.competitors import Competitors


@pytest.mark.parametrize("window", [[4, 5, 6], [3, 4, 5, 6, 7], range(12)])
@pytest.mark.parametrize("related", [False, True])
def test_z_is_that_of_a_regression_on_the_other_signals(window, related):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((12, 200)) + rng.standard_normal(200)
    X -= X.mean(axis=1, keepdims=True)
    responses = X[[0, 3, 5]].T @ rng.normal(0, 0.3, (3, 2)) + rng.standard_normal((200, 2))
    weights = rng.uniform(0.5, 2, (2, 200)) if related else np.ones((2, 200))
    times_a = (lambda values: weights[:, None] * values) if related else None
    tests = blocks.Tests(weights.T * responses, times_a=times_a)
    block = blocks.Block(np.arange(12), blocks.InMemory(X), blocks.basis_of(np.zeros((200, 0))))

    found = Competitors(block, tests, np.array([0, 3, 5, 7, 11])).z(
        5, np.arange(4, 7), list(window)
    )
    for column, row in zip(range(4, 7), found, strict=True):
        for y, weight, z in zip(responses.T, weights, row, strict=True):
            fit = sm.WLS(y, X[[column, 0, 3, 7, 11]].T, weight).fit()
            assert z == pytest.approx(fit.tvalues[0] * np.sqrt(fit.scale))
