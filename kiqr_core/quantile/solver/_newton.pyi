from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.solver._columns import Store

class Solver:
    violation: float
    steps: int
    def __init__(
        self,
        store: Store,
        y: Floats,
        tau: float,
        gamma: float,
        y_prior: Floats | None = None,
        zeta: float = 0,
    ) -> None: ...
    def start_at(self, intercept: float, active: Ints, values: Floats) -> None: ...
    def minimise(self, weights: Floats, tolerance: float, max_steps: int) -> bool: ...
    def solution(self) -> tuple[float, Ints, Floats]: ...
    def fitted(self) -> Floats: ...
    def current_scores(self) -> Floats: ...
