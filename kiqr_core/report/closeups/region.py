"""The regional plot: the cohort's evidence, the published signal and the genes on one axis."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.formats.annotation.genes import Gene
from kiqr_core.report.closeups.axes import BOTTOM, HEIGHT, LEFT, TOP, AxisScale, dots
from kiqr_core.report.figures.style import shorten
from kiqr_core.report.findings import Signal

WIDTH = 480
LD_STEPS = (0.2, 0.4, 0.6, 0.8)
_NARROWEST = 0.2  # of LD's reach, on each side
_PUBLISHED_HEIGHT, _LANE_HEIGHT, _GAP = 44, 15, 12
_MOST_LANES = 4
_CHARACTER_WIDTH, _NAME_LENGTH = 7.4, 14


@dataclass(frozen=True)
class DrawnGene:
    """The name is centred at `middle`, above the bar."""

    name: str
    start: float
    stop: float
    middle: float
    y: float


@dataclass(frozen=True)
class RegionPlot:
    """Strings are paths of dots, and pairs are places."""

    x: AxisScale
    y: AxisScale
    by_ld: list[str]  # from the least LD to the most
    credible: str
    lead: tuple[float, float]
    published_y: AxisScale | None
    published: str
    published_lead: tuple[float, float] | None
    genes: list[DrawnGene]
    n_hidden_genes: int
    axis: float  # where the tracks end

    @property
    def height(self) -> float:
        return self.axis + BOTTOM


def region_plot(signal: Signal) -> RegionPlot:
    around, centre = signal.around, signal.around.centre
    needed = (around.pip > 0) | (around.r2 >= LD_STEPS[1])
    if around.published_pos is not None:
        needed |= around.pos == around.published_pos
    reach = max(
        1.25 * np.abs(around.pos[needed] - centre).max(initial=0), _NARROWEST * around.window
    )
    x = AxisScale(max(centre - reach, 0), centre + reach, LEFT, WIDTH - 16)
    across, inside = x(around.pos), np.abs(around.pos - centre) <= reach

    published = inside & ~np.isnan(around.published_log10p)
    genes, n_hidden = _lanes(
        [g for g in around.genes if g.end > x.low and g.start < x.high], x, centre
    )
    n_lanes = 1 + max((lane for lane, _ in genes), default=-1)
    tracks = published.any() * (_PUBLISHED_HEIGHT + _GAP)
    floor = HEIGHT - BOTTOM - tracks

    own = int(np.nanargmax(np.where(around.pos == centre, around.r2, -1)))
    log10p, shown = np.nan_to_num(around.log10p), inside & ~np.isnan(around.log10p)
    y = AxisScale(0, 1.1 * max(log10p[inside].max(), 2), floor, TOP)
    up, step = y(log10p), np.digitize(around.r2, LD_STEPS)
    classes = [shown & (step == each) for each in range(len(LD_STEPS) + 1)]
    by_ld = [dots(across[each], up[each], 2 if at else 4) for at, each in enumerate(classes)]

    below, their_dots, their_lead = None, "", None
    if published.any():
        theirs = np.nan_to_num(around.published_log10p)
        below = AxisScale(0, theirs[published].max() or 1.0, floor + tracks, floor + _GAP + 8)
        their_dots = dots(across[published], below(theirs[published]), 2)
        if around.published_pos is not None:
            height = theirs[around.pos == around.published_pos].max(initial=0)
            their_lead = float(x(around.published_pos)), float(below(height))
    first_lane = floor + tracks + 6
    return RegionPlot(
        *(x, y, by_ld, dots(across[around.pip > 0], up[around.pip > 0], 2)),
        *((float(across[own]), float(up[own])), below, their_dots, their_lead),
        [DrawnGene(*gene, first_lane + (lane + 1) * (_LANE_HEIGHT + 3)) for lane, gene in genes],
        n_hidden,
        floor + tracks + (n_lanes * (_LANE_HEIGHT + 3) + 14 if genes else 0),
    )


def _lanes(
    genes: list[Gene], x: AxisScale, centre: int
) -> tuple[list[tuple[int, tuple[str, float, float, float]]], int]:
    """Each gene in the first lane with room for it and its name, the nearest to the signal first.

    Also the number that find no room.
    """
    spans: dict[str, tuple[int, int]] = {}  # a gene's transcripts become one bar
    for gene in genes:
        start, end = spans.get(gene.name, (gene.start, gene.end))
        spans[gene.name] = min(start, gene.start), max(end, gene.end)
    taken: list[list[tuple[float, float]]] = [[] for _ in range(_MOST_LANES)]
    placed = []
    for full, span in sorted(spans.items(), key=lambda g: max(g[1][0] - centre, centre - g[1][1])):
        name = shorten(full, _NAME_LENGTH)
        left, right = np.clip(x(span), x.start, x.stop).tolist()
        half = _CHARACTER_WIDTH * len(name) / 2
        middle = round(min(max((left + right) / 2, x.start + half), x.stop - half), 1)
        low, high = min(left, middle - half) - 3, max(right, middle + half) + 3
        for lane, others in enumerate(taken):
            if all(high < other_low or other_high < low for other_low, other_high in others):
                others.append((low, high))
                placed.append((lane, (name, left, max(right, left + 1), middle)))
                break
    return placed, len(spans) - len(placed)
