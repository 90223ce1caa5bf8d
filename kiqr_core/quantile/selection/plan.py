"""What a procedure hands to the grid: which ζ to try, and the problems that each of them poses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Data, Settings
from kiqr_core.quantile.selection.prior_step import fit_line
from kiqr_core.quantile.selection.tuning import GridPoint
from kiqr_core.quantile.selection.walk import Gait
from kiqr_core.quantile.solver.path import Problem
from kiqr_core.quantile.solver.solvers import Loss


@dataclass
class Plan:
    """Each list of problems or predictions has that of all the rows, then each fold's."""

    gait: Gait
    toll: float = 0.0  # what an added column must gain, as a multiple of one person's loss
    problems: dict[float, list[Problem]] = field(default_factory=dict)  # by ζ
    prior_points: list[GridPoint] = field(default_factory=list)  # ζ = 1, if it is on the grid
    borrowed: Ints | None = None  # columns that a ζ above 0 brings in, whatever λ is
    slopes: Floats | None = None  # of the background's terms
    by_covariates: list[Floats] = field(default_factory=list)
    by_score: list[Floats] = field(default_factory=list)

    def pose(
        self, zetas: Sequence[float], problems: Sequence[Problem], targets: Sequence[Floats]
    ) -> None:
        for zeta in zetas:
            pairs = zip(problems, targets, strict=True) if zeta else ()
            self.problems[zeta] = [p.with_prior(target, zeta) for p, target in pairs] or [*problems]

    def fit_covariates(self, data: Data, losses: Sequence[Loss], threads: int) -> None:
        lines = ordered_map(partial(fit_line, data.covariates), losses, threads)
        self.by_covariates = [line.fitted for line in lines]


def zetas_for(
    prior: Prior | None, settings: Settings, grid: tuple[float, ...]
) -> tuple[float, ...]:
    """The values of ζ that need a path; ζ = 1 is the prior step's own fit."""
    if prior is None:
        if settings.zeta:
            raise InputError(f"zeta is {settings.zeta:g}, but there is no prior for it to weigh.")
        return (0.0,)
    if settings.zeta is None:
        return grid
    if settings.zeta == 1 and prior.score is not None and not prior.has_coefficients:
        raise InputError(
            "zeta = 1 (Prior-QR) reports the prior's own coefficients, and this prior gives only a "
            "prediction. Use a zeta below 1."
        )
    return (settings.zeta,) if settings.zeta < 1 else ()
