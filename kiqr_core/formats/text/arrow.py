"""Arrow arrays to and from NumPy through their buffers.

pyarrow's own conversions import pandas when it is installed, which takes longer than a stage.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Bools, Bytes, Ints
from kiqr_core.formats.text._strings import gather_strings


def from_buffers(offsets: Ints, data: Bytes | bytes) -> pa.StringArray:
    """The strings `data[offsets[i]:offsets[i + 1]]`, which must be UTF-8."""
    if offsets[-1] > np.iinfo(np.int32).max:
        raise OverflowError("more than 2 GB of text in one column")
    bounds = pa.py_buffer(np.ascontiguousarray(offsets, dtype=np.int32))
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, [None, bounds, pa.py_buffer(data)])


def buffers(array: pa.StringArray) -> tuple[Ints, Bytes]:
    """The offsets and the bytes of an array of strings, without a copy."""
    if array.type != pa.string():
        array = array.cast(pa.string())
    if len(array) == 0:
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, offsets, data = array.buffers()
    return (
        np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset),
        np.frombuffer(data or b"", np.uint8),
    )


def strings(values: Sequence[str]) -> pa.StringArray:
    text = "".join(values)
    sizes = map(len, values) if text.isascii() else (len(value.encode()) for value in values)
    offsets = np.zeros(len(values) + 1, np.int64)
    np.cumsum(np.fromiter(sizes, np.int64, len(values)), out=offsets[1:])
    return from_buffers(offsets, text.encode())


def take(array: pa.StringArray, index: Ints) -> pa.StringArray:
    """`array[index]`, for strings without nulls."""
    index = np.ascontiguousarray(index, dtype=np.int64)
    if index.size and not 0 <= index.min() <= index.max() < len(array):
        raise IndexError(f"an index is outside the {len(array)} strings")
    return from_buffers(*gather_strings(*buffers(array), index))


def to_numpy(array: pa.Array) -> np.ndarray:
    """The values of a numeric or Boolean array. Only floats may have nulls, which become NaN."""
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    floating = pa.types.is_floating(array.type)
    if array.null_count and not floating:
        raise ValueError(f"a column of {array.type} has missing values")
    if pa.types.is_boolean(array.type):
        return _bits(data)[rows]
    kind = "f" if floating else "u" if pa.types.is_unsigned_integer(array.type) else "i"
    values = np.frombuffer(data or b"", f"{kind}{array.type.bit_width // 8}", rows.stop)[rows]
    return np.where(_bits(validity)[rows], values, np.nan) if array.null_count else values


def _bits(buffer: pa.Buffer | None) -> Bools:
    return np.unpackbits(np.frombuffer(buffer or b"", np.uint8), bitorder="little").view(np.bool_)
