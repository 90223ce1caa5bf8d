"""Scales and ticks, in the units of an SVG's view box."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from kiqr_core.arrays import Floats

HEIGHT = 240
LEFT, TOP, BOTTOM = 46, 16, 40  # margins


@dataclass(frozen=True)
class AxisScale:
    """Takes `low` to `start`, and `high` to `stop`."""

    low: float
    high: float
    start: float
    stop: float

    @classmethod
    def upright(cls, values: ArrayLike) -> "AxisScale":
        """The y axis of a panel, with room around the values."""
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.05 * (high - low) or 1.0
        return cls(low - margin, high + margin, HEIGHT - BOTTOM, TOP)

    def __call__(self, values: ArrayLike) -> Floats:
        fraction = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return np.round(self.start + fraction * (self.stop - self.start), 1)

    def ticks(self, most: int = 5, unit: float = 1) -> list[tuple[float, str]]:
        """The place and the label of each round number of `unit`s."""
        values = np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        values = values[(self.low <= values) & (values <= self.high)]
        step = (values[1] - values[0] if len(values) > 1 else self.high - self.low) / unit
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        form = (
            f".{decimals}f" if decimals < 5 and np.abs(values / unit).max(initial=0) < 1e5 else "g"
        )
        labels = (f"{value / unit + 0:{form}}".replace("-", "−") for value in values.tolist())
        return list(zip(self(values).tolist(), labels, strict=True))


def points(x: Floats, y: Floats) -> str:
    """For a polyline or a polygon."""
    return " ".join(f"{a:g},{b:g}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def dots(x: Floats, y: Floats, cell: float = 1) -> str:
    """A path whose round caps are dots: one for each occupied cell, at a few bytes each."""
    places = np.column_stack([x, y]).round().astype(int)
    places = places[np.unique(places // cell, axis=0, return_index=True)[1]]
    steps = np.diff(places, axis=0, prepend=np.zeros((1, 2), int)).tolist()
    return "".join(f"m{across} {down}h0" for across, down in steps).replace(" -", "-")
