"""The trait's whole distribution given a person's genetic index, ancestry and covariates.

It is learned from indexes that never saw their person's trait, and so holds for new people.
Everything here is on the scale of the fit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.inference.unpenalised import fit_all

_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
_FEWEST_BEYOND = 10  # people beyond a level outside 5% to 95%, for it to be fitted
_PEOPLE_PER_COLUMN = 50  # with fewer, a column's own slope at each level costs 1% of a tail
_MOST_PEOPLE = 20_000  # more would move no risk by as much as 0.01
_ENDLESS = 1e300  # everything beyond a floor or a ceiling rounds to it; JSON has no infinity
_UNTYING_ROUNDS = 15
_LARGE_TIE = 0.02  # the share of people at one value from which a risk must step there


@dataclass(frozen=True, eq=False)
class Distribution:
    """`coef` has a row for each level: an intercept, then index, ancestry and the covariates.

    Each row of `ties` is a value that many people share, between the two ends of the stretch of
    the continuous scale that rounds to it.
    """

    levels: Floats
    coef: Floats
    ties: Floats

    def quantiles(self, index: Floats, ancestry: Floats, covariates: Floats) -> Floats:
        """One row a person. Sorting uncrosses them, and only brings them nearer to the truth."""
        return np.sort(_columns(index, ancestry, covariates) @ self.coef.T, axis=1)

    def to_json(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_json(cls, record: dict[str, Any], n_covariates: int) -> "Distribution":
        levels, coef, ties = (np.array(record[key], float) for key in ("levels", "coef", "ties"))
        ordered = len(levels) > 3 and (np.diff(np.r_[0, levels, 1]) > 0).all()
        if not ordered or coef.shape != (len(levels), 3 + n_covariates):
            raise ValueError("its distribution does not fit its levels and covariates")
        return cls(levels, coef, ties.reshape(-1, 3))


def fit_distribution(
    y: Floats, index: Floats, ancestry: Floats, covariates: Floats
) -> Distribution:
    """Quantile regressions at about twenty levels. `ancestry` is the PCs' term of the model.

    Every column moves the centre. Those that enough people inform may change the shape as well.
    """
    ties, columns = _large_ties(y), _columns(index, ancestry, covariates)
    centre, residuals = _least_squares(columns, _untied(y, ties, columns) if len(ties) else y)
    tail = min(_FEWEST_BEYOND / len(y), 0.05) - 1e-9
    levels = _LEVELS[np.minimum(_LEVELS, 1 - _LEVELS) >= tail]
    coef = np.tile(centre, (len(levels), 1))
    rows = np.linspace(0, len(y) - 1, min(len(y), _MOST_PEOPLE)).astype(int)
    shaping = _shaping(columns[rows])
    if not len(shaping):
        coef[:, 0] += np.quantile(residuals, levels, method="weibull")
        return Distribution(levels, coef, ties)
    X = columns[np.ix_(rows, shaping)]
    for at, level in zip(coef, levels.tolist(), strict=True):
        intercept, slopes = fit_all(X, residuals[rows], level).line()
        at[0] += intercept
        at[shaping] += slopes
    return Distribution(levels, coef, ties)


def _columns(index: Floats, ancestry: Floats, covariates: Floats) -> Floats:
    return np.column_stack([np.ones(len(index)), index, ancestry, covariates])


def _least_squares(columns: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Coefficients, and residuals as wide as a new person's: each from the fit without its row."""
    solving = _solving(columns)
    coef, leverage = y @ solving, np.einsum("ij,ij->i", solving, columns)
    # A person alone in a group has a leverage of 1 and no residual; a pair has 1/2.
    return coef, (y - columns @ coef) / (1 - np.minimum(leverage, 0.9))


def _solving(columns: Floats) -> Floats:
    """The matrix that takes a response to its coefficients, even if columns are redundant."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    scaled = columns / lengths
    return scaled @ np.linalg.pinv(scaled.T @ scaled, 1e-13, hermitian=True) / lengths


def _shaping(columns: Floats) -> Ints:
    """The columns that vary in enough people; where that is too many, the first of them."""
    varying = np.count_nonzero(columns != np.median(columns, axis=0), axis=0)
    return np.flatnonzero(varying >= _PEOPLE_PER_COLUMN)[: len(columns) // _PEOPLE_PER_COLUMN]


def _large_ties(y: Floats) -> Floats:
    values, sizes = np.unique(y, return_counts=True)
    large = sizes >= max(_LARGE_TIE * len(y), _FEWEST_BEYOND)
    # Two ties share the gap between them. Beside a lone value, a tie takes nearly all of it.
    share = np.where(large[:-1] & large[1:], 0.5, sizes[:-1] / (sizes[:-1] + sizes[1:]))
    ends = np.r_[-_ENDLESS, values[:-1] + share * np.diff(values), _ENDLESS]
    return np.column_stack([ends[:-1], values, ends[1:]])[large]


def _untied(y: Floats, ties: Floats, columns: Floats) -> Floats:
    """Each tied person's place within their stretch, drawn from a normal model of everybody.

    That model's centre and spread are fitted to the draws in turn: a stochastic EM algorithm.
    """
    from scipy.special import ndtr, ndtri

    tied, latent, rng = np.isin(y, ties[:, 1]), y.astype(np.float64), np.random.default_rng(0)
    lows, _, highs = ties[np.searchsorted(ties[:, 1], y[tied])].T
    shaping = columns[:, np.r_[0, _shaping(columns)]]
    to_centre, to_spread = _solving(columns), _solving(shaping)
    for _round in range(_UNTYING_ROUNDS):
        centre = columns @ (latent @ to_centre)
        sizes = np.abs(latent - centre) * np.sqrt(np.pi / 2)
        spread = np.maximum(shaping @ (sizes @ to_spread), sizes.mean() / 4)[tied]
        shares = rng.uniform(*(ndtr((end - centre[tied]) / spread) for end in (lows, highs)))
        drawn = centre[tied] + spread * ndtri(shares.clip(1e-9, 1 - 1e-9))
        latent[tied] = drawn.clip(lows, highs)
    return latent
