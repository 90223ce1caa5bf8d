from kiqr_core.arrays import Bytes, Floats, Ints

def count_calls(
    packed: Bytes,
    mask: Bytes,
    n_chosen: int,
    calls: Ints,
    present: Ints,
    copies: Floats,
    squares: Floats,
) -> None: ...
def missing_by_sample(packed: Bytes) -> Ints: ...
