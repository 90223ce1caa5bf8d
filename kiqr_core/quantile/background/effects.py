"""The larger effects on a response, found among all the columns, in everybody and in each fold.

A round screens every column against what is still unexplained, and fits the strongest together with
the scores. Rounds go on while they find more. Each fold does all of this by itself.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import without
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.background.mixture import sample, standing_out
from kiqr_core.quantile.background.predictors import Predictors
from kiqr_core.quantile.background.relationship import Metric, Relationship
from kiqr_core.quantile.loss import robust_sd
from kiqr_core.resources import require_memory

_FRESH = 250  # columns that a round brings in, beside two for each effect so far
_MOST_COLUMNS = 4000  # a round's time grows with the square of this
_WORTH_KEEPING = 0.01  # the probability of an effect that keeps a column for the next round
_MOST_ROUNDS, _STILL_GROWING = 8, 1.15
_CLIPPED_SDS = 3.0
_USUAL_PARTS, _BYTES_PER_PAIR = 7, 24  # fits that may run at once, and each one's Gram matrices
_OTHER, _KNOWN, _SCORE = range(3)


@dataclass(frozen=True)
class Setting:
    """What every fit of the background shares."""

    predictors: Predictors
    relationship: Relationship
    basis: Floats  # orthonormal columns that span a constant and the covariates
    known: Ints  # columns that earlier work names; how often they have an effect is learned apart
    seed: int
    threads: int
    n_screened_out: int = 0  # columns that a screen on the same response has discarded
    families: Ints | None = None  # a label for each row, if those with one label share a fold
    least_size: float = 4.0  # effects within two standard errors are left to the polygenic term


def winsorised(residuals: Floats) -> Floats:
    """Clipped at three of their own SDs, so that least squares is Huber's (1964) estimator."""
    centre, sd = np.median(residuals), robust_sd(residuals)
    for _ in range(8):  # each step can triple a start that is too small
        clipped = np.clip(residuals, centre - _CLIPPED_SDS * sd, centre + _CLIPPED_SDS * sd)
        centre, sd = clipped.mean(), clipped.std()
    return clipped


