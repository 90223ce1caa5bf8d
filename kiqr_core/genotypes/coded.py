"""Genotypes at a byte a call, the form in which the fit holds its candidates."""

from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bytes, Floats
from kiqr_core.genotypes.storage.packed import MISSING, NO_A1, ONE_A1, TWO_A1, unpack
from kiqr_core.genotypes.view import Genotypes


class CodedGenotypes(NamedTuple):
    """Variant j has `levels[j, codes[j]]` copies of A1, the mean standing in for a missing call."""

    codes: Bytes
    levels: Floats

    @property
    def a1_freq(self) -> Floats:
        return self.levels[:, MISSING] / 2


def read_coded(genotypes: Genotypes) -> CodedGenotypes:
    codes = np.empty((genotypes.n_variants, genotypes.n_samples), np.uint8)
    levels = np.zeros((genotypes.n_variants, 4))
    levels[:, [NO_A1, ONE_A1, TWO_A1]] = 0, 1, 2
    for block in genotypes.blocks():
        codes[block] = unpack(genotypes.packed(block), genotypes.n_samples)
        none, one, two = (
            (codes[block] == code).sum(axis=1, dtype=np.int32) for code in (NO_A1, ONE_A1, TWO_A1)
        )
        levels[block, MISSING] = (one + 2 * two) / np.maximum(none + one + two, 1)
    return CodedGenotypes(codes, levels)
