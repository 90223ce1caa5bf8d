"""The hard calls of a PLINK 2 .pgen, read through pgenlib."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.storage._packed import pack_counts
from kiqr_core.genotypes.storage.packed import SampleChoice

log = logging.getLogger(__name__)

MAGIC = b"\x6c\x1b"
FIXED_WIDTH, FIXED_WIDTH_DOSAGE, VARIABLE_WIDTH = (0x02,), (0x03, 0x04), (0x10, 0x11)
VARIANTS_IN_INDEX_BLOCK = 1 << 16
DOSAGE_BITS = 0x60  # of a record's type
CALLS_AT_ONCE = 1 << 20  # pgenlib gives a byte a call; this many stay in the cache
MOST_READERS = 8  # each holds a file descriptor


class PgenFile:
    def __init__(self, path: Path, variants: Variants, n_samples: int, quiet: bool) -> None:
        self._path = path
        self._shape = (len(variants), n_samples)
        self._allele_offsets = None
        if (counts := variants.allele_counts).max() > 2:
            self._allele_offsets = np.append(0, np.cumsum(counts)).astype(np.uintp)
        self._idle: list[Any] = []
        self._turns = threading.Semaphore(MOST_READERS)
        with path.open("rb") as file:
            header = file.read(12)
            _check_header(path, header, *self._shape)
            with self._reader() as reader:  # a file that was cut short lacks its last record
                reader.read(len(variants) - 1, np.empty(n_samples, np.int8))
            if not quiet and _has_dosages(file, header, len(variants)):
                log.warning(
                    f"{path} holds dosages, but kiqr uses only its hard calls: a dosage that "
                    "PLINK 2 left without one (by default, over 0.1 from a whole number) is "
                    "missing. To call more, use plink2 --make-pgen --hard-call-threshold 0.4."
                )

    def read(self, rows: Ints, samples: SampleChoice, out: Bytes) -> None:
        n_samples = self._shape[1]
        step = max(1, min(len(rows), CALLS_AT_ONCE // n_samples))
        counts = np.empty((step, n_samples), np.int8)
        packed = np.empty((step, (n_samples + 3) // 4), np.uint8)
        with self._reader() as reader:
            for start in range(0, len(rows), step):
                part = rows[start : start + step].astype(np.uint32)
                reader.read_list(part, counts)
                pack_counts(counts[: len(part)], packed)
                samples.copy(packed, np.arange(len(part)), out[start : start + step])

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        """A reader that no other thread is using."""
        with self._turns:
            try:
                try:
                    reader = self._idle.pop()
                except IndexError:
                    reader = self._open()
                yield reader
            except RuntimeError as error:
                raise InputError(
                    f"{self._path} is cut short, damaged or does not fit its .pvar and .psam "
                    f"(pgenlib: {str(error).strip()}). Copy or export the fileset again."
                ) from None
            self._idle.append(reader)

    def _open(self) -> Any:
        import pgenlib

        return pgenlib.PgenReader(
            os.fsencode(self._path),
            variant_ct=self._shape[0],
            raw_sample_ct=self._shape[1],
            allele_idx_offsets=self._allele_offsets,
        )


def _check_header(path: Path, header: bytes, n_variants: int, n_samples: int) -> None:
    if len(header) < 4 or not header.startswith(MAGIC):
        raise InputError(
            f"{path} is not a PLINK 2 .pgen: it starts with {header[:4].hex(' ') or 'nothing'} "
            f"where the magic bytes {MAGIC.hex(' ')} and data are expected. Copy or export the "
            "fileset again."
        )
    if header[2] not in (*FIXED_WIDTH, *FIXED_WIDTH_DOSAGE, *VARIABLE_WIDTH):
        return  # the header gives no counts; pgenlib judges the file
    stored = [int.from_bytes(header[start : start + 4], "little") for start in (3, 7)]
    if stored != [n_variants, n_samples]:
        raise InputError(
            f"{path} holds {stored[0]} variants of {stored[1]} samples, but its .pvar lists "
            f"{n_variants} and its .psam {n_samples}. Copy or export the three files again, and "
            "filter with options, not by editing them."
        )


def _has_dosages(file: BinaryIO, header: bytes, n_variants: int) -> bool:
    """Read from the record types in the file's index, which pgenlib does not expose."""
    if header[2] not in VARIABLE_WIDTH:
        return header[2] in FIXED_WIDTH_DOSAGE
    control = header[11]
    if not 4 <= control & 15 <= 7:  # types of fewer than eight bits cannot mark a dosage
        return False
    bytes_per_variant = (control & 3) + 1 + (control >> 4 & 3)  # record length, allele count
    starts = range(0, n_variants, VARIANTS_IN_INDEX_BLOCK)
    file.seek(len(header) + 8 * len(starts))
    for start in starts:
        count = min(VARIANTS_IN_INDEX_BLOCK, n_variants - start)
        if np.any(np.frombuffer(file.read(count), np.uint8) & DOSAGE_BITS):
            return True
        reference_flags = (count + 7) // 8 if control >> 6 == 3 else 0
        file.seek(count * bytes_per_variant + reference_flags, os.SEEK_CUR)
    return False
