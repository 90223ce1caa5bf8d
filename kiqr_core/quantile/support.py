"""Which selected columns the evidence supports, at a chosen false discovery rate.

Each column is tested given the other supported ones, and its p-value is multiplied by the number
of columns that it was picked from before any screen. The k supported all have a product ≤ fdr·k.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.quantile.inference.saddlepoint import score_p
from kiqr_core.quantile.inference.unpenalised import (
    REDUNDANT,
    RIDGE,
    Submodels,
    chi2_tail,
    rank_statistics,
)
from kiqr_core.quantile.selection.data import Data

PROXY_R2 = 0.5
AT_QUANTILE = 0.05  # however strong the association, the test at τ itself must reach this level
_BATCH = 128  # prior columns held as floats at once


@dataclass(frozen=True)
class Support:
    """One entry per selected column. `proxy_for` is the prior column that it tags, or -1."""

    p: Floats
    supported: Bools
    proxy_for: Ints


def find_support(data: Data, selected: Ints, tau: float, fdr: float) -> Support:
    prior = data.prior.members if data.prior else np.zeros(0, np.intp)
    proxy_for = _tagged(data, selected, prior)
    # A proxy may be represented by its prior column. Testing the proxy itself at the prior's
    # weight would not allow for its having been picked from among the neighbours.
    owners = np.concatenate([np.arange(len(selected)), np.flatnonzero(proxy_for >= 0)])
    tested = np.concatenate([selected, proxy_for[proxy_for >= 0]])
    weights = _multiplicities(np.isin(tested, prior), len(prior), data.n_tested)

    tests = _Tests(data, tested, tau)
    members, members_p = _step_down(tests, _step_up(tests, owners, weights, fdr), weights, fdr)
    supported = np.isin(np.arange(len(selected)), owners[members])
    p = np.empty(len(selected))
    p[~supported] = tests.given(members, np.flatnonzero(~supported))
    p[owners[members]] = members_p
    return Support(p, supported, proxy_for)


def _tagged(data: Data, selected: Ints, prior: Ints) -> Ints:
    if not len(prior):
        return np.full(len(selected), -1)
    values, batches = data.columns.take(selected), np.array_split(prior, len(prior) // _BATCH + 1)
    products = np.hstack([values @ data.columns.take(batch).T for batch in batches])
    r2 = (products / data.columns.n_rows) ** 2
    stands_in = (r2.max(axis=1) >= PROXY_R2) & ~np.isin(selected, prior)
    return np.where(stands_in, prior[r2.argmax(axis=1)], -1)


def _multiplicities(in_prior: Bools, n_prior: int, n_tested: int) -> Floats:
    """Half of the error goes to the prior and half to the rest, unless the prior is no smaller."""
    if not 0 < 2 * n_prior < n_tested:
        return np.full(len(in_prior), float(n_tested))
    return 2.0 * np.where(in_prior, n_prior, n_tested - n_prior)


def _step_up(tests: "_Tests", owners: Ints, weights: Floats, fdr: float) -> Ints:
    """Add the strongest column at each step, and keep the longest run that passes.

    Conditioning only on stronger columns matters: given a full model, whose false members were
    chosen to fit well together, each of them looks better than it is.
    """
    members, left = np.zeros(0, np.intp), np.arange(len(owners))
    most, worst, passing = len(set(owners.tolist())), 0.0, 0
    while len(left):
        best, weighted_p = tests.strongest(members, left, weights[left])
        worst = max(worst, weighted_p)
        if worst > fdr * most:
            break
        members, left = np.append(members, best), left[owners[left] != owners[best]]
        if worst <= fdr * len(members):
            passing = len(members)
    return members[:passing]


def _step_down(tests: "_Tests", members: Ints, weights: Floats, fdr: float) -> tuple[Ints, Floats]:
    """Drop the weakest until each passes given all the others; returns those and their p-values."""
    while len(members):
        p = tests.given_the_rest(members)
        weighted_p = np.where(p <= 2 * AT_QUANTILE, p * weights[members], np.inf)
        if weighted_p.max() <= fdr * len(members):
            return members, p
        members = np.delete(members, weighted_p.argmax())
    return members, np.zeros(0)


class _Tests:
    """Two tests of a column, given the covariates and some `members`; p is twice the smaller.

    The rank-score test at τ sees a column that moves only the tail, but it needs twice the people
    that a test of the whole distribution needs for a column that shifts all of it. That second
    test is a linear regression of the trait's normal scores.
    """

    def __init__(self, data: Data, tested: Ints, tau: float):
        self.tau, self.offset = tau, data.n_covariates
        self.covariates = np.arange(data.n_covariates)
        values = data.columns.take(np.concatenate([self.covariates, tested]))
        self.models = Submodels(values.T, data.y, tau, data.n_covariates)
        self.normal_scores = _normal_scores(data.adjusted_y * self.models.gain)

    def given(self, members: Ints, others: Ints) -> Floats:
        x, shifts, scores = self._evidence(members, others)
        return np.array([self._combine(*pair, scores) for pair in zip(x, shifts, strict=True)])

    def strongest(self, members: Ints, others: Ints, weights: Floats) -> tuple[int, float]:
        """The best of `others` by the quick χ² tail, and its accurate weighted p-value."""
        x, shifts, scores = self._evidence(members, others)
        at_tau = chi2_tail(rank_statistics(x, scores, self.tau))
        rough = np.where(at_tau <= AT_QUANTILE, np.fmin(at_tau, shifts) * weights, np.inf)
        best = int(rough.argmin())
        return int(others[best]), self._combine(x[best], shifts[best], scores) * weights[best]

    def given_the_rest(self, members: Ints) -> Floats:
        model = self._model(members)
        x = self.models.residualise(model)[self.offset :]
        trait = self._project(members, self.normal_scores[None])[0]
        explained = (x @ self.normal_scores) ** 2 / np.einsum("ji,ji->j", x, x)
        shifts = _shift_p(explained / (explained + trait @ trait), len(trait) - len(model) - 1)
        scores = (self.models.scores(np.delete(model, self.offset + a)) for a in range(len(x)))
        return np.array([self._combine(*each) for each in zip(x, shifts, scores, strict=True)])

    def _model(self, members: Ints) -> Ints:
        return np.concatenate([self.covariates, members + self.offset])

    def _project(self, members: Ints, rows: Floats) -> Floats:
        basis = self.models.values[self._model(members)]
        gram = basis @ basis.T + RIDGE * rows.shape[1] * np.eye(len(basis))
        rows = rows - rows.mean(axis=1, keepdims=True)
        return rows - np.linalg.solve(gram, basis @ rows.T).T @ basis

    def _evidence(self, members: Ints, others: Ints) -> tuple[Floats, Floats, Floats]:
        rows = np.vstack([self.models.values[others + self.offset], self.normal_scores])
        rows = self._project(members, rows)
        x, trait, model = rows[:-1], rows[-1], self._model(members)
        squares = np.maximum(np.einsum("ji,ji->j", x, x), REDUNDANT)
        r2 = (x @ trait) ** 2 / (squares * max(trait @ trait, REDUNDANT))
        return x, _shift_p(r2, len(trait) - len(model) - 2), self.models.scores(model)

    def _combine(self, x: Floats, shift_p: float, scores: Floats) -> float:
        if x @ x < REDUNDANT * len(x):
            return 1.0
        at_tau = score_p(x, scores, self.tau)
        return min(1.0, 2 * (min(at_tau, shift_p) if at_tau <= AT_QUANTILE else at_tau))


def _shift_p(r2: Floats, degrees: int) -> Floats:
    """Student's two-sided tail for a squared partial correlation, by Wallace's approximation."""
    return chi2_tail(-max(degrees - 0.5, 0) * np.log1p(-np.minimum(r2, 1 - 1e-16)))


def _normal_scores(values: Floats) -> Floats:
    _, group, counts = np.unique(values.round(9), return_inverse=True, return_counts=True)
    middle_ranks = (np.cumsum(counts) - counts / 2) / len(values)
    return np.array(list(map(NormalDist().inv_cdf, middle_ranks.tolist())))[group]
