"""What a signal does to the trait: its effect across quantiles, and the trait by genotype."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.genetics.loci.distributions import LEVELS, Group
from kiqr_core.genetics.loci.profiles import Profile
from kiqr_core.report.closeups.axes import LEFT, AxisScale, points
from kiqr_core.report.figures.style import shorten
from kiqr_core.report.findings import Snp

WIDTH = 290
_MEAN_AT = 1.14  # on the axis of quantiles
_HALF_VIOLIN = 32


@dataclass(frozen=True)
class EffectPlot:
    x: AxisScale
    y: AxisScale
    ticks: list[tuple[float, str]]
    curve: str
    band: str
    mean: list[float] | None  # x, then the heights of the interval's low end, centre and high end


@dataclass(frozen=True)
class GenotypePlot:
    x: AxisScale
    y: AxisScale
    ticks: list[tuple[float, str]]
    sizes: list[tuple[float, int]]
    violins: list[str]
    quantiles: list[str]  # a line through the groups for each of LEVELS


def effect_plot(profile: Profile) -> EffectPlot | None:
    rows = np.array([(tau, e.beta, e.low, e.high) for tau, e in profile.quantiles.items()])
    tau, beta, low, high = rows[np.isfinite(rows).all(axis=1)].T
    if not tau.size:
        return None
    mean = [profile.mean.low, profile.mean.beta, profile.mean.high]
    x, y = AxisScale(0, _MEAN_AT + 0.1, LEFT, WIDTH - 6), AxisScale.upright([0, *low, *high, *mean])
    ticks = [(float(x(level)), f"{level:g}") for level in (0.1, 0.5, 0.9)]
    return EffectPlot(
        *(x, y, [*ticks, (float(x(_MEAN_AT)), "mean")], points(x(tau), y(beta))),
        points(x([*tau, *tau[::-1]]), y([*low, *high[::-1]])),
        [float(x(_MEAN_AT)), *y(mean).tolist()] if np.isfinite(mean).all() else None,
    )


def genotype_plot(groups: tuple[Group, ...], snp: Snp) -> GenotypePlot | None:
    drawn = [group for group in groups if group.quantiles.size]
    if not drawn:
        return None
    x = AxisScale(-0.5, 2.5, LEFT, WIDTH - 6)
    y = AxisScale.upright(np.concatenate([np.r_[group.quantiles, group.values] for group in drawn]))
    tallest = max(group.density.max(initial=0) for group in drawn)
    violins = []
    for group in drawn:
        if group.density.size:
            half, up = (_HALF_VIOLIN * group.density / tallest).round(1), y(group.values)
            outline = x(group.copies) + np.r_[-half, half[::-1]]
            violins.append(points(outline, np.r_[up, up[::-1]].round()))
    across = x([group.copies for group in drawn])
    lines = [points(across, y([g.quantiles[at] for g in drawn])) for at in range(len(LEVELS))]
    a1, a2, places = shorten(snp.a1, 4), shorten(snp.a2, 4), x([0, 1, 2]).tolist()
    ticks = list(zip(places, [f"{a2}/{a2}", f"{a1}/{a2}", f"{a1}/{a1}"], strict=True))
    sizes = list(zip(places, (group.n_people for group in groups), strict=True))
    return GenotypePlot(x, y, ticks, sizes, violins, lines)
