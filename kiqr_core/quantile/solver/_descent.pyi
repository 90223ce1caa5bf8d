from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.solver._compact import Compact

class Descent:
    violation: float
    sweeps: int
    def __init__(
        self,
        x: Compact,
        y: Floats,
        tau: float,
        gamma: float,
        train: Ints,
        y_prior: Floats | None = None,
        zeta: float = 0,
    ) -> None: ...
    def start_from(self, other: Descent) -> None: ...
    def minimise(
        self,
        weights: Floats,
        tolerance: float,
        max_sweeps: int,
        scad_share: float = 0,
        ridge: Floats | None = None,
    ) -> bool: ...
    def solution(self) -> tuple[float, Ints, Floats]: ...
