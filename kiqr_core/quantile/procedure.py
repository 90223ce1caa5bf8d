"""A whole analysis at one quantile: selection by KIQR or a baseline, then the evidence for it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.inference.unpenalised import (
    REDUNDANT,
    Refit,
    chi2_tail,
    conditional_p,
    rank_scores,
    refit,
)
from kiqr_core.quantile.selection.data import Data, Fold, Settings
from kiqr_core.quantile.selection.grid import GRID_COLUMNS, Selection, select
from kiqr_core.quantile.selection.pruning import free_limit

logger = logging.getLogger(__name__)

Method = Literal["kiqr", "trad-qr", "prior-qr", "gwas-qr"]

GENOME_WIDE = 5e-8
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


def analyse(
    data: Data,
    settings: Settings,
    *,
    method: Method,
    folds: Sequence[Fold] = (),
) -> Findings:
    if method in ("trad-qr", "gwas-qr"):
        data = replace(data, prior=None)
    if method == "gwas-qr":
        model = _marginal_selection(data, settings.tau)
    else:
        if method == "prior-qr":
            if data.prior is None:
                raise InputError("The method prior-qr needs a prior.")
            settings = replace(settings, zeta=1.0)
        model = select(data, settings, folds)

    skip = data.n_covariates
    selected = skip + np.flatnonzero(model.coef[skip:])
    unpenalised, X = _refit(data, selected, settings.tau)
    return Findings(
        model,
        selected,
        unpenalised.coef[skip:],
        unpenalised.se[skip:],
        conditional_p(X, data.y, settings.tau, skip),
    )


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
    return refit(X, data.y, tau), X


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
    passing = passing[np.argsort(-statistics[passing], kind="stable")]
    if len(passing) > (limit := free_limit(columns.n_rows, tau)):
        logger.warning("%d pass 5e-8; only the strongest %d can be fitted.", len(passing), limit)
        passing = passing[:limit]
    joint = _refit(data, passing, tau)[0]
    coef = np.zeros(len(columns))
    coef[np.concatenate([np.arange(data.n_covariates), passing])] = np.nan_to_num(joint.coef)
    grid = {name: np.zeros(0) for name in GRID_COLUMNS}
    return Selection(joint.intercept, coef, np.nan, np.nan, grid)
