"""kiqr's own tables: tab-separated, one header line, no quoting, NA for missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError, naming
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text._tsv import RowFormatter
from kiqr_core.parallel import ordered_map

ROWS_AT_ONCE = 16_384
MISSING = "NA"


@dataclass(frozen=True)
class PValues:
    """A column of p-values held as -log10 P, so that those below 1e-308 can be printed."""

    neg_log10_p: Floats

    def __len__(self) -> int:
        return len(self.neg_log10_p)


@dataclass(frozen=True)
class Coded:
    """A column of few distinct words: row i reads `names[codes[i]]`."""

    codes: Ints
    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.codes)


def write_tsv(
    path: Path, columns: Mapping[str, Any], threads: int = 1, header: bool = True
) -> None:
    """Write arrays, lists, `PValues` and `Coded` columns; floats get six significant digits."""
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1:
        raise ValueError(f"the columns of {path} differ in length: {lengths}")
    n_rows = max(lengths.values())
    formatter = RowFormatter()
    for column in columns.values():
        _add_column(formatter, column)

    def format_from(start: int) -> np.ndarray:
        return formatter.format(start, min(start + ROWS_AT_ONCE, n_rows))

    with naming(path), open(path, "wb") as file:
        if header:
            file.write("\t".join(columns).encode() + b"\n")
        for text in ordered_map(format_from, range(0, n_rows, ROWS_AT_ONCE), threads):
            file.write(text.data)


def _add_column(formatter: RowFormatter, column: Any) -> None:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if isinstance(column, pa.Array) and (column.null_count or column.type != pa.string()):
        column = column.to_pylist()

    if isinstance(column, PValues):
        formatter.add_p_values(np.ascontiguousarray(column.neg_log10_p, np.float64))
    elif isinstance(column, Coded):
        codes = np.ascontiguousarray(column.codes, np.int32)
        if codes.size and not 0 <= codes.min() <= codes.max() < len(column.names):
            raise IndexError("a code has no name")
        formatter.add_text(*arrow.buffers(arrow.strings(column.names)), codes)
    elif isinstance(column, pa.Array):
        formatter.add_text(*arrow.buffers(column), None)
    elif isinstance(column, np.ndarray) and column.dtype.kind in "biu":
        formatter.add_integers(np.ascontiguousarray(column, np.int64))
    elif isinstance(column, np.ndarray) and column.dtype.kind == "f":
        formatter.add_floats(np.ascontiguousarray(column, np.float64))
    else:
        cells = [value if isinstance(value, str) else _number(value) for value in column]
        formatter.add_text(*arrow.buffers(arrow.strings(cells)), None)


def _number(value: Any) -> str:
    if value is None or value != value:
        return MISSING
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(int(value))


def read_tsv(path: Path, columns: Mapping[str, type]) -> dict[str, Any]:
    """Read the named columns: `str` as a list, in which NA stays text; numbers as arrays."""
    from pyarrow import csv

    types = {str: pa.string(), float: pa.float64(), int: pa.int64()}
    try:
        table = csv.read_csv(
            path,
            csv.ReadOptions(use_threads=False, block_size=16 << 20),
            csv.ParseOptions(delimiter="\t", quote_char=False),
            csv.ConvertOptions(
                column_types={name: types[kind] for name, kind in columns.items()},
                include_columns=list(columns),
                null_values=[MISSING],
            ),
        )
        return {name: _values(table[name], kind) for name, kind in columns.items()}
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(
            f"{path} is not as kiqr wrote it ({error}). Run the stage that makes it again."
        ) from None


def _values(column: pa.ChunkedArray, kind: type) -> Any:
    if kind is str:
        return column.to_pylist()
    return np.concatenate([np.empty(0, kind), *map(arrow.to_numpy, column.chunks)])
