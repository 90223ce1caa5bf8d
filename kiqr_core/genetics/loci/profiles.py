"""The effects of the loci's lead SNPs on a grid of quantiles, and on the mean."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.inference.unpenalised import Z_95, DesignEffects, redundant, refit
from kiqr_core.resources import require_memory

logger = logging.getLogger(__name__)

_DECILES = tuple(tenth / 10 for tenth in range(1, 10))
_PEOPLE_PER_SNP = 10
_MOST_SNPS = 100
_COPIES_OF_DESIGN = 4


@dataclass(frozen=True)
class Estimate:
    """An effect per copy of A1, with its 95% interval. NaN where it cannot be estimated."""

    beta: float
    low: float
    high: float

    @classmethod
    def normal(cls, beta: float, se: float) -> "Estimate":
        return cls(beta, beta - Z_95 * se, beta + Z_95 * se)


@dataclass(frozen=True)
class Profile:
    """A SNP's effect on each of several quantiles, and on the mean."""

    quantiles: dict[float, Estimate]
    mean: Estimate


def snps_per_model(n_people: int) -> int:
    """The most leads fitted together: more would leave too few people for the outer quantiles."""
    return max(1, min(n_people // _PEOPLE_PER_SNP, _MOST_SNPS))


def effect_profiles(
    genotypes: Genotypes,
    leads: Ints,
    y: Floats,
    covariates: Floats,
    taus: Iterable[float],
    threads: int,
    design_effects: DesignEffects | None = None,
) -> list[Profile]:
    """Fit the covariates and the leads jointly, without a penalty, at the deciles and `taus`."""
    grid = sorted({*_DECILES, *taus})
    n_columns = covariates.shape[1] + min(snps_per_model(len(y)), len(leads))
    require_memory(
        8 * len(y) * n_columns * (1 + _COPIES_OF_DESIGN * min(threads, len(grid))),
        "estimating effects across quantiles",
        "lower --threads",
    )
    skip = covariates.shape[1]
    designs = _designs(genotypes, leads, covariates)
    fits = (joint_profiles(X, y, grid, threads, design_effects) for X in designs)
    return [profile for fit in fits for profile in fit[skip:]]


def mean_effects(
    genotypes: Genotypes,
    leads: Ints,
    y: Floats,
    covariates: Floats,
    design_effects: DesignEffects | None = None,
) -> list[Estimate]:
    """The effects on the mean alone, from the same joint models."""
    skip = covariates.shape[1]
    designs = _designs(genotypes, leads, covariates)
    fits = (least_squares(X, y, design_effects) for X in designs)
    return [estimate for fit in fits for estimate in _estimates(*fit)[skip:]]


def least_squares(
    design: Floats, y: Floats, design_effects: DesignEffects | None = None
) -> tuple[Floats, Floats]:
    """Slopes and their HC1 standard errors (MacKinnon and White, 1985), for unequal variances.

    A column that the earlier ones explain gets NaN, as it does in `refit`.
    """
    scale = design.std(axis=0)
    unit = (design - design.mean(axis=0)) / np.where(scale > 0, scale, 1.0)
    kept = np.delete(np.arange(design.shape[1]), redundant(unit.T))
    X = unit[:, kept]
    weights = np.linalg.solve(X.T @ X, X.T)  # of each person, in each slope
    slopes = weights @ (y - y.mean())
    residuals = y - y.mean() - X @ slopes
    variances = weights**2 @ residuals**2 * len(y) / max(len(y) - len(kept) - 1, 1)
    if design_effects and len(kept):
        variances *= design_effects(weights, residuals)
    coef, se = np.full((2, design.shape[1]), np.nan)
    coef[kept], se[kept] = slopes / scale[kept], np.sqrt(variances) / scale[kept]
    return coef, se


def _designs(genotypes: Genotypes, leads: Ints, covariates: Floats) -> Iterator[Floats]:
    size = snps_per_model(genotypes.n_samples)
    for first in range(0, len(leads), size):
        yield np.column_stack(
            [covariates, centred(genotypes.select(leads[first : first + size])).T]
        )


def joint_profiles(
    design: Floats, y: Floats, grid: list[float], threads: int, design_effects: DesignEffects | None
) -> list[Profile]:
    def at(tau: float) -> list[Estimate]:
        try:
            fit = refit(design, y, tau, design_effects)
        except InputError as error:  # a gap in the curves is better than no report
            logger.warning("Effects at τ = %g are left out. %s", tau, error)
            return _estimates(*np.full((2, design.shape[1]), np.nan))
        return _estimates(fit.coef, fit.se)

    by_tau = list(ordered_map(at, grid, threads, "Effects across quantiles"))
    means = _estimates(*least_squares(design, y, design_effects))
    return [
        Profile(dict(zip(grid, estimates, strict=True)), mean)
        for mean, *estimates in zip(means, *by_tau, strict=True)
    ]


def _estimates(coef: Floats, se: Floats) -> list[Estimate]:
    return list(map(Estimate.normal, coef.tolist(), se.tolist()))
