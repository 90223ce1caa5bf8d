"""Related people by gene dropping, and the mixed model in plain dense algebra."""

import numpy as np
from scipy import optimize


def sibships(families, size, variants, seed, freq=(0.1, 0.9), segment=10):
    """Copies of A1, (variants, people). Each run of `segment` variants is inherited on its own."""
    rng = np.random.default_rng(seed)
    chance = rng.uniform(*freq, (variants, 1, 1))
    copies = np.zeros((variants, families, size), np.float32)
    for _parent in range(2):
        first, second = rng.random((2, variants, families, 1), np.float32) < chance
        takes_first = rng.integers(2, size=(variants // segment, families, size), dtype=bool)
        copies += np.where(takes_first.repeat(segment, axis=0), first, second)
    return copies.reshape(variants, -1)


def family_trait(dosages, size, genetic, shared, seed):
    """Of variance 1: small effects of all these variants, a family's own term, and noise."""
    rng, people = np.random.default_rng(seed), dosages.shape[1]
    score = rng.standard_normal(len(dosages)) @ np.nan_to_num(dosages, nan=1)
    household = rng.standard_normal(people // size).repeat(size)
    parts = [(score - score.mean()) / score.std(), household, rng.standard_normal(people)]
    return np.sqrt([genetic, shared, 1 - genetic - shared]) @ parts


def filled(dosages):
    """Centred, with the mean for a missing call."""
    return np.nan_to_num(dosages - np.nanmean(dosages, axis=1, keepdims=True)).astype(float)


def relationship(dosages, fixed):
    """Scaled to a mean eigenvalue of 1 among the contrasts that `fixed` leaves."""
    x = filled(dosages)
    left = x - x @ fixed @ np.linalg.pinv(fixed)
    return x.T @ x * (len(fixed) - fixed.shape[1]) / (left**2).sum()


def projection(matrix, heritability, fixed):
    """P = V⁻¹ − V⁻¹X(X'V⁻¹X)⁻¹X'V⁻¹, and the log determinants of the restricted likelihood."""
    variance = heritability * matrix + (1 - heritability) * np.eye(len(matrix))
    inverse = np.linalg.inv(variance)
    information = fixed.T @ inverse @ fixed
    logs = np.linalg.slogdet(variance)[1] + np.linalg.slogdet(information)[1]
    return inverse - inverse @ fixed @ np.linalg.solve(information, fixed.T @ inverse), logs


def reml(matrix, y, fixed):
    def deviance(heritability):
        p, logs = projection(matrix, heritability, fixed)
        return logs + (len(y) - fixed.shape[1]) * np.log(y @ p @ y)

    return optimize.minimize_scalar(deviance, bounds=(0, 0.99), options={"xatol": 1e-3}).x
