"""The look that all figures share, and how they are saved.

The colours are Okabe and Ito's, and none carries a meaning alone: shape or fill says the same, so
the figures also read in greyscale.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kiqr_core.arrays import Floats, Ints

INK = "#1c2530"
MUTED = "#5b6675"
GREYS = ("#97a2b1", "#c2c9d3")
FAINT = "#e6eaef"
BLUE = "#0072b2"
VERMILLION = "#d55e00"

Look = dict[str, Any]
SUPPORTED: Look = {
    "marker": "^",
    "ms": 8.5,
    "mfc": VERMILLION,
    "mec": "white",
    "mew": 0.5,
    "ls": "",
}
SELECTED: Look = {"marker": "^", "ms": 6.3, "mfc": "white", "mec": VERMILLION, "mew": 1.0, "ls": ""}

PAGE_WIDTH = 10.0  # inches
DPI = 300
_CELLS_PER_INCH = 120  # a cell is a fifth as wide as the smallest marker

_STYLE = {
    "text.parse_math": False,  # a $ in an ID or a trait is just a character
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or every axes is measured to find room for a title
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handletextpad": 0.5,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the page still shows it
        yield


def panels(
    count: int, columns: int, size: tuple[float, float], margins: tuple[float, float, float, float]
) -> tuple[Figure, list[Axes]]:
    """Equal panels of `size`, each with its left, bottom, right and top margins, in inches.

    Fixed margins spare matplotlib's layout engine, which would draw everything twice.
    """
    rows = -(-count // columns)
    figure = Figure(figsize=(columns * size[0], rows * size[1]))
    left, bottom, right, top = np.divide(margins, size * 2)
    boxes = [
        (
            (number % columns + left) / columns,
            1 - (number // columns + 1 - bottom) / rows,
            (1 - left - right) / columns,
            (1 - bottom - top) / rows,
        )
        for number in range(count)
    ]
    return figure, [figure.add_axes(box) for box in boxes]


def save(figure: Figure, stem: Path) -> bytes:
    """Write the figure as PNG and PDF, and return the PNG."""
    png = stem.with_name(f"{stem.name}.png")
    figure.savefig(png, dpi=DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(png.with_suffix(".pdf"), dpi=DPI, metadata={"CreationDate": None})
    return png.read_bytes()


def visible_points(axes: Axes, x: Floats, y: Floats) -> Ints:
    """One point from each occupied cell of a grid much finer than a marker.

    Millions of opaque markers look the same as these few. The axes' limits must be set already.
    """
    columns, rows = (np.array(axes.bbox.size) / axes.figure.dpi * _CELLS_PER_INCH).astype(int)
    fraction = (axes.transScale + axes.transLimits).transform(np.column_stack([x, y]))
    cell = np.clip(fraction[:, 0] * columns, 0, columns - 1).astype(np.int64) * rows
    cell += np.clip(fraction[:, 1] * rows, 0, rows - 1).astype(np.int64)
    owner = np.full(columns * rows, -1)
    owner[cell] = np.arange(len(x))
    return owner[owner >= 0]


def draw_cloud(axes: Axes, x: Floats, y: Floats, colour: str, size: float = 3.0) -> None:
    """Plot any number of points, as an image inside a PDF that is otherwise vector."""
    shown = visible_points(axes, x, y)
    axes.plot(x[shown], y[shown], "o", color=colour, ms=size, mew=0, rasterized=True, zorder=1)


def shorten(text: str, width: int) -> str:
    """Users' text, on one line and cut to fit."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= width else text[: width - 1] + "…"
