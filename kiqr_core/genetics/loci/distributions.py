"""The trait among the people of each genotype."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats

LEVELS = (0.1, 0.5, 0.9)
FEWEST_PEOPLE = 10  # a smaller group has no shape to speak of, and could give its members away
_GRID_POINTS = 32
_TRIMMED = 0.005  # at each end, so that an outlier does not set the scale


@dataclass(frozen=True)
class Group:
    """The people with so many copies of A1. The arrays are empty if they are too few."""

    copies: int
    n_people: int
    quantiles: Floats  # at LEVELS
    values: Floats
    density: Floats  # at `values`


def by_genotype(dosages: Floats, trait: Floats) -> tuple[Group, ...]:
    """A dosage counts as the nearest call, and a missing one as none."""
    calls = np.rint(dosages)
    return tuple(_group(copies, trait[calls == copies]) for copies in range(3))


def _group(copies: int, trait: Floats) -> Group:
    from statsmodels.nonparametric.kde import KDEUnivariate

    nothing = np.empty(0)
    if len(trait) < FEWEST_PEOPLE:
        return Group(copies, len(trait), nothing, nothing, nothing)
    low, *quantiles, high = np.quantile(trait, [_TRIMMED, *LEVELS, 1 - _TRIMMED])
    if low == high:
        return Group(copies, len(trait), np.array(quantiles), nothing, nothing)
    kernel = KDEUnivariate(trait[(low <= trait) & (trait <= high)]).fit(gridsize=256)
    values = np.linspace(low, high, _GRID_POINTS)
    density = np.interp(values, kernel.support, kernel.density).clip(min=0)
    return Group(copies, len(trait), np.array(quantiles), values, density)
