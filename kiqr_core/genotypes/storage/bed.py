"""A memory-mapped PLINK 1 .bed."""

import mmap
import os
import shlex
import weakref
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.dosages import Dosages, from_calls
from kiqr_core.genotypes.storage.packed import MISSING, TWO_A1, SampleChoice, row_stride, unpack

MAGIC = b"\x6c\x1b\x01"
SAMPLE_MAJOR = b"\x6c\x1b\x00"
MAPPED_AT_ONCE = 16 << 20  # bytes of the file that one read keeps resident
LARGEST_PAGE = 2 << 20  # touching one byte can map this much around it
SCATTERED = 16 << 10  # bytes between rows, from which reading each beats mapping all between
PADDING_PROBES = 200  # variants enough to tell a person's genotypes from padding


class BedFile:
    has_dosages = False
    split_sites: Ints = np.zeros((0, 2), np.int64)

    def __init__(self, path: Path, n_variants: int, n_samples: int) -> None:
        self._path, self._row_bytes = path, (n_samples + 3) // 4
        try:
            with path.open("rb") as file:
                _check_magic(path, file.read(len(MAGIC)))
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                self._descriptor = os.dup(file.fileno())
        except OSError as error:
            raise InputError(
                f"{path} cannot be mapped into memory: {error.strerror}. Check its permissions, "
                "and that no limit on address space (ulimit -v) is below its size."
            ) from None
        weakref.finalize(self, os.close, self._descriptor)
        _check_size(path, len(self._map), n_variants, n_samples)
        self._rows = np.frombuffer(self._map, np.uint8, offset=len(MAGIC)).reshape(n_variants, -1)
        if n_variants >= PADDING_PROBES:
            self._check_last_byte(path, n_samples)

    def read(self, rows: Ints, samples: SampleChoice, out: Bytes) -> None:
        """Copy rows into `out`, and release their pages: a scheduler counts them as resident."""
        span = (np.ptp(rows) + 1) * self._row_bytes if len(rows) else 0
        if span > len(rows) * (self._row_bytes + SCATTERED):
            samples.copy(self._fetch(rows), np.arange(len(rows)), out)
            return
        window = rows // max(1, MAPPED_AT_ONCE // self._row_bytes)
        for part in runs(window):
            samples.copy(self._rows, rows[part], out[part])
            self._release(int(rows[part].min()), int(rows[part].max()))

    def read_dosages(self, rows: Ints, samples: SampleChoice, out: Dosages) -> None:
        packed = np.empty((len(rows), row_stride(len(samples.order))), np.uint8)
        self.read(rows, samples, packed)
        from_calls(packed, out)

    def _fetch(self, rows: Ints) -> Bytes:
        size = self._row_bytes
        starts = (len(MAGIC) + size * rows.astype(np.int64)).tolist()
        found = b"".join(os.pread(self._descriptor, size, start) for start in starts)
        if len(found) < len(rows) * size:
            raise InputError(f"{self._path} was cut short while it was being read. Restore it.")
        return np.frombuffer(found, np.uint8).reshape(-1, size)

    def _release(self, first_row: int, last_row: int) -> None:
        start = first_row * self._row_bytes // LARGEST_PAGE * LARGEST_PAGE
        stop = len(MAGIC) + (last_row + 1) * self._row_bytes
        self._map.madvise(mmap.MADV_DONTNEED, start, stop - start + -stop % LARGEST_PAGE)

    def _check_last_byte(self, path: Path, n_samples: int) -> None:
        """Catch a .fam that is up to three rows off, which leaves the expected size as it was."""
        if n_samples < 8:
            return
        rows = np.linspace(0, len(self._rows) - 1, PADDING_PROBES).astype(np.int64)
        slots = 4 * self._row_bytes
        probed = np.array([0, 1, 2, 3, n_samples - 1, min(n_samples, slots - 1)])
        packed = np.empty((len(rows), 32), np.uint8)
        self.read(rows, SampleChoice(probed, slots), packed)
        codes = unpack(packed, len(probed))
        others, last, beyond = codes[:, :4], codes[:, 4], codes[:, 5]
        if n_samples < slots and np.ptp(beyond) > 0 and np.mean(beyond == MISSING) < 0.1:
            found = f"holds genotypes for at least {n_samples + 1:,}"
        elif n_samples % 4 != 1 and np.all(last == TWO_A1) and np.mean(others == TWO_A1) < 0.8:
            found = f"holds genotypes for at most {n_samples - 1:,}, then only padding"
        else:
            return
        raise InputError(
            f"{path.with_suffix('.fam')} lists {n_samples:,} samples, but {path} {found}. Restore "
            "the .fam that was written with this .bed; to leave people out, use --remove."
        )


def runs(values: Ints) -> list[slice]:
    """The stretches over which `values` stays the same."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(map(slice, edges, edges[1:])) if len(values) else []


def _check_magic(path: Path, found: bytes) -> None:
    if found == MAGIC:
        return
    if found == SAMPLE_MAJOR:
        prefix = str(path.with_suffix(""))
        raise InputError(
            f"{path} is in the old sample-major order. Convert it with: plink2 --bfile "
            f"{shlex.quote(prefix)} --make-bed --out {shlex.quote(prefix + '_converted')}"
        )
    fix = "Copy or export the fileset again."
    if found.startswith(b"\x1f\x8b"):
        fix = "It is compressed: unpack it with gunzip."
    elif len(found) == len(MAGIC) and found.startswith(MAGIC[:2]):
        fix = "It looks like a .pgen: give it that suffix and use --pfile."
    raise InputError(
        f"{path} is not a PLINK .bed: it starts with {found.hex(' ') or 'nothing (0 bytes)'} "
        f"where the magic bytes {MAGIC.hex(' ')} are expected. {fix}"
    )


def _check_size(path: Path, size: int, n_variants: int, n_samples: int) -> None:
    row_bytes, body = (n_samples + 3) // 4, size - len(MAGIC)
    expected = len(MAGIC) + n_variants * row_bytes
    if size == expected:
        return
    causes = ["the .bed is cut short"] if size < expected else []
    if body and body % row_bytes == 0:
        causes.append(f"the .bim should have {body // row_bytes} rows")
    if body and body % n_variants == 0:
        most = 4 * body // n_variants
        causes.append(f"the .fam should have {most - 3} to {most} rows")
    raise InputError(
        f"{path} has {size} bytes, but {expected} are expected for the {n_variants} variants in "
        f"{path.with_suffix('.bim').name} and the {n_samples} samples in "
        f"{path.with_suffix('.fam').name}: {', or '.join(causes) or 'they do not belong together'}."
        " Copy or export the three files again, and filter with options, not by editing them."
    )
