"""The hard calls and dosages of a PLINK 2 .pgen."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage._pgen import DOSAGE_BITS, OTHER_ALTS_BIT, Rows
from kiqr_core.genotypes.storage.dosages import Dosages
from kiqr_core.genotypes.storage.packed import SampleChoice
from kiqr_core.genotypes.storage.pgen_index import COPY_AGAIN, Index

CALLS_AT_ONCE = 1 << 21  # of all the file's samples, before some are chosen
MOST_ALTS = 254  # PLINK 2's limit


class PgenFile:
    """A row for each ALT allele of each record, or, unless `split`, for the first alone."""

    def __init__(self, path: Path, index: Index, alts: Ints, split: bool) -> None:
        self._path, self._absolute, self._index = path, path.absolute(), index
        unlisted = (index.types & OTHER_ALTS_BIT > 0) & (alts == 1)
        if (wrong := np.flatnonzero(unlisted | (alts > MOST_ALTS))).size:
            raise InputError(
                f"{path} does not fit its list of variants, which gives variant {wrong[0] + 1:,} "
                f"another number of ALT alleles ({alts[wrong[0]]}). {COPY_AGAIN}"
            )
        self.has_dosages = bool(np.any(index.types & DOSAGE_BITS))
        self._alts = alts.astype(np.uint8)
        self._first_rows = np.cumsum(alts) - alts if split and alts.max() > 1 else None
        self.split_sites: Ints = np.zeros((0, 2), np.int64)
        if self._first_rows is not None:
            self.split_sites = np.column_stack([self._first_rows, alts])[alts > 1]

    def read(self, rows: Ints, samples: SampleChoice, out: Bytes) -> None:
        n_samples = self._index.n_samples
        step = max(1, CALLS_AT_ONCE // n_samples)
        whole = np.empty((min(step, len(rows)), -(-n_samples // 32)), np.uint64)
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            self._decode(part, Rows.calls, whole[: len(part)])
            source = whole.view(np.uint8)
            samples.copy(source, np.arange(len(part)), out[start : start + step])

    def read_dosages(self, rows: Ints, samples: SampleChoice, out: Dosages) -> None:
        self._decode(rows, Rows.dosages, samples, out)

    def _decode(self, rows: Ints, read: Callable[..., int], *arguments: object) -> None:
        records, alt = rows, np.zeros(len(rows), np.uint8)
        if self._first_rows is not None:
            records = np.searchsorted(self._first_rows, rows, side="right") - 1
            alt[:] = rows - self._first_rows[records]
        with self._absolute.open("rb", buffering=0) as file:
            wanted = Rows(file.fileno(), self._index, records, self._alts[records], alt)
            done = read(wanted, *arguments)
        if done < len(rows):
            raise InputError(
                f"{self._path} is damaged or unreadable at variant {records[done] + 1:,}. "
                + COPY_AGAIN
            )
