"""The layout of genotypes in memory: .bed's two-bit codes, in rows padded for vector code."""

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Ints
from kiqr_core.genotypes.storage import _packed

TWO_A1, MISSING, ONE_A1, NO_A1 = range(4)
ROW_ALIGNMENT = 32  # bytes in an AVX2 register
SAMPLES_IN_WORD = 32


def row_stride(n_samples: int) -> int:
    """Bytes in a padded row."""
    return max(1, -(-n_samples // (4 * ROW_ALIGNMENT))) * ROW_ALIGNMENT


def sample_mask(chosen: Bools) -> Bytes:
    """A padded row with both bits set for each chosen sample."""
    bits = np.zeros(8 * row_stride(len(chosen)), bool)
    bits[: 2 * len(chosen)] = np.repeat(chosen, 2)
    return np.packbits(bits, bitorder="little")


class SampleChoice:
    """Some of a file's samples, with the quickest way to copy them out of its rows."""

    def __init__(self, samples: Ints, n_in_file: int) -> None:
        self._samples = np.ascontiguousarray(samples, dtype=np.int64)
        in_order = bool(np.all(np.diff(self._samples) > 0))
        self._everyone = in_order and len(samples) == n_in_file
        self._by_words = in_order and len(samples) * SAMPLES_IN_WORD > n_in_file
        chosen = np.zeros(4 * row_stride(n_in_file), bool)
        chosen[self._samples] = True
        self._masks = sample_mask(chosen).view(np.uint64)
        self._mask_bits = (2 * chosen.reshape(-1, SAMPLES_IN_WORD).sum(axis=1)).astype(np.uint8)

    def copy(self, source: Bytes, rows: Ints, out: Bytes) -> None:
        """Fill `out`, padding included, from these rows of `source`."""
        count = len(self._samples)
        if self._everyone:
            _packed.copy_rows(source, rows, count, out)
        elif self._by_words:
            _packed.compact_rows(source, rows, self._masks, self._mask_bits, count, out)
        else:
            _packed.pick_rows(source, rows, self._samples, out)
