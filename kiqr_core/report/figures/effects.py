"""Small multiples of each lead SNP's effect across quantiles, beside its effect on the mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from kiqr_core.report.figures import style
from kiqr_core.report.findings import Locus, Site

LOCI_PER_SHEET = 20

_COLUMNS = 5
_PANEL_HEIGHT, _TOP, _BOTTOM, _LEFT = 1.5, 0.3, 0.42, 0.3  # inches
_BAND = "#c9e0f0"
_MEAN_X = 1.1
_TITLE: style.Look = {"size": 8.5, "weight": "bold"}
_SUBTITLE: style.Look = {"size": 7, "color": style.MUTED}
_CURVE: style.Look = {"color": style.BLUE, "lw": 1.3}
_MEAN: style.Look = {"color": style.INK, "marker": "s", "ms": 3.5, "lw": 0.9}


def effects(loci: Sequence[Site], trait: str) -> Figure:
    n_rows = math.ceil(len(loci) / _COLUMNS)
    row_height = _PANEL_HEIGHT if n_rows > 1 else 1.35 * _PANEL_HEIGHT
    height = _TOP + n_rows * row_height + _BOTTOM
    figure = Figure(figsize=(style.PAGE_WIDTH, height))
    # Placed by hand: a layout engine would take longer than all the drawing.
    width = (style.PAGE_WIDTH - _LEFT) / min(max(len(loci), 3), _COLUMNS)
    indent = _LEFT + max(3 - len(loci), 0) * width / 2
    for number, locus in enumerate(loci):
        row, column = divmod(number, _COLUMNS)
        left = indent + column * width + 0.42
        bottom = height - _TOP - (row + 1) * row_height + 0.1
        box = np.array([left, bottom, width - 0.55, row_height - 0.52])
        axes = figure.add_axes(tuple(box / np.tile(figure.get_size_inches(), 2)))
        axes.tick_params(labelbottom=number + _COLUMNS >= len(loci))
        _panel(axes, locus)
    name = style.shorten(trait, 12 * n_rows)
    figure.supylabel(f"Effect on {name} per allele", x=(indent - 0.2) / style.PAGE_WIDTH, size=9)
    figure.supxlabel("Quantile τ", y=0.08 / height, size=9)
    handles: list[Any] = [
        (Patch(color=_BAND, lw=0), Line2D([], [], **_CURVE)),
        Line2D([], [], **_MEAN),
    ]
    labels = ["On the quantile, 95% interval", "On the mean"]
    if isinstance(loci[0], Locus):
        handles += [Line2D([], [], **style.SUPPORTED), Line2D([], [], **style.SELECTED)]
        labels += ["Supported at τ", "Selected only"]
    figure.legend(handles, labels, loc="upper center", ncols=4, borderaxespad=0.1)
    return figure


def _panel(axes: Axes, locus: Site) -> None:
    quantiles, mean = locus.profile.quantiles, locus.profile.mean
    taus = list(quantiles)
    beta, low, high = np.array([(e.beta, e.low, e.high) for e in quantiles.values()]).T
    axes.fill_between(taus, low, high, color=_BAND, lw=0)
    axes.plot([0, _MEAN_X + 0.1], [0, 0], color=style.GREYS[0], lw=0.6)
    axes.plot([0, _MEAN_X], [mean.beta] * 2, color=style.INK, lw=0.7, ls=(0, (3, 2)))
    axes.plot([_MEAN_X] * 3, [mean.low, mean.beta, mean.high], markevery=[1], **_MEAN)
    axes.plot(taus, beta, **_CURVE)
    if isinstance(locus, Locus):
        for tau in {selection.tau for selection in locus.selections}:
            mark = style.SUPPORTED if locus.at(tau)[0].supported else style.SELECTED
            axes.plot(tau, quantiles[tau].beta, **mark)
    if np.isnan(beta).all():
        axes.text(0.5, 0.7, "not estimable", transform=axes.transAxes, ha="center", size=8)
    axes.set_xlim(0, _MEAN_X + 0.1)
    axes.set_xticks([0.2, 0.5, 0.8, _MEAN_X], ["0.2", "0.5", "0.8", "mean"])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    axes.tick_params(labelsize=7, length=2, pad=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_coords(0, 0)  # there is no label, but finding room for one is slow
    lead = locus.lead
    place = lead.name if locus.gene else f"{lead.chrom}:{lead.pos:,}"
    detail = f"{style.shorten(place, 16)}, allele {style.shorten(lead.a1, 4)}"
    name = style.shorten(locus.label, 17)
    for text, inches, look in ((name, 0.2, _TITLE), (detail, 0.06, _SUBTITLE)):
        lift = ScaledTranslation(0, inches, axes.figure.dpi_scale_trans)
        axes.text(0, 1, text, transform=axes.transAxes + lift, **look)
