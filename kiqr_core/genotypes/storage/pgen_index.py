"""The header of a .pgen, which gives each record's type and place."""

from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.locating import Files

MAGIC = b"\x6c\x1b"
VARIANTS_IN_BLOCK = 1 << 16
# By storage mode: the type of every record, and its bytes of dosages for each sample.
FIXED_WIDTH = {0x02: (0x00, 0), 0x03: (0x40, 2), 0x04: (0xC0, 4)}
INDEXED, INDEXED_APART = (0x10, 0x11), (0x20, 0x21)
COPY_AGAIN = "Copy or export the fileset again."


class Index(NamedTuple):
    types: Bytes
    offsets: Ints  # of each record, and of the end of the last
    longest: int
    n_samples: int


def read_index(files: Files, n_variants: int, n_samples: int) -> Index:
    """Refuse a file that is cut short, or that is not for so many variants and samples."""
    pgen, pvar, psam = files
    with pgen.open("rb") as file:
        mode = _storage_mode(pgen, file.read(3))
    source = Path(f"{pgen}.pgi") if mode in INDEXED_APART else pgen
    if not source.is_file():
        raise InputError(f"{source}, the index of {pgen.name}, was not found. {COPY_AGAIN}")
    with source.open("rb") as file:
        header = _take(file, 12)
        stored = header[3:11].view("<u4").tolist()
        lists = (pvar, n_variants, "variants"), (psam, n_samples, "samples")
        for held, (path, listed, noun) in zip(stored, lists, strict=True):
            if held != listed:
                raise InputError(
                    f"{pgen} holds {held:,} {noun}, but {path} lists {listed:,}. Copy or export "
                    "the three files again, and filter with options, not by editing them."
                )
        if mode in FIXED_WIDTH:
            types, offsets = _fixed_width(mode, int(header[11]), n_variants, n_samples)
        else:
            types, offsets = _variable_width(file, int(header[11]), n_variants)
    if (size := pgen.stat().st_size) < offsets[-1]:
        raise InputError(
            f"{pgen} is cut short: it has {size:,} bytes, and its index calls for "
            f"{offsets[-1]:,}. {COPY_AGAIN}"
        )
    return Index(types, offsets, int(np.diff(offsets).max()), n_samples)


def _storage_mode(path: Path, start: bytes) -> int:
    if len(start) < 3 or not start.startswith(MAGIC):
        raise InputError(
            f"{path} is not a PLINK 2 .pgen: it starts with {start.hex(' ') or 'nothing'} "
            f"where the magic bytes {MAGIC.hex(' ')} and data are expected. {COPY_AGAIN}"
        )
    if start[2] not in (*FIXED_WIDTH, *INDEXED, *INDEXED_APART):
        raise _unknown_layout(str(path))
    return start[2]


def _fixed_width(mode: int, control: int, n_variants: int, n_samples: int) -> tuple[Bytes, Ints]:
    kind, dosage_bytes = FIXED_WIDTH[mode]
    length = (n_samples + 3) // 4 + dosage_bytes * n_samples
    start = 12 + _flag_bytes(control, n_variants)
    return np.full(n_variants, kind, np.uint8), start + length * np.arange(n_variants + 1)


def _variable_width(file: BinaryIO, control: int, n_variants: int) -> tuple[Bytes, Ints]:
    if control & 8:
        raise _unknown_layout(file.name)
    length_bytes, allele_count_bytes = (control & 3) + 1, control >> 4 & 3
    firsts = range(0, n_variants, VARIANTS_IN_BLOCK)
    block_offsets = _take(file, 8 * len(firsts)).view("<i8")
    types, offsets = np.empty(n_variants, np.uint8), np.zeros(n_variants + 1, np.int64)
    for first in firsts:
        count = min(VARIANTS_IN_BLOCK, n_variants - first)
        if control & 4:
            types[first : first + count] = _take(file, count)
        else:
            pairs = _take(file, (count + 1) // 2)
            types[first : first + count] = np.column_stack([pairs & 15, pairs >> 4]).ravel()[:count]
        lengths = offsets[first + 1 : first + 1 + count].view(np.uint8).reshape(count, 8)
        lengths[:, :length_bytes] = _take(file, count * length_bytes).reshape(count, -1)
        _take(file, count * allele_count_bytes + _flag_bytes(control, count))
    offsets[0] = np.clip(block_offsets[0], 0, 1 << 62)
    np.cumsum(offsets, out=offsets)
    if not np.array_equal(offsets[:-1:VARIANTS_IN_BLOCK], block_offsets):
        raise InputError(f"{file.name} is damaged: its index contradicts itself. {COPY_AGAIN}")
    return types, offsets


def _flag_bytes(control: int, n_variants: int) -> int:
    """Some files have a bit for each variant, which says whether its REF is a guess."""
    return (n_variants + 7) // 8 if control >> 6 == 3 else 0


def _take(file: BinaryIO, size: int) -> Bytes:
    if len(content := file.read(size)) < size:
        raise InputError(f"{file.name} is cut short: it ends within its header. {COPY_AGAIN}")
    return np.frombuffer(content, np.uint8)


def _unknown_layout(path: str) -> InputError:
    return InputError(
        f"{path} is damaged, or in a layout that kiqr does not know. If PLINK 2 reads it, write it "
        "again with plink2 --make-pgen."
    )
