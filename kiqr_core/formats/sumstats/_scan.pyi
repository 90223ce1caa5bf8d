from collections.abc import Iterable, Sequence

from kiqr_core.arrays import Bytes, Floats, Ints

SAMPLE_RUN: int

class BadLine(Exception): ...

class Scanner:
    line: int
    rows: int
    without_p: int
    left_out: int
    def __init__(
        self,
        *,
        header: bytes,
        header_line: int,
        separator: bytes,
        width: int,
        least_width: int,
        cells: Sequence[tuple[int, int, bytes]],
        p_cell: int,
        log_factor: float,
        least_log10p: float,
        required: Sequence[tuple[int, bytes]],
        decimal_comma: bool,
    ) -> None: ...
    def sift(
        self, sieve: Bytes, id_cells: Iterable[int], position_cells: Iterable[int]
    ) -> None: ...
    def scan(
        self, chunk: bytes, stride: int
    ) -> tuple[Ints, Ints, Floats, list[tuple[Ints, bytes]]]: ...

def sieve_of(offsets: Ints, data: memoryview, positions: Ints) -> Bytes: ...
def parse_numbers(offsets: Ints, data: memoryview, decimal_comma: bool) -> Floats: ...
def rounding_errors(offsets: Ints, data: memoryview, decimal_comma: bool) -> Floats: ...
def log10p_of_z(z: Floats) -> Floats: ...
def hashes(offsets: Ints, data: memoryview) -> Ints: ...
