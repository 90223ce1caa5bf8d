"""The numbers of each row: its effect, z-score, p-value and sample size."""

import math

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.formats.sumstats.cells import Cells

_LEAST_DOUBLE_LOG10P = -math.log10(5e-324)
_Z_ROUNDING = 0.01  # the share of a z-score, or of 1 if that is more, that rounding may have cost


def effects(cells: Cells) -> Floats:
    beta, ratio = cells.numbers("beta"), cells.numbers("odds_ratio")
    beta = cells.checked("beta", beta, np.isfinite(beta), "a number")
    ratio = np.where(np.isnan(beta), ratio, np.nan)
    ratio = cells.checked("odds_ratio", ratio, np.isfinite(ratio) & (ratio >= 0), "a ratio")
    return np.where(np.isnan(beta), np.log(np.where(ratio > 0, ratio, np.nan)), beta)


def sample_sizes(cells: Cells) -> Floats:
    n = cells.numbers("n")
    return np.where(np.isfinite(n) & (n > 0), n, np.nan)


def z_scores(cells: Cells, beta: Floats, log10p: Floats) -> Floats:
    """beta/SE where rounding has spared it; else the file's z; else p with the effect's sign."""
    se = cells.numbers("se")
    with np.errstate(all="ignore"):
        ratio = np.where(np.isfinite(se) & (se > 0), beta / se, np.nan)
        of_odds = cells.rounding("odds_ratio") / cells.numbers("odds_ratio")
        of_beta = np.where(np.isnan(cells.rounding("beta")), of_odds, cells.rounding("beta"))
        error = (of_beta + abs(ratio) * cells.rounding("se")) / se
    z = np.where(error <= _Z_ROUNDING * np.maximum(abs(ratio), 1), ratio, cells.numbers("z"))
    from_p = ~np.isfinite(z) & np.isfinite(log10p) & (abs(beta) > 0) & cells.block.wanted
    if from_p.any():
        z[from_p] = np.sign(beta[from_p]) * z_of_log10p(log10p[from_p])
    return np.where(np.isfinite(z), z, np.where(np.isfinite(ratio), ratio, np.nan))


def z_of_log10p(log10p: Floats) -> Floats:
    """The size of the z-score that has this two-sided p, however small that is."""
    from scipy.special import ndtri_exp

    return abs(ndtri_exp(-log10p * math.log(10) - math.log(2)))


def rank_underflows(cells: Cells, beta: Floats, threshold: float | None) -> Floats:
    """Give each p of 0 the value that its z implies; without a z it stays infinitely strong."""
    log10p = cells.block.log10p
    if not (zero := np.isinf(log10p)).any():
        return log10p
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):
        z = beta / cells.numbers("se")
        z = np.where(np.isfinite(z), z, cells.numbers("z"))
    implied = -(log_ndtr(-abs(z)) + math.log(2)) / math.log(10)
    # Rounded betas and SEs can imply too large a p, but one written as 0 is below all that are not.
    stated = log10p[log10p <= _LEAST_DOUBLE_LOG10P].max(initial=-math.log10(threshold or 1))
    return np.where(zero & ~np.isnan(implied), np.maximum(implied, stated + 0.01), log10p)
