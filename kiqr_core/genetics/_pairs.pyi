from kiqr_core.arrays import Bytes, Floats, Ints

BATCH_VARIANTS: int

def add_pair_sums(
    out: Floats, score: Bytes, left: Bytes, right: Bytes | None = None, weight: float = 1
) -> None: ...
def add_where_missing(out: Floats, values: Floats, packed: Bytes, people: int) -> Ints: ...
