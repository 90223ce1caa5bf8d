"""What a selection is given: the data, the folds and the settings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.inference.unpenalised import fit_all
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.tuning import Criterion
from kiqr_core.quantile.solver.columns import Columns


@dataclass(frozen=True)
class Data:
    """The first `n_covariates` columns are never penalised; the rest are the candidates."""

    columns: Columns
    n_covariates: int
    y: Floats
    prior: Prior | None = None
    n_screened_out: int = 0  # columns that a screen on the same y has already discarded

    @property
    def n_candidates(self) -> int:
        return len(self.columns) - self.n_covariates

    @property
    def n_tested(self) -> int:
        return self.n_candidates + self.n_screened_out

    @property
    def covariates(self) -> Floats:
        return self.columns.take(np.arange(self.n_covariates)).T

    @cached_property
    def adjusted_y(self) -> Floats:
        """The residuals of a median regression on the covariates, which outliers do not move."""
        return fit_all(self.covariates, self.y, 0.5).residuals()


@dataclass(frozen=True)
class Fold:
    """`test_columns(index)` gives those columns of `train` for the held-out rows, unscaled."""

    train: Data
    test_y: Floats
    test_columns: Callable[[Ints], Floats]


@dataclass(frozen=True)
class Settings:
    tau: float
    criterion: Criterion = "qbic"
    zeta: float | None = None
    lam: float | None = None
    calibrate: bool = True
    threads: int = 1


def split_rows(n_rows: int, n_folds: int, seed: int) -> list[tuple[Ints, Ints]]:
    """The training rows and the held-out rows of each fold."""
    if n_rows < 2 * n_folds:
        raise InputError(f"{n_rows} people are too few for {n_folds} folds. Lower folds.")
    labels = np.random.default_rng(seed).permutation(n_rows) % n_folds
    return [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(n_folds)]
