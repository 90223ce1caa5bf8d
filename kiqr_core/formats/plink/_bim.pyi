from kiqr_core.arrays import Bytes, Ints

class BadLine(Exception): ...

def parse_lines(
    text: bytes, chrom: int, pos: int, name: int, a1: int, a2: int, width: int
) -> tuple[int, Ints, Ints, list[tuple[Ints, Bytes]]]: ...
