"""Genotypes at a byte each, the form in which the fit holds its candidates."""

from functools import cache
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bytes, Floats
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.storage.dosages import NO_DOSAGE, ONE_COPY
from kiqr_core.genotypes.storage.packed import MISSING, by_code, unpack
from kiqr_core.genotypes.view import Genotypes

STEPS_IN_COPY = 127  # so whole numbers stay whole, and no dosage moves by more than 0.004
_NO_STEP = 2 * STEPS_IN_COPY + 1


class CodedGenotypes(NamedTuple):
    """Variant j has `levels[j, codes[j]]` copies of A1, the mean standing in for a missing one."""

    codes: Bytes
    levels: Floats

    @property
    def a1_freq(self) -> Floats:
        return self.levels[:, _NO_STEP if self.levels.shape[1] > _NO_STEP else MISSING] / 2


def read_coded(genotypes: Genotypes) -> CodedGenotypes:
    people, counter = genotypes.n_samples, Counter(genotypes)
    codes = np.empty((genotypes.n_variants, people), np.uint8)
    counts = Counts.empty(genotypes.n_variants)
    for block in genotypes.blocks():
        rows = genotypes.stored(block)
        counter.count(rows, counts.rows(block))
        if genotypes.has_dosages:
            codes[block] = _step_of_dosage().take(rows[:, :people])
        else:
            codes[block] = unpack(rows, people)
    if genotypes.has_dosages:
        values, missing = np.arange(_NO_STEP + 1) / STEPS_IN_COPY, _NO_STEP
    else:
        values, missing = by_code(np.arange(3.0)), MISSING
    levels = np.tile(values, (genotypes.n_variants, 1))
    levels[:, missing] = counts.mean
    return CodedGenotypes(codes, levels)


@cache
def _step_of_dosage() -> Bytes:
    steps = np.rint(np.arange(NO_DOSAGE + 1) * (STEPS_IN_COPY / ONE_COPY))
    return np.minimum(steps, _NO_STEP).astype(np.uint8)
