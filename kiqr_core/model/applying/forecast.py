"""Each new person's risks and intervals, in the trait's units."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.model.distribution import Distribution
from kiqr_core.model.transform import Transform
from kiqr_core.numerics.tails import log_upper_tail

_FAR_Z = 8.0  # the normal score at which a tail is taken to end
_TAIL = 0.2  # a tail goes on at the slope of this outer share of the distribution


class Forecast:
    """A distribution for each person, which passes through the quantiles of the fitted models.

    `knots` are each person's quantiles at the levels of `distribution`, joined by straight lines
    on the scale of normal scores. Where that curve puts a share u below the model's own quantile
    at τ, the shares below and above are stretched so that u becomes τ. So risks, intervals and
    quantiles come from one increasing function and cannot contradict each other.
    """

    def __init__(
        self,
        distribution: Distribution,
        transform: Transform,
        knots: Floats,
        taus: Sequence[float],
        quantiles: Floats,
    ) -> None:
        self._transform, self._ties = transform, distribution.ties
        self._z, self._knots = _with_tails(distribution.levels, knots)
        ends = np.zeros(len(knots)), np.ones(len(knots))
        # Anywhere within a tie is the same quantile, so it needs the least stretch that gets there.
        shares = [
            np.clip(tau, *map(self._share_below, self._stretch_around(quantile)))
            for tau, quantile in zip(taus, quantiles, strict=True)
        ]
        self._shares = np.maximum.accumulate(np.column_stack([ends[0], *shares, ends[1]]), axis=1)
        self._taus = np.array([0, *taus, 1])

    def above(self, threshold: float) -> Floats:
        """The chance of a value strictly above."""
        return 1 - self._chance_below(threshold, strictly=False)

    def below(self, threshold: float) -> Floats:
        """The chance of a value strictly below."""
        return self._chance_below(threshold, strictly=True)

    def quantile(self, level: float) -> Floats:
        share = _interpolate(np.full(len(self._knots), level), self._taus, self._shares)
        z = _normal_scores_of(share.clip(1e-15, 1 - 1e-15))
        values = _interpolate(z, self._z, self._knots)
        for low, value, high in self._ties:
            values[(values >= low) & (values < high)] = value
        return self._transform.inverse(values)

    def _chance_below(self, threshold: float, strictly: bool) -> Floats:
        cut = float(self._transform.forward(np.array([threshold]))[0])
        # No value lies between a tie and its neighbours, so the cut moves to the tie's edge.
        for low, value, high in self._ties:
            if low <= cut < high:
                cut = low if cut < value or (strictly and cut == value) else high
                break
        share = self._share_below(np.full(len(self._knots), cut))
        return _interpolate(share, self._shares, self._taus)

    def _share_below(self, values: Floats) -> Floats:
        z = _interpolate(values, self._knots, self._z)
        return np.where(np.abs(z) < _FAR_Z, np.exp(log_upper_tail(-z)), z > 0)

    def _stretch_around(self, values: Floats) -> tuple[Floats, Floats]:
        lows, highs = values.copy(), values.copy()
        for low, _, high in self._ties:
            inside = (values >= low) & (values < high)
            lows[inside], highs[inside] = low, high
        return lows, highs


def _normal_scores_of(shares: Floats) -> Floats:
    return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))


def _with_tails(levels: Floats, knots: Floats) -> tuple[Floats, Floats]:
    z = _normal_scores_of(levels)
    inner = max(int(np.searchsorted(levels, _TAIL)), 1)

    def far(last: int, inner: int, end: float) -> Floats:
        slope = (knots[:, last] - knots[:, inner]) / (z[last] - z[inner])
        return knots[:, last] + slope * (end - z[last])

    ends = far(0, inner, -_FAR_Z), far(-1, -1 - inner, _FAR_Z)
    return np.r_[-_FAR_Z, z, _FAR_Z], np.column_stack([ends[0], knots, ends[1]])


def _interpolate(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """np.interp with a row of `xs` or of `ys` for each x."""
    xs, ys = np.broadcast_arrays(xs, ys)
    right = np.count_nonzero(xs <= x[:, None], axis=1).clip(1, xs.shape[1] - 1)
    rows = np.arange(len(x))
    (x0, x1), (y0, y1) = ((each[rows, right - 1], each[rows, right]) for each in (xs, ys))
    along = np.divide(x - x0, x1 - x0, out=(x >= x1).astype(float), where=x1 > x0)
    return y0 + along.clip(0, 1) * (y1 - y0)
