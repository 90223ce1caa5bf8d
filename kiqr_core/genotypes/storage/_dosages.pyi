import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.storage.dosages import Dosages

LAYOUT: tuple[int, int, int]

def to_floats(rows: Dosages, out: Floats) -> None: ...
def to_calls(rows: Dosages, out: NDArray[np.uint64]) -> None: ...
def sum_rows(
    rows: Dosages,
    hidden: Dosages | None,
    calls: Ints,
    present: Ints,
    copies: Floats,
    squares: Floats,
) -> None: ...
def missing_by_sample(rows: Dosages) -> Ints: ...
