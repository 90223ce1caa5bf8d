"""The layout of dosages in memory: .pgen's 16-bit fractions, in rows padded for vector code."""

import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bools, Bytes
from kiqr_core.genotypes.storage import _dosages
from kiqr_core.genotypes.storage.packed import MISSING, by_code, unpack

Dosages = NDArray[np.uint16]

ONE_COPY, NO_DOSAGE, _ALIGNMENT = _dosages.LAYOUT


def dosage_stride(n_samples: int) -> int:
    """Dosages in a padded row."""
    return max(1, -(-n_samples // _ALIGNMENT)) * _ALIGNMENT


def hiding(samples: Bools) -> Dosages:
    """A padded row that, ORed with another, makes these samples' dosages missing."""
    row = np.zeros(dosage_stride(len(samples)), np.uint16)
    row[: len(samples)][samples] = NO_DOSAGE
    return row


def from_calls(packed: Bytes, out: Dosages) -> None:
    table = by_code(ONE_COPY * np.arange(3)).astype(np.uint16)
    table[MISSING] = NO_DOSAGE
    table.take(unpack(packed, out.shape[1]), out=out, mode="wrap")
