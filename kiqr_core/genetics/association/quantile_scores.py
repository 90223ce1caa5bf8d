"""The quantile screen: its response, its slopes' unit, and the tail of its statistic."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.adjusted import Adjusted
from kiqr_core.genetics.association.linear import Association
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.saddlepoint import NORMAL_ENOUGH, log_score_p
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.inference.unpenalised import fit_all, hall_sheather
from kiqr_core.quantile.procedure import check_estimable


def quantile_scores(covariates: Floats, y: Floats, tau: float) -> tuple[Floats, float]:
    """The rank scores of the covariates-only model, and its residuals' sparsity 1 / f(0).

    A SNP's slope on the scores, times the sparsity, is one Newton step from zero toward its
    effect on the quantile.
    """
    check_estimable(y, tau, covariates.shape[1])
    null = fit_all(covariates, y, tau)
    return null.current_scores(), sparsity(null.residuals(), tau)


def with_skewed_tails(
    association: Association, genotypes: Genotypes, covariates: Floats, tau: float, threads: int
) -> Association:
    """The test of the rank scores, with the saddlepoint's P in place of Student's in the tails."""
    z = np.sqrt(association.chi_square(covariates.shape[1]))
    adjusted, log10p = Adjusted(genotypes, covariates), association.log10p.copy()

    def correct(variants: Ints) -> None:
        log10p[variants] = -log_score_p(adjusted.read(variants), z[variants], tau) / np.log(10)

    for _done in ordered_map(correct, adjusted.blocks(np.flatnonzero(z >= NORMAL_ENOUGH)), threads):
        pass
    return association._replace(log10p=log10p)


def sparsity(values: Floats, tau: float) -> float:
    """The slope of the quantile function at `tau`, over Hall and Sheather's bandwidth."""
    width = hall_sheather(len(values), tau)
    while True:
        low, high = max(tau - width, 0), min(tau + width, 1)
        below, above = np.quantile(values, [low, high])
        if above > below or high - low == 1:
            return float(above - below) / (high - low)
        width *= 2  # the whole window lies in a tie
