"""Genotypes as numbers: centred, or in weighted sums that are streamed in blocks."""

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

_CALLS_IN_BLOCK = 1 << 20


def weighted_sum(
    genotypes: Genotypes, weights: Floats, threads: int, fill: Floats | None = None
) -> Floats:
    """Σ weight × copies of A1, for each sample. A missing call counts as `fill`, or as the mean."""

    def block_sum(block: slice) -> Floats:
        dosages = genotypes.dosages(block).astype(np.float64)
        missing = np.isnan(dosages)
        dosages[missing] = 0
        means = dosages.sum(axis=1) / np.maximum((~missing).sum(axis=1), 1)
        stand_ins = means if fill is None else fill[block]
        return weights[block] @ dosages + (weights[block] * stand_ins) @ missing

    blocks = genotypes.blocks(max(_CALLS_IN_BLOCK // genotypes.n_samples, 1))
    return sum(ordered_map(block_sum, blocks, threads, "Scoring"), np.zeros(genotypes.n_samples))


def centred(genotypes: Genotypes) -> Floats:
    """Copies of A1 less their mean, in single precision: one row a variant, 0 where missing."""
    values = genotypes.dosages()
    return centre(values, np.isnan(values))


def centre(values: Floats, missing: Bools) -> Floats:
    """In place."""
    values[missing] = 0
    present = np.maximum(values.shape[1] - np.count_nonzero(missing, axis=1), 1)
    values -= (values.sum(axis=1, dtype=np.float64) / present).astype(np.float32)[:, None]
    values[missing] = 0
    return values
