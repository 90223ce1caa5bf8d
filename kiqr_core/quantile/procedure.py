"""A whole analysis at one quantile: selection by KIQR or a baseline, then the evidence for it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.inference.smoothed import MOST_REFITTED, refit_smoothed
from kiqr_core.quantile.inference.unpenalised import (
    REDUNDANT,
    Refit,
    chi2_tail,
    conditional_p,
    rank_scores,
    refit,
)
from kiqr_core.quantile.loss import automatic_gamma
from kiqr_core.quantile.selection.data import Data, Fold, Settings
from kiqr_core.quantile.selection.grid import GRID_COLUMNS, Selection, select
from kiqr_core.quantile.selection.pruning import free_limit
from kiqr_core.quantile.selection.working import Scale
from kiqr_core.quantile.solver.solvers import Loss, is_wide

logger = logging.getLogger(__name__)

Method = Literal["kiqr", "trad-qr", "prior-qr", "gwas-qr"]

GENOME_WIDE = 5e-8
_EXACT_WORK = 2e8  # rows × columns³: about a fifth of a second of linear programs
_FEWEST_BEYOND = 2
_FEW_BEYOND = 20
_LARGE_TIE = 0.05


@dataclass(frozen=True)
class Findings:
    """`selected` indexes the data's columns; the arrays after it have one entry for each."""

    model: Selection
    selected: Ints
    refit_coef: Floats
    se: Floats
    p_cond: Floats


def settings_for(method: Method, settings: Settings) -> Settings:
    """Two of the paper's baselines are KIQR at an end of ζ; GWAS-QR tunes nothing."""
    if method == "gwas-qr":
        return replace(settings, criterion="qbic")
    return replace(settings, zeta={"trad-qr": 0.0, "prior-qr": 1.0}.get(method, settings.zeta))


def choose_model(
    data: Data, settings: Settings, method: Method, folds: Sequence[Fold] = ()
) -> Selection:
    """`settings` are those for the method."""
    if method == "gwas-qr":
        return _marginal_selection(data, settings.tau)
    if method == "prior-qr" and data.prior is None:
        raise InputError("The method prior-qr needs a prior.")
    return select(data, settings, folds)


def assess(data: Data, model: Selection, settings: Settings) -> Findings:
    """Refit the selected columns without a penalty, and test each of them given the others."""
    skip, n_rows = data.n_covariates, len(data.y)
    selected = skip + np.flatnonzero(model.coef[skip:])
    smoothed = model.gamma is not None and is_wide(model.gamma, n_rows)
    if smoothed and n_rows * len(selected) ** 3 > _EXACT_WORK:
        coef, se = _refit_large(data, model, settings)
        return Findings(
            model, selected, coef[selected], se[selected], chi2_tail((coef / se)[selected] ** 2)
        )
    unpenalised, X = _refit(data, selected, settings.tau)
    p_cond = conditional_p(X, data.y, settings.tau, skip, data.design_effects)
    return Findings(model, selected, unpenalised.coef[skip:], unpenalised.se[skip:], p_cond)


def check_estimable(y: Floats, tau: float, n_covariates: int) -> None:
    """Refuse a quantile that the data cannot estimate, and warn of one that it barely can."""
    n, beyond = len(y), round(len(y) * min(tau, 1 - tau), 9)
    if len(np.unique(y)) < 3:
        raise InputError("y has fewer than three values; quantile regression needs a continuous y.")
    if beyond < _FEWEST_BEYOND:
        raise InputError(
            f"With {n} people, fewer than {_FEWEST_BEYOND} lie beyond the quantile tau = {tau:g}. "
            "Choose a tau nearer to 0.5."
        )
    if 2 * (n_covariates + 1) > n:
        raise InputError(
            f"{n} people cannot bear {n_covariates} unpenalised covariates. Use fewer covariates."
        )
    if beyond < max(_FEW_BEYOND, 2 * n_covariates):
        logger.warning(
            "Only about %.0f of %d people lie beyond the %g quantile, with %d covariates: "
            "estimates and tests there are unreliable.",
            *(beyond, n, tau, n_covariates),
        )
    quantile = np.quantile(y, tau, method="inverted_cdf")
    if (tied := np.count_nonzero(y == quantile)) > max(_LARGE_TIE * n, 2):
        logger.warning(
            "The %g quantile of the trait sits in a tie: %d of %d people have the value %g. "
            "Effects there may be estimated as zero, and tests lose power.",
            *(tau, tied, n, quantile),
        )


def _refit(data: Data, selected: Ints, tau: float) -> tuple[Refit, Floats]:
    index = np.concatenate([np.arange(data.n_covariates), selected])
    X = data.columns.take(index).T * data.columns.scale[index] + data.columns.centre[index]
    return refit(X, data.y, tau, data.design_effects), X


def _refit_large(data: Data, model: Selection, settings: Settings) -> tuple[Floats, Floats]:
    """An estimate and a standard error for every column; NaN but for the largest effects."""
    columns, n_rows, skip, scale = data.columns, len(data.y), data.n_covariates, Scale.of(data)
    units = columns.scale * scale.gain
    coef, size = model.coef * units, np.abs(model.coef * units)
    size[:skip] = np.where(size[:skip] > 0, np.inf, 0)
    most = min(np.count_nonzero(size), skip + MOST_REFITTED, n_rows // 2)
    free = np.sort(np.argsort(-size, kind="stable")[:most])
    gamma = automatic_gamma(n_rows, data.n_tested, settings.tau)
    loss = Loss(columns, scale.apply(data.y), settings.tau, gamma, np.arange(n_rows))
    estimates = np.full((2, len(columns)), np.nan)
    estimates[:, free] = refit_smoothed(loss, coef, free, settings.threads, data.design_effects)
    return estimates[0] / units, estimates[1] / units


def _marginal_selection(data: Data, tau: float) -> Selection:
    """GWAS-QR: each column's own rank-score test at 5e-8, then a joint fit of those that pass."""
    columns, covariates = data.columns, data.covariates
    scores = rank_scores(covariates, data.y, tau)
    left = np.full(len(columns), float(columns.n_rows))
    for direction in np.linalg.svd(covariates, full_matrices=False)[0].T:
        left -= columns.store.products(np.ascontiguousarray(direction)) ** 2
    left[left < REDUNDANT * columns.n_rows] = np.inf
    statistics = columns.store.products(scores) ** 2 / (tau * (1 - tau) * left)
    passing = np.flatnonzero(chi2_tail(statistics) < GENOME_WIDE)
    if data.design_effects and len(passing):
        statistics[passing] /= data.design_effects(columns.take(passing), scores)
        passing = passing[chi2_tail(statistics[passing]) < GENOME_WIDE]
    passing = passing[np.argsort(-statistics[passing], kind="stable")]
    if len(passing) > (limit := free_limit(columns.n_rows, tau)):
        logger.warning("%d pass 5e-8; only the strongest %d can be fitted.", len(passing), limit)
        passing = passing[:limit]
    joint = _refit(data, passing, tau)[0]
    coef = np.zeros(len(columns))
    coef[np.concatenate([np.arange(data.n_covariates), passing])] = np.nan_to_num(joint.coef)
    grid = {name: np.zeros(0) for name in GRID_COLUMNS}
    return Selection(joint.intercept, coef, np.nan, np.nan, grid)
