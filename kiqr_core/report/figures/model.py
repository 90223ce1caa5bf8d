"""The models in held-out individuals: the score across quantiles, and calibration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from kiqr_core.genetics.loci.profiles import Profile
from kiqr_core.model.applying.gradient import Gradient
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.report import words
from kiqr_core.report.figures import style
from kiqr_core.report.results import Fit

_BAND = "#c9e0f0"


def score_across_quantiles(gradient: Gradient, trait: str) -> Figure:
    figure, (left, right) = style.panels(2, 2, (style.PAGE_WIDTH / 2, 3.3), (0.75, 0.8, 0.3, 0.3))
    _curve(left, gradient.in_units)
    _curve(right, gradient.in_ranks)
    left.set(title="In the trait's units", ylabel=f"{style.shorten(trait, 20)} per SD of the score")
    right.set(title="With the skew taken out", ylabel="Normal score per SD of the score")
    figure.legend(*left.get_legend_handles_labels(), loc="lower center", ncols=3, borderaxespad=0.2)
    return figure


def _curve(axes: Axes, profile: Profile) -> None:
    taus = list(profile.quantiles)
    beta, low, high = np.array([(e.beta, e.low, e.high) for e in profile.quantiles.values()]).T
    axes.plot(taus, beta, "o-", color=style.BLUE, lw=1.4, ms=3.5, label="On the quantile")
    axes.fill_between(taus, low, high, color=_BAND, lw=0, label="95% band")
    axes.axhline(profile.mean.beta, color=style.INK, lw=0.8, ls=(0, (4, 2)), label="On the mean")
    axes.axhline(0, color=style.GREYS[0], lw=0.6)
    axes.set(xlim=(0, 1), xlabel="Quantile τ")


def calibration(fits: Sequence[Fit]) -> Figure:
    """Each fit's share of individuals under their prediction, in each fifth of the predictions."""
    figure, (axes,) = style.panels(1, 1, (4.9, 3.5), (0.7, 0.5, 0.75, 0.1))
    for fit in fits:
        below, sizes = np.array(fit.calibration).T
        places = np.arange(1, len(sizes) + 1)
        margin = Z_95 * np.sqrt(fit.tau * (1 - fit.tau) / sizes.mean())
        axes.axhspan(fit.tau - margin, fit.tau + margin, color=style.FAINT, lw=0)
        axes.axhline(fit.tau, color=style.MUTED, lw=0.6, ls=(0, (4, 2)))
        axes.plot(places, below / sizes, "o-", color=style.BLUE, lw=1.2, ms=4.5, clip_on=False)
        beside = axes.get_yaxis_transform()
        axes.text(1.02, fit.tau, f"τ = {fit.tau:g}", transform=beside, va="center")
    low, high = axes.get_ylim()
    axes.set(xlim=(0.5, 5.5), ylim=(max(low - 0.05, 0), min(high + 0.05, 1)))
    axes.set_xticks(range(1, 6), ["Lowest", "2", "3", "4", "Highest"])
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("Fifth of the predictions")
    axes.set_ylabel(f"{words.UNITS.capitalize()} at or under their prediction")
    return figure
