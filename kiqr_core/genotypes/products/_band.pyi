from kiqr_core.arrays import Bytes, Floats, Ints
from kiqr_core.genotypes.view import Rows

TILE: int
ONE: int

def fill_tiles(
    stored: Rows,
    means: Floats,
    first_tile: int,
    stop_tile: int,
    places: Floats,
    starts: Ints,
    stops: Ints,
    offsets: Ints,
    values: Ints,
) -> None: ...
def strong_entries(
    among: Bytes,
    least: int,
    most_in_row: int,
    starts: Ints,
    stops: Ints,
    offsets: Ints,
    values: Ints,
    found: Ints,
) -> int: ...
