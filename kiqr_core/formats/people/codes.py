"""Numbers that are codes and not measurements."""

import re

import numpy as np

from kiqr_core.arrays import Floats

# As surveys write "refused" or "not known": -1 to -9, 9, 99, -999, 888, 9998, 99.9.
_CODE = re.compile(r"-[1-9]|-?(?:9+[6-9]?|77+|88+)(?:\.9+)?")
_MEASURED = 10  # distinct values; among more, 0 can be a code too
_REPEATED = 3


def suspected_codes(values: Floats) -> list[float]:
    """Values at either end that look like codes and stand apart, or are repeated far outside."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    low, high = 0, len(distinct) - 1

    def coded(at: int, inner: int, far_end: int) -> bool:
        if distinct[at] == 0 and len(distinct) > _MEASURED:
            return True
        gap, span = abs(distinct[at] - distinct[inner]), abs(distinct[inner] - distinct[far_end])
        remote = counts[at] >= _REPEATED and len(distinct) > _MEASURED and gap > 3 * span
        return bool(remote or _CODE.fullmatch(f"{distinct[at]:.10g}"))

    while high - low > 1 and coded(low, low + 1, high):
        low += 1
    while high - low > 1 and coded(high, high - 1, low):
        high -= 1
    while low < high:  # take back those that are near the rest
        reach = max(1, distinct[high] / 2 - distinct[low] / 2)
        if low and distinct[low] - distinct[low - 1] <= reach:
            low -= 1
        elif high < len(distinct) - 1 and distinct[high + 1] - distinct[high] <= reach:
            high += 1
        else:
            break
    return [*distinct[:low].tolist(), *distinct[high + 1 :].tolist()]


def is_case_control(distinct: Floats) -> bool:
    """Whether these are 0 and 1, or PLINK's 1 and 2 with 0 for missing, apart from other codes."""
    if len(distinct) > 4 and (np.diff(distinct) == 1).all():
        return False  # a scale, such as -2 to 2; from -1 to 2 the -1 may well be a code
    codes = [value for value in distinct[:6] if _CODE.fullmatch(f"{value:.10g}")]
    return 2 <= len(distinct) - len(codes) == np.isin(distinct, (0, 1, 2)).sum() and len(codes) < 3
