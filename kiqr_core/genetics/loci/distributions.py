"""The trait among the people of each genotype."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats

LEVELS = (0.1, 0.5, 0.9)
FEWEST_PEOPLE = 10  # a smaller group has no shape to speak of, and could give its members away
_GRID_POINTS, _BINS = 32, 256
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
    nothing = np.empty(0)
    if len(trait) < FEWEST_PEOPLE:
        return Group(copies, len(trait), nothing, nothing, nothing)
    low, *quantiles, high = np.quantile(trait, [_TRIMMED, *LEVELS, 1 - _TRIMMED])
    if low == high:
        return Group(copies, len(trait), np.array(quantiles), nothing, nothing)
    values = np.linspace(low, high, _GRID_POINTS)
    density = _density(trait[(low <= trait) & (trait <= high)], values)
    return Group(copies, len(trait), np.array(quantiles), values, density)


def _density(sample: Floats, at: Floats) -> Floats:
    """A Gaussian kernel with the normal reference bandwidth (Scott, 1992), on a fine histogram."""
    sd, by_quartiles = sample.std(ddof=1), np.ptp(np.quantile(sample, [0.25, 0.75])) / 1.349
    counts, edges = np.histogram(sample, _BINS, (at[0], at[-1]))
    width = max(1.059 * min(sd, by_quartiles or sd) * len(sample) ** -0.2, edges[1] - edges[0])
    z = (at[:, None] - (edges[:-1] + edges[1:]) / 2) / width
    return np.exp(-(z**2) / 2) @ counts / (len(sample) * width * np.sqrt(2 * np.pi))
