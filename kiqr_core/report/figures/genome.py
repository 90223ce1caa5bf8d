"""The screen across the genome: the Manhattan plot and the QQ plot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter
from scipy.special import betaincinv

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.loci.linkage import GENOME_WIDE
from kiqr_core.report.figures import style
from kiqr_core.report.findings import Site
from kiqr_core.report.results import Results, Screen

_MOST_LABELS = 24

_SPARSE_PRIOR = 1000  # more, as in a polygenic score, would hide the screen behind them
_P_LABEL = "−log₁₀ P"
_LINEAR_UP_TO = 10
_COMPRESS_BEYOND = 50
_LABEL_LENGTH = 13
_LABEL_SPACING = 0.024  # of the axis
_CHARACTER_WIDTH = 0.0068  # of the axis, in a chromosome's name
_PRIOR: style.Look = {
    "marker": "o",
    "ms": 4.6,
    "mfc": style.BLUE,
    "mec": "white",
    "mew": 0.4,
    "ls": "",
}
_PUBLISHED = _PRIOR | {"ms": 6.5}
_TAIL: style.Look = {"marker": "o", "ms": 12, "mfc": "none", "mec": style.INK, "mew": 0.8, "ls": ""}
_TIE: style.Look = {"color": style.GREYS[0], "lw": 0.4, "clip_on": False, "zorder": 2}
_LAST_CHROMOSOMES = ("X", "Y", "XY", "MT")

_Layer = tuple[list[int], str | None, style.Look]  # rows, and their entry in the legend


@dataclass(frozen=True)
class GenomeAxis:
    """Chromosomes laid end to end on [0, 1]: each variant's place, and each chromosome's."""

    x: Floats
    rank: Ints  # of each variant's chromosome, from the left
    names: list[str]
    centres: Floats


def genome_axis(screen: Screen) -> GenomeAxis:
    present = np.flatnonzero(np.bincount(screen.chrom_code))
    order = sorted(present, key=lambda code: _natural_order(screen.chrom_names[code]))
    rank_of_code = np.zeros(len(screen.chrom_names), dtype=np.int32)
    rank_of_code[order] = np.arange(len(order))
    rank = rank_of_code[screen.chrom_code]
    # A fileset with no positions is spread out in its own order.
    pos = (screen.pos if screen.pos.any() else np.arange(len(rank))).astype(np.float64)
    first, last = np.full(len(order), np.inf), np.full(len(order), -np.inf)
    np.minimum.at(first, rank, pos)
    np.maximum.at(last, rank, pos)
    spans = last - first
    gap = max(spans.sum(), 1.0) * min(0.009, 0.22 / len(order))
    starts = np.cumsum(spans + gap) - spans
    total = starts[-1] + spans[-1] + gap
    names = [screen.chrom_names[code] for code in order]
    return GenomeAxis(
        (pos + (starts - first)[rank]) / total, rank, names, (starts + spans / 2) / total
    )


def manhattan(results: Results) -> Figure:
    supported = [locus for locus in results.loci if locus.supported]
    labelled: Sequence[Site] = (results.signals if results.discovery else supported)[:_MOST_LABELS]
    longest = min(max((len(locus.label) for locus in labelled), default=0), _LABEL_LENGTH)
    top = 0.2 + 0.06 * longest
    figure, (axes,) = style.panels(1, 1, (style.PAGE_WIDTH, 3.7 + top), (0.6, 0.8, 0.4, top))
    genome = genome_axis(results.screen)
    y = _capped(results.screen.log10p)
    tested = ~np.isnan(y)
    axes.set_xlim(0, 1)
    _scale_p_axis(axes, max(y[tested].max(initial=0), GENOME_WIDE))
    for parity, grey in enumerate(style.GREYS):
        shown = tested & (genome.rank % 2 == parity)
        style.draw_cloud(axes, genome.x[shown], y[shown], grey)
    y = np.nan_to_num(y)  # a marked SNP that could not be tested sits on the axis
    _mark_snps(axes, results, genome.x, y)
    axes.axhline(GENOME_WIDE, color=style.INK, lw=0.7, ls=(0, (5, 3)), label="P = 5×10⁻⁸")
    _label_loci(axes, labelled, genome.x, y)
    _name_chromosomes(axes, genome)
    figure.legend(loc="lower center", ncols=5, borderaxespad=0.2)
    return figure


def qq(screen: Screen) -> Figure:
    observed = np.sort(_capped(screen.log10p[~np.isnan(screen.log10p)]))[::-1]
    n = max(len(observed), 1)
    figure, (axes,) = style.panels(1, 1, (4.4, 3.6), (0.6, 0.5, 0.15, 0.1))
    ranks = np.geomspace(1, n, 100)
    null = -np.log10(ranks / (n + 1))
    low, high = (-np.log10(betaincinv(ranks, n + 1 - ranks, tail)) for tail in (0.975, 0.025))
    axes.set_xlim(0, 1.04 * null[0])
    _scale_p_axis(axes, max(observed.max(initial=0), high[0]))
    axes.fill_between(null, low, high, color=style.FAINT, lw=0, zorder=0)
    axes.plot(null, null, color=style.MUTED, lw=0.7, zorder=0.5)
    expected = -np.log10(np.arange(1, len(observed) + 1) / (n + 1))
    style.draw_cloud(axes, expected, observed, style.BLUE, size=3.5)
    axes.set(xlabel=f"Expected {_P_LABEL}", ylabel=f"Observed {axes.get_ylabel()}")
    inflation = f"Inflation factor {screen.inflation:.3f}"
    axes.text(0.04, 0.97, inflation, transform=axes.transAxes, va="top")
    return figure


def spread(places: Floats, spacing: float) -> Floats:
    """Move sorted places in [0, 1] apart until neighbours are `spacing` from each other."""
    steps = spacing * np.arange(len(places))
    pushed_right = np.maximum.accumulate(places - steps)
    pushed_left = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.clip((pushed_right + pushed_left) / 2, 0, 1 - spacing * len(places)) + steps


def _natural_order(name: str) -> tuple[int, list[str]]:
    if name in _LAST_CHROMOSOMES:
        return 1 + _LAST_CHROMOSOMES.index(name), []
    group = 0 if name[:1].isdigit() and name != "0" else 1 + len(_LAST_CHROMOSOMES)
    return group, [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _capped(log10p: Floats) -> Floats:
    """An exact fit has P = 0; it is drawn level with the strongest of the rest."""
    return np.minimum(log10p, log10p[np.isfinite(log10p)].max(initial=GENOME_WIDE))


def _scale_p_axis(axes: Axes, highest: float) -> None:
    """Linear, unless one towering peak would flatten everything else."""
    if highest <= _COMPRESS_BEYOND:
        axes.set(ylim=(0, 1.07 * highest), ylabel=_P_LABEL)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        return
    axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=1.5)
    powers = 10 ** np.arange(1, np.log10(highest) + 1)
    axes.set_yticks([0, 5, *np.outer(powers, [1, 3]).ravel()])
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(ylim=(0, 1.3 * highest), ylabel=f"{_P_LABEL} (log scale above {_LINEAR_UP_TO})")


def _signal_layers(results: Results) -> list[_Layer]:
    def rows(published: bool) -> list[int]:
        return [each.lead.row for each in results.signals if each.is_new != published]

    return [
        (rows(True), "Signal, in a published locus", _PUBLISHED),
        (rows(False), "Signal, new" if results.has_prior_snps else "Signal", style.SUPPORTED),
        ([each.lead.row for each in results.signals if each.on_tail], "Acts on a tail", _TAIL),
    ]


def _selection_layers(results: Results) -> list[_Layer]:
    selections = [selection for locus in results.loci for selection in locus.selections]
    supported = sorted({s.snp.row for s in selections if s.supported})
    others = sorted({s.snp.row for s in selections}.difference(supported))
    prior = results.prior.rows.tolist() if results.prior else []
    both = sorted({*supported, *others}.intersection(prior))
    dot = _PRIOR if len(prior) <= _SPARSE_PRIOR else _PRIOR | {"ms": 2.0, "mew": 0}
    return [
        (prior, "Prior SNP", dot | {"rasterized": len(prior) > _SPARSE_PRIOR}),
        (others, "Selected only", style.SELECTED),
        (supported, "Selected and supported", style.SUPPORTED),
        (both, None, _PRIOR | {"ms": 2.8, "mew": 0.3}),  # a dot inside its triangle
    ]


def _mark_snps(axes: Axes, results: Results, x: Floats, y: Floats) -> None:
    layers = _signal_layers(results) if results.discovery else _selection_layers(results)
    for rows, label, look in layers:
        if rows:
            shown = np.array(rows)[style.visible_points(axes, x[rows], y[rows])]
            axes.plot(x[shown], y[shown], label=label, clip_on=False, zorder=3, **look)


def _label_loci(axes: Axes, loci: Sequence[Site], x: Floats, y: Floats) -> None:
    """Names in a row above the plot, each tied to its SNP, so that none covers another."""
    loci = sorted(loci, key=lambda locus: x[locus.lead.row])
    rows = [locus.lead.row for locus in loci]
    top = axes.get_ylim()[1]
    above = axes.get_xaxis_transform()
    for locus, row, place in zip(loci, rows, spread(x[rows], _LABEL_SPACING), strict=True):
        axes.plot([x[row], x[row]], [y[row], top], **_TIE)
        axes.plot([x[row], place], [1, 1.04], transform=above, **_TIE)
        text = axes.text(
            place, 1.045, style.shorten(locus.label, _LABEL_LENGTH), transform=above, size=7.5
        )
        text.set(rotation=55, rotation_mode="anchor", va="center")
        text.set_fontstyle("italic" if locus.gene else "normal")


def _name_chromosomes(axes: Axes, genome: GenomeAxis) -> None:
    """Name each chromosome whose name fits beside the one before."""
    places, names, taken = [], [], -np.inf
    for centre, name in zip(genome.centres, genome.names, strict=True):
        name = style.shorten(name, 14)
        half_width = _CHARACTER_WIDTH * (len(name) + 0.3) / 2
        if centre - half_width >= taken:
            places.append(centre)
            names.append(name)
            taken = centre + half_width
    axes.set_xticks(places, names)
    axes.tick_params(axis="x", length=0, pad=5, labelsize=7)
    axes.set_xlabel("Chromosome")
