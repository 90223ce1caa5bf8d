"""Learning the background: a prediction of the trait's centre, and one of its spread.

The centre is a Bayesian sparse linear mixed model (Zhou, Carbonetto and Stephens, 2013): published
scores, some larger effects and a polygenic term. A quantile holds only half of what the data say
about a shift, so all of this is fitted once, to the whole distribution, and serves every quantile.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import norms, orthonormal, without
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.background.effects import (
    Effects,
    Setting,
    find_effects,
    stand_in,
    winsorised,
)
from kiqr_core.quantile.background.predictors import Published, summed_effects
from kiqr_core.quantile.background.relationship import Metric

logger = logging.getLogger(__name__)

# always: keep the dense part. if-useful: only if it predicts better. never: selected columns only.
Density = Literal["always", "if-useful", "never"]

_PREDICTIVE_Z = 2.58  # P = 0.01
_FINE_FOLDS, _MOST_FINE_WORK = 20, 2e10  # rows × columns²: about five seconds a round
# A lag matters if it is this share of the variance explained, or this share of the variance left.
_LAG_IN_SKILL, _LAG_IN_SPREAD, _LEAST_LAG = 0.15, 0.05, 0.01
_WIDEST_SCORE = 2.5  # squaring a normal score beyond this would let a few people decide the spread
_LEAST_SPREAD_SIZE = 16.0  # only clear effects on the spread are worth selecting a column for
_SQUARES_PER_LOG_SD = 1.8  # how fast the mean of those squares grows with the log of the SD


@dataclass(frozen=True)
class Term:
    """A weighted sum of the centred columns."""

    held_out: Floats  # each person's, from the fold that left them out
    coef: Floats  # for every column, from everybody
    selected: Ints  # the columns that stand out
    effects: Floats  # the part of the sum that each of those stands for
    weights: Floats  # of each published score that the sum holds, per unit

    def times(self, factor: float) -> "Term":
        held_out, coef = factor * self.held_out, factor * self.coef
        return Term(held_out, coef, self.selected, factor * self.effects, factor * self.weights)


@dataclass(frozen=True)
class Background:
    centre: Term  # in the trait's units
    spread: Term  # the log of the residuals' SD
    given: Term  # a score that is taken as it is, without calibration
    by_scores: Floats  # the published scores' own prediction: a column for everybody and each fold
    unheld: Floats  # scores that predict the trait, but that the model cannot hold; one a column
    uses_prior: bool
    is_dense: bool
    heritability: float  # of the polygenic term, as a share of what the rest leaves

    @property
    def terms(self) -> tuple[Term, Term, Term]:
        return self.centre, self.spread, self.given

    @property
    def selected(self) -> Ints:
        return np.unique(np.concatenate([term.selected for term in self.terms]))

    def effects(self, slopes: Floats) -> Floats:
        """Of the `selected` columns, when each term is multiplied by its slope."""
        selected = self.selected
        effects = np.zeros(len(selected))
        for slope, term in zip(slopes, self.terms, strict=True):
            effects[np.searchsorted(selected, term.selected)] += slope * term.effects
        return effects

    def weights(self, slopes: Floats) -> Floats:
        """Of the published scores, per unit."""
        return slopes @ [term.weights for term in self.terms]

    def rest(self, slopes: Floats) -> Floats:
        """A weight for every column: all that the selected ones do not stand for."""
        coef = slopes @ [term.coef for term in self.terms]
        coef[self.selected] -= self.effects(slopes)
        return coef if self.is_dense else np.zeros(len(coef))

    def unselected(self) -> "Background":
        """With nothing standing out. Without a dense part, nothing is then left at all."""
        kept, none = float(self.is_dense), self.centre.selected[:0]
        return self._each(lambda t: replace(t.times(kept), selected=none, effects=np.zeros(0)))

    def per_unit(self, sd: Floats) -> "Background":
        """For columns of this SD, if it was learned from standardised ones."""
        return self._each(
            lambda t: replace(t, coef=t.coef / sd, effects=t.effects / sd[t.selected])
        )

    def _each(self, change: Callable[[Term], Term]) -> "Background":
        centre, spread, given = map(change, self.terms)
        return replace(self, centre=centre, spread=spread, given=given)


def learn_background(
    setting: Setting,
    y: Floats,
    folds: Sequence[Ints],
    scores: Sequence[Published],
    *,
    density: Density,
    calibrate: bool,
    zeta: float | None,
) -> Background:
    """`y` is the trait less its covariates, and `folds` holds each fold's training rows.

    The prior is left out if `zeta` is 0, or if it is not fixed and no score predicts the trait.
    """
    parts, n_columns = [np.arange(len(y)), *folds], len(setting.predictors.sd)
    given_values = np.reshape([score.values for score in scores], (len(scores), len(y))).T
    values = given_values - given_values.mean(axis=0)
    own, clipped = without(values, setting.basis), without(winsorised(y), setting.basis)
    by_scores = np.column_stack(
        [values @ np.linalg.lstsq(own[rows], clipped[rows], rcond=1e-8)[0] for rows in parts]
    )
    predicts = np.abs(clipped @ own) > _PREDICTIVE_Z * clipped.std() * norms(own)
    if scores and zeta is None and not predicts.any():
        logger.info("The prior's score does not predict this trait (P > 0.01), so ζ is 0.")
        zeta = 0
    if zeta == 0:
        scores, setting = [], replace(setting, known=setting.known[:0])
    held = [at for at, score in enumerate(scores) if score.columns is not None]
    unheld = given_values[:, [at for at in range(len(scores)) if at not in held]]
    nothing = Term(0 * y, np.zeros(n_columns), parts[0][:0], y[:0], np.zeros(values.shape[1]))
    given, uses_prior = nothing, bool(scores or len(setting.known))
    if held and density != "never":
        density = "always"
    if held and not calibrate:
        given = _as_given(nothing, scores, held, values, density)
        y, held = y - without(given.held_out, setting.basis), []

    unit = float(winsorised(y).std()) or 1.0
    centre = _Regression(setting, y / unit, parts, scores, held, values)
    term, heritability = centre.term(density)
    residuals = y / unit - without(term.held_out, setting.basis)
    # On a skewed trait the spread grows with the centre, which the centre's slope takes care of.
    squares = np.minimum(normal_scores(residuals) ** 2, _WIDEST_SCORE**2) / _SQUARES_PER_LOG_SD
    squares = without(squares, orthonormal(np.column_stack([setting.basis, term.held_out])))
    strict = replace(setting, least_size=_LEAST_SPREAD_SIZE)
    spread = _Regression(strict, squares, parts, (), [], values).term("never")[0]
    if spread.held_out @ squares <= _PREDICTIVE_Z * squares.std() * np.linalg.norm(spread.held_out):
        spread = nothing
    return Background(
        term.times(unit),
        *(spread, given, by_scores, unheld, uses_prior),
        is_dense=heritability is not None,
        heritability=heritability or 0.0,
    )


def _as_given(
    nothing: Term, scores: Sequence[Published], held: list[int], values: Floats, density: Density
) -> Term:
    weights = np.isin(np.arange(values.shape[1]), held).astype(float)
    coef = summed_effects(scores, weights, len(nothing.coef))
    selected = np.flatnonzero(coef) if density == "never" else nothing.selected
    return Term(values @ weights, coef, selected, coef[selected], weights)


def _folds_lag(fits: Sequence[Effects], y: Floats) -> bool:
    """Whether everybody's fit explains much more than the folds' do, as when many effects are on
    the edge of detection. The folds would then understate its skill, and misplace its quantiles.
    """
    total = y.var() or 1.0
    whole, *folds = (np.var((fit.by_columns + fit.by_scores)[fit.rows]) / total for fit in fits)
    noticeable = min(_LAG_IN_SKILL * whole, _LAG_IN_SPREAD * (1 - whole))
    affordable = len(y) * len(fits[0].columns) ** 2 <= _MOST_FINE_WORK
    return bool(affordable and whole - np.mean(folds) > max(noticeable, _LEAST_LAG))


class _Regression:
    """One response, on the `held` scores and the columns, in everybody and in each fold."""

    def __init__(
        self,
        setting: Setting,
        y: Floats,
        parts: Sequence[Ints],
        scores: Sequence[Published],
        held: list[int],
        values: Floats,
    ) -> None:
        self._setting, self._y, self._parts, self._scores = setting, y, parts, scores
        self._held, self._sd = held, np.maximum(values.std(axis=0), 1e-300)
        self._standardised = (values / self._sd)[:, held]

    def term(self, density: Density) -> tuple[Term, float | None]:
        """The heritability is None if the term has selected columns only."""
        setting, y = self._setting, self._y
        fits = [Effects(setting, y, rows, self._standardised) for rows in self._parts]
        # A large effect is worth naming even if a score holds it already.
        unaided = [Effects(setting, y, self._parts[0], self._standardised[:, :0])]
        unaided = unaided if self._held and density != "never" else []
        metrics = find_effects(setting, [*fits, *unaided], "Learning the background")[: len(fits)]
        if (count := _FINE_FOLDS // (len(fits) - 1)) > 1 and _folds_lag(fits, y):
            fits = [fits[0], *(piece for fit in fits[1:] for piece in fit.finer(count))]
            metrics = find_effects(setting, fits, "Holding out fewer people")
            self._parts = [fit.rows for fit in fits]
        if density == "never":
            return self._sparse(fits, metrics), None
        selected = np.unique(np.concatenate([fit.standing for fit in (fits[0], *unaided)]))
        dense = self._dense(fits, metrics, selected)
        if density == "if-useful":
            sparse = self._sparse(fits, metrics)
            left = [winsorised(y - without(t.held_out, setting.basis)) for t in (sparse, dense[0])]
            gains = np.subtract(*((each - each.mean()) ** 2 for each in left))
            if gains.mean() <= gains.std() / sqrt(len(y)):
                return sparse, None
        return dense

    def _sparse(self, fits: Sequence[Effects], metrics: Sequence[Metric]) -> Term:
        def collapse(part: int) -> tuple[Floats, Floats]:
            fit = fits[part]
            if not len(fit.standing):
                return np.zeros(0), self._standardised @ fit.weights
            columns = self._setting.predictors.select(fit.standing)
            effects = stand_in(metrics[part], columns, fit.by_columns)
            total = columns.combine(effects[:, None])[:, 0] + self._standardised @ fit.weights
            return effects, total

        collapsed = list(ordered_map(collapse, range(len(fits)), self._setting.threads))
        weights, coef = self._weights(fits[0])
        coef[fits[0].standing] += collapsed[0][0]
        held_out = self._cross_fitted(np.column_stack([total for _, total in collapsed]))
        return Term(held_out, coef, np.flatnonzero(coef), coef[coef != 0], weights)

    def _dense(
        self, fits: Sequence[Effects], metrics: Sequence[Metric], selected: Ints
    ) -> tuple[Term, float]:
        predictors, relationship = self._setting.predictors, self._setting.relationship
        whole, markers = fits[0], predictors.select(relationship.markers)
        residuals = np.column_stack([without(fit.residuals, self._setting.basis) for fit in fits])
        heritability, solved = relationship.polygenic(metrics, residuals, markers)
        totals = np.column_stack([fit.by_columns + fit.by_scores for fit in fits])
        totals[:, 0] = predictors.select(whole.columns).combine(whole.coef[:, None])[:, 0]
        totals[:, 0] += self._standardised @ whole.weights
        effects = stand_in(metrics[0], predictors.select(selected), totals[:, 0])
        weights, coef = self._weights(whole)
        coef[whole.columns] += whole.coef
        if heritability:
            small = markers.products(solved)
            totals += markers.combine(small)
            coef[relationship.markers] += small[:, 0]
        return Term(self._cross_fitted(totals), coef, selected, effects, weights), heritability

    def _weights(self, fit: Effects) -> tuple[Floats, Floats]:
        """Of each score per unit, and what they come to for each column."""
        weights = np.zeros(len(self._sd))
        weights[self._held] = fit.weights / self._sd[self._held]
        return weights, summed_effects(self._scores, weights, len(self._setting.predictors.sd))

    def _cross_fitted(self, totals: Floats) -> Floats:
        """What follows from the covariates is taken from everybody's fit, the first column."""
        own = without(totals, self._setting.basis)
        held_out = totals[:, 0] - own[:, 0]
        for rows, column in zip(self._parts[1:], own.T[1:], strict=True):
            outside = np.delete(np.arange(len(own)), rows)
            held_out[outside] += column[outside]
        return held_out
