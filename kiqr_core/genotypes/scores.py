"""Genotypes as numbers: centred, or in weighted sums that are streamed in blocks."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.storage._dosages import to_floats
from kiqr_core.genotypes.storage._packed import decode_as
from kiqr_core.genotypes.storage.packed import by_code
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


def centred(genotypes: Genotypes, mean: Floats | None = None) -> Floats:
    """Copies of A1 less their mean, in single precision: one row a variant, 0 where missing."""
    rows = genotypes.stored(slice(None))
    if mean is None:
        Counter(genotypes).count(rows, counts := Counts.empty(len(rows)))
        mean = counts.mean
    values = np.empty((len(rows), genotypes.n_samples), np.float32)
    if genotypes.has_dosages:
        to_floats(rows, values)
        values -= mean.astype(np.float32)[:, None]
        values[np.isnan(values)] = 0
    else:
        decode_as(rows, by_code(np.arange(3) - mean[:, None]).astype(np.float32), values)
    return values
