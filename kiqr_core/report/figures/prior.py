"""The published effects against the cohort's own."""

import numpy as np
from matplotlib.figure import Figure

from kiqr_core.genetics.priors.replication import Replication
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.report.figures import style
from kiqr_core.report.results import Results

_MOST_WITH_BARS = 150


def published_effects(results: Results, leads: Replication) -> Figure:
    figure, (axes,) = style.panels(1, 1, (4.9, 3.7), (0.7, 0.8, 0.15, 0.1))
    x, y = leads.published, leads.beta
    few = len(x) <= _MOST_WITH_BARS
    if few:
        axes.vlines(x, y - Z_95 * leads.se, y + Z_95 * leads.se, color=style.FAINT, lw=1)
    found = np.isin(leads.rows, [each.published.row for each in results.signals if each.published])
    for shown, colour, label in (
        (~found, style.GREYS[0], "Lead"),
        (found, style.BLUE, "A signal here"),
    ):
        if shown.any():
            axes.plot(
                x[shown], y[shown], "o", ms=4 if few else 2.5, mew=0, color=colour, label=label
            )
    axes.axhline(0, color=style.MUTED, lw=0.6)
    if np.isfinite(leads.slope):
        line = np.array([0, x.max()])
        axes.plot(
            line, leads.slope * line, color=style.INK, lw=0.9, ls=(0, (4, 2)), label="Best fit"
        )
    axes.set_xlim(left=0)
    axes.set_xlabel("Published z" if leads.published_is_z else "Published effect, in its own units")
    axes.set_ylabel(f"Effect on {style.shorten(results.trait, 20)} in this cohort")
    figure.legend(loc="lower center", ncols=3, borderaxespad=0.2)
    return figure
