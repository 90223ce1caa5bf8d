"""Arrays that one stage leaves for the next."""

from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np


def save_arrays(path: Path, **arrays: Any) -> None:
    """As `numpy.savez`, which in NumPy 1 leaves the file open, to fail again, on a full disk."""
    with ZipFile(path, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