class Effects:
    """The fit to some `rows`. Scores have variance 1, and `coef` is per unit of each column."""

    def __init__(self, setting: Setting, y: Floats, rows: Ints, scores: Floats) -> None:
        self._setting, self._y, self.rows, self._scores = setting, y, rows, scores
        self.columns: Ints = np.zeros(0, np.intp)
        self.standing: Ints = np.zeros(0, np.intp)
        self.coef, self._inclusion = np.zeros((2, 0))
        self.weights, self._draw = np.zeros((2, scores.shape[1]))
        self.by_columns, self.by_scores, self._by_draw = np.zeros((3, len(y)))
        self.residuals = winsorised(y)

    @property
    def expected_count(self) -> float:
        return float(self._inclusion.sum())

    @property
    def drawn_residuals(self) -> Floats:
        """Unlike those of the posterior mean, they have the variance of the true ones."""
        return self.residuals + self.by_columns + self.by_scores - self._by_draw

    def finer(self, count: int) -> list["Effects"]:
        """Copies that take back all but a `count`th of the rows left out, and go on from here."""
        outside, families = np.delete(np.arange(len(self._y)), self.rows), self._setting.families
        labels = outside if families is None else families[outside]
        pieces, copies = np.unique(labels, return_inverse=True)[1] % count, []
        for piece in np.unique(pieces):
            copies.append(copy(self))
            copies[-1].rows = np.union1d(self.rows, outside[pieces != piece])
        return copies

    def refit(self, metric: Metric, strength: Floats) -> None:
        """One round. `strength` is each column's product with the residuals, over its SD."""
        setting, n_scores = self._setting, len(self.weights)
        columns = self._next_columns(strength)
        at_once = min(setting.threads, _USUAL_PARTS)
        require_memory(
            at_once * _BYTES_PER_PAIR * len(columns) ** 2,
            f"Fitting {len(columns):,} effects together",
            "lower --threads",
        )
        chosen, known = setting.predictors.select(columns), np.isin(columns, setting.known)
        units = np.r_[np.ones(1 + n_scores), chosen.sd]
        response = self.residuals + self.by_columns + self.by_scores
        equations = metric.gram(np.column_stack([response, self._scores]), chosen)
        equations /= np.outer(units, units)
        start = np.r_[self._draw[:n_scores], np.zeros(len(columns))]
        start[n_scores:][np.isin(columns, self.columns)] = self._draw[n_scores:][
            np.isin(self.columns, columns)
        ]
        group = np.r_[np.full(n_scores, _SCORE), np.where(known, _KNOWN, _OTHER)].astype(np.intp)
        n_other = len(strength) + setting.n_screened_out - len(setting.known)
        sizes = np.array([n_other, len(setting.known), n_scores])
        posterior = sample(
            equations, metric.degrees, group, sizes, start, setting.least_size, setting.seed
        )

        self.columns, self._draw = columns, posterior.draw
        self._inclusion = posterior.inclusion[n_scores:]
        self.weights, self.coef = posterior.mean[:n_scores], posterior.mean[n_scores:] / chosen.sd
        own = equations[1 + n_scores :, 1 + n_scores :]
        preference = np.argsort(~known, kind="stable")
        self.standing = columns[standing_out(own, self._inclusion, preference)]
        both = np.column_stack([self.coef, posterior.draw[n_scores:] / chosen.sd])
        self.by_columns, self._by_draw = without(chosen.combine(both), setting.basis).T
        self.by_scores = without(self._scores @ self.weights, setting.basis)
        self._by_draw += without(self._scores @ posterior.draw[:n_scores], setting.basis)
        self.residuals = winsorised(self._y - self.by_columns - self.by_scores)

    def _next_columns(self, strength: Floats) -> Ints:
        kept = self.columns[self._inclusion > _WORTH_KEEPING]
        known, strength = self._setting.known, strength.copy()
        strength[kept] = 0
        count = min(_FRESH + 2 * round(self.expected_count), _MOST_COLUMNS - len(kept))
        fresh = _strongest(strength, count), known[_strongest(strength[known], count)]
        return np.unique(np.concatenate([kept, *fresh]))


def find_effects(setting: Setting, fits: Sequence[Effects], label: str) -> list[Metric]:
    """Run the rounds; the first fit is everybody's. Returns the metrics for what they leave."""
    parts = [fit.rows for fit in fits]

    def found() -> float:
        return float(np.mean([len(fit.standing) for fit in fits]))

    def metrics_now() -> list[Metric]:
        return setting.relationship.metrics(parts, setting.basis, fits[0].drawn_residuals)

    def refit(part: int) -> None:
        sd = setting.predictors.sd
        fits[part].refit(metrics[part], np.abs(products[:, part]) / np.where(sd > 0, sd, np.inf))

    for _ in range(_MOST_ROUNDS):
        metrics, before = metrics_now(), found()
        pulls = [metric.times(fit.residuals) for metric, fit in zip(metrics, fits, strict=True)]
        products = setting.predictors.products(np.column_stack(pulls))
        list(ordered_map(refit, range(len(fits)), setting.threads, label))
        if found() <= _STILL_GROWING * before:
            break
    return metrics_now()


def stand_in(metric: Metric, columns: Predictors, target: Floats) -> Floats:
    """The coefficients with which a few columns come closest to a prediction."""
    if not len(columns.sd):
        return np.zeros(0)
    units = np.r_[1, columns.sd]
    equations = metric.gram(target[:, None], columns) / np.outer(units, units)
    return np.linalg.lstsq(equations[1:, 1:], equations[0, 1:], rcond=1e-5)[0] / columns.sd


def _strongest(strength: Floats, count: int) -> Ints:
    """Those tied with the last are taken too, so rounding never splits identical columns."""
    if count <= 0 or not len(strength):
        return np.zeros(0, np.intp)
    least = np.partition(strength, -min(count, len(strength)))[-min(count, len(strength))]
    return np.flatnonzero(strength > least * (1 - 1e-5))[: 2 * count]
