from kiqr_core.arrays import Bytes, Floats, Ints

def prune_windows(
    packed: Bytes,
    people: int,
    starts: int,
    window: int,
    step: int,
    r2: float,
    removed: Bytes,
    a1_freq: Floats,
    cleared: Ints,
) -> None: ...
