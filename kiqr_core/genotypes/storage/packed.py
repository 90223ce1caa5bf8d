"""The layout of genotypes in memory: .bed's two-bit codes, in rows padded for vector code.

Only this module and codes.h know what the bits mean.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bools, Bytes, Ints
from kiqr_core.genotypes.storage import _packed

NO_A1, ONE_A1, TWO_A1, MISSING = _packed.CODES
ROW_ALIGNMENT = 32  # bytes in an AVX2 register
SAMPLES_IN_WORD = 32

_ONE, _LOW_BITS = np.uint64(1), np.uint64(0x5555555555555555)
_CODES_IN_BYTE = (np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).astype(np.uint8)


def row_stride(n_samples: int) -> int:
    """Bytes in a padded row."""
    return max(1, -(-n_samples // (4 * ROW_ALIGNMENT))) * ROW_ALIGNMENT


def sample_mask(chosen: Bools) -> Bytes:
    """A padded row with both bits set for each chosen sample."""
    bits = np.zeros(8 * row_stride(len(chosen)), bool)
    bits[: 2 * len(chosen)] = np.repeat(chosen, 2)
    return np.packbits(bits, bitorder="little")


def make_missing(packed: Bytes, variants: Bools, people: Bools) -> None:
    """Overwrite the calls of these people at these variants."""
    mask = sample_mask(people)
    packed[variants] = packed[variants] & ~mask | mask & np.uint8(MISSING * 0b01010101)


def by_code(by_copies: NDArray[Any]) -> NDArray[Any]:
    """Turn a last axis of none, one and two copies into one of codes, with 0 for a missing call."""
    table = np.zeros((*by_copies.shape[:-1], 4), by_copies.dtype)
    table[..., [NO_A1, ONE_A1, TWO_A1]] = by_copies
    return table


def unpack(packed: Bytes, n_samples: int) -> Bytes:
    """The same codes at a byte each."""
    return _CODES_IN_BYTE.view(np.uint32).take(packed).view(np.uint8)[:, :n_samples]


def transposed(packed: Bytes, n_columns: int) -> Bytes:
    """A padded row for each sample: its codes at the variants, then missing up to `n_columns`."""
    width = row_stride(n_columns)
    columns = np.full((packed.shape[1], 4 * width), MISSING * 0b01010101, np.uint8)
    columns[:, : len(packed)] = packed.T
    squares = columns.view(np.uint32)  # each holds four samples at four variants
    for shift, mask in (6, 0x00CC00CC), (12, 0x0000F0F0):
        swapped = (squares ^ squares >> shift) & mask
        squares[:] = squares ^ swapped ^ swapped << shift
    return columns.reshape(-1, width, 4).transpose(0, 2, 1).reshape(-1, width)


def heterozygous_as_none(packed: Bytes) -> Bytes:
    words = packed.view(np.uint64)
    return (words | words >> _ONE & _LOW_BITS).view(np.uint8)


def heterozygous_as_missing(packed: Bytes) -> Bytes:
    """Rows in which the heterozygous calls, and no others, have the code for missing."""
    words = packed.view(np.uint64)
    return (words >> _ONE & ~words & _LOW_BITS).view(np.uint8)


def bed_rows(haplotypes: NDArray[np.uint64], missing: NDArray[np.uint64], n_samples: int) -> Bytes:
    """Rows of a .bed, from words with two bits for each sample.

    In `haplotypes` they are set for each copy of A1; in `missing` the first is set for no call.
    """
    first, second = haplotypes, haplotypes >> _ONE
    low = (~(first | second) | missing) & _LOW_BITS
    high = ~(first & second | missing) & _LOW_BITS
    rows = (low | high << _ONE).view(np.uint8)[:, : -(-n_samples // 4)].copy()
    rows[:, -1] &= 0xFF >> 2 * (-n_samples % 4)
    return rows


class SampleChoice:
    """Some of a file's samples, with the quickest way to copy them out of its rows."""

    def __init__(self, samples: Ints, n_in_file: int) -> None:
        self.order = np.ascontiguousarray(samples, dtype=np.int64)
        self.in_order = in_order = bool(np.all(np.diff(self.order) > 0))
        self._everyone = in_order and len(samples) == n_in_file
        self._by_words = in_order and len(samples) * SAMPLES_IN_WORD > n_in_file
        chosen = np.zeros(4 * row_stride(n_in_file), bool)
        chosen[self.order] = True
        self.bits = np.packbits(chosen, bitorder="little")
        self._masks = sample_mask(chosen).view(np.uint64)
        self._mask_bits = (2 * chosen.reshape(-1, SAMPLES_IN_WORD).sum(axis=1)).astype(np.uint8)

    def copy(self, source: Bytes, rows: Ints, out: Bytes) -> None:
        """Fill `out`, padding included, from these rows of `source`."""
        count = len(self.order)
        if self._everyone:
            _packed.copy_rows(source, rows, count, out)
        elif self._by_words:
            _packed.compact_rows(source, rows, self._masks, self._mask_bits, count, out)
        else:
            _packed.pick_rows(source, rows, self.order, out)
