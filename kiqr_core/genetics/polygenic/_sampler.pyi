from collections.abc import Sequence

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products.band import Band

KINDS: int
LEVELS: int
BINS: int

def sweep(
    band: Band,
    unit: float,
    tables: Sequence[Floats],
    far_error: float,
    near_error: float,
    leeway: float,
    given: Floats,
    state: Floats,
    seed: int,
    sweeps: int,
) -> Ints: ...
