"""What each signal does: its effect at one quantile, and whether that differs across quantiles."""

from collections.abc import Callable, Sequence
from math import log
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.residuals import each_given_the_rest, norms, orthonormal, without
from kiqr_core.numerics.saddlepoint import normal_deviates
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.inference.unpenalised import rank_scores, refit
from kiqr_core.quantile.loss import robust_sd
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.responses import trait_scores
from kiqr_core.quantile.signals.search import Signals
from kiqr_core.quantile.signals.stepwise import joint_fit, log_q_values

LABELS = ("shift", "upper", "lower", "spread")
LABEL_FDR = 0.05
_LEVELS = np.arange(1, 20) / 20
_NORMAL_Z = np.array([NormalDist().inv_cdf(level) for level in _LEVELS.tolist()])
_NORMAL_SPARSITY = np.sqrt(2 * np.pi) * np.exp(_NORMAL_Z**2 / 2)
_TAIL = 4  # levels at each end whose effects are averaged
_BOTH_TAILS = 1 / 3  # the least ratio of the tails' opposite effects that counts as spread
_CLIPPED_SDS = 6  # so that an outlier cannot decide the fit in the trait's units
LARGE_TIE = 0.05  # of the rows
_NOTHING = 1e-4  # of the trait's mean deviation; the solver's smoothing leaves less


def at_quantile(
    blocks: Sequence[Block],
    signals: Signals,
    covariates: Floats,
    y: Floats,
    tau: float,
    threads: int,
) -> Floats:
    """Rows of each signal's effect, its standard error and -log10 P of the rank-score test.

    All three are NaN where the quantile lies in one tie whatever the genotype. The effect is then 0
    by construction, while the rank scores would share out the tie and test something else.
    """

    def fit(block: Block, index: Ints, offset: Floats) -> Floats:
        given = np.column_stack([covariates, offset])
        effects = block.dependence.design_effects if block.dependence else None
        X = np.column_stack([given, block.source.take(index).T])
        joint = refit(X, y, tau, effects)
        z = _tested(block, _adjusted(block, index, offset), rank_scores(given, y, tau))
        table = np.array([joint.coef[-len(index) :], joint.se[-len(index) :], log10p_of(z)])
        nothing = _NOTHING * np.abs(y - np.median(y)).mean()
        on_the_fit = np.abs(y - joint.intercept - X @ np.nan_to_num(joint.coef)) < nothing
        if on_the_fit.sum() - X.shape[1] > LARGE_TIE * len(y):  # any fit passes through a few
            table[:, np.abs(table[0]) < nothing] = np.nan
        return table

    return _by_block(fit, blocks, signals, 3, threads)


def across_quantiles(
    blocks: Sequence[Block], signals: Signals, residuals: Floats, threads: int
) -> tuple[Floats, Ints]:
    """-log10 P for an effect that grows or falls with the quantile, and each one's place in LABELS.

    On a skewed trait, a shift of the normal scores grows with the quantile in the trait's units,
    and a shift in those units changes on the normal scores. So the effect must change the same way
    on both scales, and P is the larger of the two (Berger, 1982).
    """
    reach = _CLIPPED_SDS * robust_sd(residuals)
    raw = np.clip(residuals - np.median(residuals), -reach, reach)
    scores = trait_scores(residuals, blocks[0].basis)

    def test(block: Block, index: Ints, offset: Floats) -> Floats:
        values = _adjusted(block, index, offset)
        basis = orthonormal(np.column_stack([block.basis, offset, values.T]))
        z_raw = _trend(block, values, raw, basis)[0]
        z, low, high = _trend(block, values, scores, basis)
        return np.array([np.minimum(abs(z), abs(z_raw)) * (z * z_raw > 0), low, high])

    z, low, high = _by_block(test, blocks, signals, 3, threads)
    log10p = log10p_of(z)
    differs = log_q_values(log(max(len(z), 1)) - log(10) * log10p) <= log(LABEL_FDR)
    smaller, larger = np.sort(np.abs([low, high]), axis=0)
    both = (low * high < 0) & (smaller >= _BOTH_TAILS * larger)
    return log10p, np.select([~differs, both, abs(high) > abs(low)], [0, 3, 1], 2)


def _trend(block: Block, values: Floats, trait: Floats, basis: Floats) -> Floats:
    """Rows of the z of a trend across quantiles, and of the effects in the low and the high tail.

    Effects are one step from the least-squares fit, by the rank scores at each level (Firpo, Fortin
    and Lemieux, 2009). The trend weighs them so that a shift cancels, whatever the distribution.
    """
    steps, trend = trend_scores(without(trait, basis))
    own = each_given_the_rest(values)
    effects = own @ (trait[:, None] + steps) / norms(own.T)[:, None] ** 2
    z = _tested(block, values, trend)
    return np.array([z, effects[:, :_TAIL].mean(axis=1), effects[:, -_TAIL:].mean(axis=1)])


def trend_scores(residuals: Floats) -> tuple[Floats, Floats]:
    """Each row's influence on the quantile at each level, and its score for a trend across them."""
    below, at, above = np.quantile(residuals, [_LEVELS - 0.025, _LEVELS, _LEVELS + 0.025])
    sparsity = np.maximum(above - below, 1e-6 * (residuals.std() or 1.0)) / 0.05
    scores = _LEVELS - (residuals[:, None] <= at)
    centred = _NORMAL_Z - np.average(_NORMAL_Z, weights=_NORMAL_SPARSITY / sparsity)
    return scores * sparsity, scores @ (centred * _NORMAL_SPARSITY)


def _adjusted(block: Block, index: Ints, offset: Floats) -> Floats:
    values = block.adjusted(index).astype(np.float64)
    return without(values.T, orthonormal(offset[:, None])).T


def _tested(block: Block, values: Floats, scores: Floats) -> Floats:
    """The z of each row of `values`, given the others."""
    tests = block.tests(scores[:, None])
    coef, se = joint_fit(values, tests.weighted(values), tests.vectors)
    return normal_deviates(each_given_the_rest(values), tests.vectors.T, (coef / se)[:, 0])


def _by_block(
    work: Callable[[Block, Ints, Floats], Floats],
    blocks: Sequence[Block],
    signals: Signals,
    n_rows: int,
    threads: int,
) -> Floats:
    """`work` gets a block, its signals and its offset, and gives a column for each signal."""
    table = np.empty((n_rows, len(signals.columns)))

    def fill(number: int) -> None:
        block = blocks[number]
        if (inside := np.isin(signals.columns, block.members)).any():
            index = np.searchsorted(block.members, signals.columns[inside])
            table[:, inside] = work(block, index, signals.offsets[number])

    list(ordered_map(fill, range(len(blocks)), threads))
    return table
