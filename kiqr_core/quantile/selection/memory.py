"""The memory that a selection needs, in bytes."""

from kiqr_core.quantile.inference.smoothed import MOST_REFITTED
from kiqr_core.quantile.selection.data import Settings
from kiqr_core.quantile.solver.solvers import is_wide
from kiqr_core.resources import require_memory

_GROWTH = 1.5  # of an active set, from one λ to the next


def memory_for_columns(n_rows: int, n_coded: int, n_parts: int, settings: Settings) -> int:
    """What is known beforehand. Descent needs no more, however many columns it selects."""
    if settings.gamma is not None and not is_wide(settings.gamma, n_rows):
        return 2 * n_rows * n_coded * (1 + (n_parts - 1) * settings.threads)
    solvers = 2 * n_parts * settings.threads * (80 * n_rows + 450 * n_coded)
    refit = 8 * (4 + settings.threads) * min(n_coded, MOST_REFITTED) ** 2
    return 2 * n_rows * n_coded + solvers + refit


def require_room_to_grow(n_rows: int, n_columns: int, n_active: int, n_paths: int) -> None:
    """The two Newton solvers of a path each hold their active columns, and a factor, as doubles."""
    size = _GROWTH * n_active
    require_memory(
        2 * n_rows * n_columns + n_paths * 2 * 8 * size * (n_rows + size),
        f"Going beyond {n_active:,} selected columns at so small a gamma",
        "leave gamma to be chosen from the data, or lower the threads",
    )
