"""A sparse regression problem whose answer is known."""

import numpy as np

ACTIVE = [0, 1, 2, 3, 4]


def sparse_problem(seed, n=250, d=120, effect=1.5):
    """Genotype-like columns, of which the first five move y by `effect` a copy."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, rng.uniform(0.2, 0.5, d), (n, d)).astype(float)
    return X, 20 + effect * X[:, ACTIVE].sum(axis=1) + rng.standard_normal(n)
