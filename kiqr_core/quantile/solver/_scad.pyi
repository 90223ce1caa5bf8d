from kiqr_core.arrays import Floats
from kiqr_core.quantile.solver._newton import Solver

def fit_scad(
    lasso: Solver,
    scad: Solver,
    lasso_weights: Floats,
    share: float,
    tolerance: float,
    max_steps: int,
) -> tuple[Solver, bool]: ...
