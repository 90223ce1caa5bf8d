from kiqr_core.arrays import Floats, Ints

def sweep(
    gram: Floats,
    sizes: Floats,
    odds: Floats,
    group: Ints,
    noise: float,
    uniform: Floats,
    normal: Floats,
    pull: Floats,
    coef: Floats,
    chance: Floats,
    mean: Floats,
) -> None: ...
