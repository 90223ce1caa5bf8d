"""The geometry of a locus's effect across quantiles, small enough for a table cell."""

import math
from dataclasses import dataclass

from kiqr_core.genetics.loci.profiles import Profile

WIDTH, HEIGHT = 84, 34
_MARGIN = 2


@dataclass(frozen=True)
class Sparkline:
    """SVG coordinates: the points of the curve and of its band, and two heights."""

    curve: str
    band: str
    zero: float
    mean: float | None


def sparkline(profile: Profile) -> Sparkline | None:
    curve = [(tau, e.beta) for tau, e in profile.quantiles.items() if math.isfinite(e.beta)]
    bounded = [(tau, e) for tau, e in profile.quantiles.items() if math.isfinite(e.high - e.low)]
    band = [(tau, e.low) for tau, e in bounded] + [(tau, e.high) for tau, e in reversed(bounded)]
    has_mean = math.isfinite(profile.mean.beta)
    values = [0.0, profile.mean.beta if has_mean else 0.0, *(value for _, value in curve + band)]
    bottom, top = min(values), max(values)
    if not curve or top == bottom:
        return None
    first, last = min(profile.quantiles), max(profile.quantiles)

    def height(value: float) -> float:
        return round(_MARGIN + (HEIGHT - 2 * _MARGIN) * (top - value) / (top - bottom), 1)

    def points(pairs: list[tuple[float, float]]) -> str:
        return " ".join(f"{WIDTH * (t - first) / (last - first):.0f},{height(v)}" for t, v in pairs)

    mean = height(profile.mean.beta) if has_mean else None
    return Sparkline(points(curve), points(band), height(0.0), mean)
