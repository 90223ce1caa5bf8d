"""Exact tests of Hardy-Weinberg equilibrium, without the mid-p correction.

Counts have one row a variant, and a column each for none, one and two copies of A1. Results are
-log10 P, or NaN where nobody has a call.
"""

from collections.abc import Callable

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.qc import _hwe
from kiqr_core.parallel import ordered_map


def autosomal_hwe(counts: Ints, threads: int = 1) -> Floats:
    """The test of Wigginton, Cutler and Abecasis (2005)."""
    return _run(_hwe.autosomal_test, [counts], 16_384, threads)


def x_hwe(females: Ints, males: Ints, threads: int = 1) -> Floats:
    """The test of Graffelman and Weir (2016). Heterozygous males are left out."""
    return _run(_hwe.x_test, [females, males], 256, threads)


def _run(test: Callable[..., None], groups: list[Ints], block_size: int, threads: int) -> Floats:
    groups = [np.ascontiguousarray(counts, np.int32) for counts in groups]
    most_people = sum(int(np.einsum("ij->i", counts).max(initial=0)) for counts in groups)
    table = _hwe.log_factorials(2 * most_people)
    result = np.empty(len(groups[0]))

    def test_from(start: int) -> None:
        block = slice(start, start + block_size)
        test(*(counts[block] for counts in groups), table, result[block])

    for _ in ordered_map(test_from, range(0, len(result), block_size), threads, "Testing HWE"):
        pass
    return result
