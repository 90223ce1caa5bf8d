"""Figures that show how the model came about: the PCs and the tuning."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from kiqr_core.arrays import Floats
from kiqr_core.report.figures import style
from kiqr_core.report.results import Components, Fit, Tuning
from kiqr_core.report.words import UNITS

_SCORES = LinearSegmentedColormap.from_list("scores", ["#0b3150", style.BLUE, "#8fc1e3", "#edf3f8"])
_CHOSEN: style.Look = {"marker": "*", "ms": 14, "mfc": style.VERMILLION, "mec": "white", "mew": 0.8}


def principal_components(components: Components) -> Figure:
    scores, names = components.scores, [f"PC{number}" for number in components.numbers]
    pairs = [first for first in (0, 2) if first + 1 < scores.shape[1]]
    count = max(len(pairs), 1) + 1
    size = (style.PAGE_WIDTH / count, 2.9)
    figure, (*panels, scree) = style.panels(count, count, size, (0.7, 0.5, 0.2, 0.1))
    for axes, first in zip(panels, pairs, strict=False):
        x, y = scores[:, first], scores[:, first + 1]
        axes.update_datalim(scores[:, first : first + 2])
        axes.autoscale_view()
        style.draw_cloud(axes, x, y, style.BLUE, size=2.6)
        axes.set(xlabel=names[first], ylabel=names[first + 1])
        axes.locator_params(nbins=5)
    if not pairs:
        panels[0].hist(scores[:, 0], bins=40, color=style.BLUE)
        panels[0].set(xlabel=names[0], ylabel=UNITS.capitalize())
    numbers = np.arange(1, len(components.eigenvalues) + 1)
    scree.bar(numbers, components.eigenvalues, width=0.65, color=style.GREYS[0])
    scree.set_xticks(numbers[:: 1 + len(numbers) // 11])
    scree.set(
        xlabel="Principal component", ylabel="Eigenvalue", xlim=(0.4, max(numbers[-1], 5) + 0.6)
    )
    return figure


def tuning(fits: Sequence[Fit]) -> Figure:
    size = (style.PAGE_WIDTH / 2, 3.2)
    figure, panels = style.panels(len(fits), min(len(fits), 2), size, (0.75, 0.5, 0.95, 0.35))
    for axes, fit in zip(panels, fits, strict=True):
        criterion = (
            "Cross-validated loss" if fit.criterion.startswith("cv") else fit.criterion.upper()
        )
        tried = fit.tuning
        if len(_distinct(tried.zeta)) <= 1:
            _curve(axes, tried.lambda_, tried, criterion)
            _lambda_axis(axes)
        elif len(_distinct(tried.lambda_[tried.zeta < 1])) <= 1:
            _curve(axes, tried.zeta, tried, criterion)
            axes.set_xlabel("Weight of the prior ζ")
        else:
            _surface(axes, tried, criterion)
        values = [f"{name} = {value:.3g}" for name, value in fit.parameters.items()]
        axes.set_title(f"τ = {fit.tau:g}: chosen {', '.join(values)}")
    return figure


def _curve(axes: Axes, x: Floats, tried: Tuning, criterion: str) -> None:
    order = np.argsort(x)
    axes.plot(x[order], tried.score[order], "o-", color=style.BLUE, ms=3, lw=1)
    _mark_models(axes, x, tried.score, tried)
    axes.set_ylabel(criterion)


def _surface(axes: Axes, tried: Tuning, criterion: str) -> None:
    """A strip for each ζ, since each has its own path of λ."""
    scores = _distinct(tried.score)
    # The square root spends the colours on the scores near the best.
    norm = PowerNorm(0.5, scores[0], scores[-1])
    on_path = tried.zeta < 1
    lambdas, zetas = _distinct(tried.lambda_[on_path]), _distinct(tried.zeta)
    strips = {}
    for zeta in zetas:
        rows = np.flatnonzero((tried.zeta == zeta) & on_path)
        rows = rows[np.argsort(tried.lambda_[rows])]
        if rows.size:
            strips[zeta] = rows, _edges(tried.lambda_[rows])
    span = np.array([min(e[0] for _, e in strips.values()), max(e[-1] for _, e in strips.values())])
    for place, zeta in enumerate(zetas):
        # ζ = 1 is the prior step's own model, whatever λ is.
        rows, edges = strips.get(zeta, (np.flatnonzero(tried.zeta == zeta)[:1], span))
        heights = [place - 0.46, place + 0.46]
        axes.pcolormesh(edges, heights, tried.score[None, rows], cmap=_SCORES, norm=norm)
    middle = np.sqrt(lambdas[0] * lambdas[-1])
    places = np.searchsorted(zetas, tried.zeta).astype(float)
    _mark_models(axes, np.where(on_path, tried.lambda_, middle), places, tried)
    _lambda_axis(axes)
    axes.set(xlim=span, ylabel="Weight of the prior ζ")
    axes.set_yticks(range(len(zetas)), [f"{zeta:g}" for zeta in zetas])
    key = axes.inset_axes((1.03, 0, 0.035, 1))
    colours = ScalarMappable(norm, _SCORES)
    bar = axes.figure.colorbar(colours, cax=key, label=f"{criterion} (lower is better)")
    bar.locator = MaxNLocator(5)
    bar.outline.set_visible(False)


def _edges(centres: Floats) -> Floats:
    """The borders between cells on a logarithmic axis."""
    logs = np.log(centres)
    steps = np.diff(logs) if len(logs) > 1 else np.array([0.1])
    return np.exp(
        np.r_[logs[0] - steps[0] / 2, logs[:-1] + np.diff(logs) / 2, logs[-1] + steps[-1] / 2]
    )


def _mark_models(axes: Axes, x: Floats, y: Floats, tried: Tuning) -> None:
    failed = ~tried.converged
    axes.plot(x[failed], y[failed], "X", ms=6, mfc=style.INK, mec="white", mew=0.5)
    axes.plot(x[tried.chosen], y[tried.chosen], ls="", clip_on=False, zorder=5, **_CHOSEN)


def _lambda_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Penalty λ")
    low, high = axes.get_xlim()
    multiples = (1,) if high > 100 * low else (1, 2, 5) if high > 8 * low else (1, 2, 3, 4, 6, 8)
    axes.xaxis.set_major_locator(LogLocator(subs=multiples))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _distinct(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])
