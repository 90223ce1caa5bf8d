"""The numbers of each row, and whether they are what their columns' names say."""

import math

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.formats.sumstats._scan import log10p_of_z
from kiqr_core.formats.sumstats.cells import Cells

_LEAST_DOUBLE_LOG10P = -math.log10(5e-324)
_Z_ROUNDING = 0.01  # the share of a z-score, or of 1 if that is more, that rounding may have cost
_ROWS_TO_TELL_RATIOS = 10
_LEAST_SAMPLE_SIZE = 200


def effects(cells: Cells) -> Floats:
    beta, ratio = cells.numbers("beta"), cells.numbers("odds_ratio")
    beta = cells.checked("beta", beta, np.isfinite(beta), "a number")
    ratio = np.where(np.isnan(beta), ratio, np.nan)
    ratio = cells.checked("odds_ratio", ratio, np.isfinite(ratio) & (ratio >= 0), "a ratio")
    if "odds_ratio" not in cells.header.columns.named and "model" in cells.header.columns.roles:
        binary = cells.matches("model", "(?i)FIRTH|SPA|LOG|POISSON|COX") & ~np.isnan(beta)
        beta, ratio = np.where(binary, np.nan, beta), np.where(binary, beta, ratio)
    return np.where(np.isnan(beta), np.log(np.where(ratio > 0, ratio, np.nan)), beta)


def doubt_about(cells: Cells, beta: Floats) -> str:
    """Why the column taken for betas seems to hold something else; empty if nothing says so."""
    known = ~np.isnan(cells.numbers("beta") * beta)
    values = beta[known]
    if not len(values) or values.min() <= 0:
        return ""
    se, name = cells.numbers("se"), cells.header.columns.roles["beta"][0]
    strong = known & (cells.block.log10p > 2) & np.isfinite(cells.block.log10p) & (se > 0)
    with np.errstate(all="ignore"):
        as_beta, as_ratio = (_fits_p(cells, b / se)[strong].sum() for b in (beta, np.log(beta)))
    if as_beta > max(strong.sum() / 2, as_ratio):
        return ""
    span = f"{name} runs from {values.min():g} to {values.max():g}"
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    if middle >= _LEAST_SAMPLE_SIZE:
        return (
            f"{span}, as sample sizes do, so there is no effect size. If these are effects, or "
            "another column is, name it with --columns beta=NAME."
        )
    near_one = low > 0.5 and 0.75 < middle < 1.4 and high < 2 and (values % 1).any()
    if len(values) >= _ROWS_TO_TELL_RATIOS and (near_one or as_ratio > strong.sum() / 2):
        return (
            f"{span}, as odds ratios do. Give --columns odds_ratio={name} if they are, or "
            f"beta={name} if they are not."
        )
    return ""


def sample_sizes(cells: Cells) -> Floats:
    n = cells.counts("n")
    if not cells.columns("n") and cells.columns("z"):  # METAL calls it Weight
        n = cells.numbers("beta")
        n = np.where(n >= _LEAST_SAMPLE_SIZE, n, np.nan)
    return np.where(np.isfinite(n) & (n > 0), n, np.nan)


def z_scores(cells: Cells, beta: Floats, log10p: Floats) -> Floats:
    """beta/SE where rounding has spared it; else the file's z; else p with the effect's sign.

    One that contradicts p, as an SE on another scale does, is passed over.
    """
    if not cells.header.columns.p_role and not cells.columns("se"):
        return np.full(len(beta), np.nan)
    se, stated = cells.numbers("se"), cells.numbers("z")
    with np.errstate(all="ignore"):
        ratio = np.where(np.isfinite(se) & (se > 0), beta / se, np.nan)
        of_odds, of_beta = cells.rounding("odds_ratio") / np.exp(beta), cells.rounding("beta")
        error = (np.fmax(of_beta, of_odds) + abs(ratio) * cells.rounding("se")) / se
        stated = np.where(abs(beta) > 0, np.copysign(stated, beta), stated)
    exact_p = np.isfinite(cells.block.log10p) & ~cells.matches(cells.p_role, "^[<>≤≥]")
    precise = error <= _Z_ROUNDING * np.maximum(abs(ratio), 1)
    z = np.full(len(beta), np.nan)
    for estimate in stated, np.where(precise, ratio, np.nan):
        z = np.where(np.isfinite(estimate) & (_fits_p(cells, estimate) | ~exact_p), estimate, z)
    z = np.where(np.isnan(z) & ~exact_p & np.isfinite(ratio), ratio, z)
    sign = np.sign(np.where(abs(beta) > 0, beta, np.where(np.isfinite(stated), stated, beta)))
    from_p = np.isnan(z) & np.isfinite(log10p) & (abs(sign) > 0) & cells.block.wanted
    if from_p.any():
        z[from_p] = sign[from_p] * z_of_log10p(log10p[from_p])
    return z


def z_of_log10p(log10p: Floats) -> Floats:
    """The size of the z-score that has this two-sided p, however small that is."""
    from scipy.special import ndtri_exp

    return abs(ndtri_exp(-log10p * math.log(10) - math.log(2)))


def rank_underflows(cells: Cells, beta: Floats, threshold: float | None) -> Floats:
    """Give each p of 0 the value that its z implies; without a z it stays infinitely strong."""
    log10p = cells.block.log10p
    if not (zero := np.isinf(log10p)).any():
        return log10p
    with np.errstate(all="ignore"):
        z = beta / cells.numbers("se")
    implied = log10p_of_z(np.where(np.isfinite(z), z, cells.numbers("z")))
    # Rounded betas and SEs can imply too large a p, but one written as 0 is below all that are not.
    stated = log10p[log10p <= _LEAST_DOUBLE_LOG10P].max(initial=-math.log10(threshold or 1))
    return np.where(zero & ~np.isnan(implied), np.maximum(implied, stated + 0.01), log10p)


def not_additive(dosage_weights: list[Floats]) -> Bools:
    """Whether a score's weights for 0, 1 and 2 copies, where it gives any, are out of line."""
    weights = np.array(dosage_weights)
    none, one, two = weights if len(weights) == 3 else np.full((3, 1), np.nan)
    with np.errstate(all="ignore"):
        in_line = abs(two - 2 * one + none) <= 0.01 * abs(two - none)
    return ~np.isnan(weights).all(axis=0) & ~in_line


def _fits_p(cells: Cells, z: Floats) -> Bools:
    """Loosely, to allow for genomic control, t-tests and a p cut off at a double's range."""
    implied, stated = log10p_of_z(z), cells.block.log10p
    too_strong = (implied > 1.5 * stated + 0.5) & (stated < 299)
    return ~too_strong & (stated <= 1.5 * implied + 0.5)
