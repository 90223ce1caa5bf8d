"""Arrays that one stage leaves for the next."""

import io
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from kiqr_core.errors import naming


def save_array(path: Path, values: Any) -> None:
    """As `numpy.save`, which on a full disk names no cause, or does not even fail."""
    content = io.BytesIO()
    np.save(content, values, allow_pickle=False)
    with naming(path):
        path.write_bytes(content.getbuffer())


def save_arrays(path: Path, **arrays: Any) -> None:
    """As `numpy.savez`, which in NumPy 1 leaves the file open, to fail again, on a full disk."""
    with naming(path), ZipFile(path, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
