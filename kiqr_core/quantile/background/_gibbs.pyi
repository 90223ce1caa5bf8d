from kiqr_core.arrays import Floats, Ints

def chain(
    gram: Floats,
    products: Floats,
    total: float,
    floor: float,
    degrees: float,
    sizes: Floats,
    group: Ints,
    group_sizes: Floats,
    uniform: Floats,
    normal: Floats,
    warm_up: int,
    pull: Floats,
    coef: Floats,
) -> tuple[Floats, Floats]: ...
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
