"""What a selection is given: the data, the folds and the settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile.background.effects import Setting
from kiqr_core.quantile.background.learning import Background, Density, learn_background
from kiqr_core.quantile.background.predictors import Published
from kiqr_core.quantile.inference.unpenalised import DesignEffects, median_residuals
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.solver.columns import Columns

Criterion = Literal["cv", "cv-1se", "qbic", "hbic"]
Penalty = Literal["auto", "scad"]
Procedure = Literal["paper", "predictive"]

_UNREACHABLE = 0.5  # no gradient exceeds √(τ(1 − τ)), so such a λ selects nothing at any τ


@dataclass(frozen=True)
class Data:
    """The first `n_covariates` columns are never penalised; the rest are the candidates."""

    columns: Columns
    n_covariates: int
    y: Floats
    prior: Prior | None = None
    n_screened_out: int = 0  # columns that a screen on the same y has already discarded
    background: Background | None = None  # of the predictive procedure
    standing: Ints = field(default_factory=lambda: np.zeros(0, np.intp))  # its selected columns
    candidates: Ints | None = None  # given if other columns are there only for some fold
    in_batches: bool = False  # those screened out are candidates too, and wait for their turn
    design_effects: DesignEffects | None = None  # if the rows depend on one another

    @property
    def n_candidates(self) -> int:
        if self.candidates is None:
            return len(self.columns) - self.n_covariates
        return len(self.candidates)

    @property
    def n_tested(self) -> int:
        return self.n_candidates + self.n_screened_out

    @property
    def covariates(self) -> Floats:
        return self.columns.take(np.arange(self.n_covariates)).T

    @cached_property
    def adjusted_y(self) -> Floats:
        return median_residuals(self.covariates, self.y)


@dataclass(frozen=True)
class Fold:
    """The rows that are fitted, and the columns that a screen of those rows alone kept."""

    train: Ints
    candidates: Ints | None = None


@dataclass(frozen=True)
class Settings:
    tau: float
    criterion: Criterion = "cv"
    zeta: float | None = None
    lam: float | None = None
    calibrate: bool = True
    threads: int = 1
    gamma: float | None = None  # None chooses it from the data
    penalty: Penalty = "auto"
    background: bool = True  # False leaves a model of selected columns only

    @property
    def cross_validates(self) -> bool:
        return self.criterion.startswith("cv")

    @property
    def procedure(self) -> Procedure:
        """Any of the paper's own choices asks for its procedure: a criterion, SCAD, or ζ = 1."""
        predicts = self.cross_validates and self.penalty == "auto" and self.zeta != 1
        return "predictive" if predicts else "paper"

    def learn_background(
        self,
        setting: Setting,
        y: Floats,
        folds: Sequence[Ints],
        scores: Sequence[Published],
        related: bool = False,
    ) -> Background:
        """It does not depend on τ. Among `related` people a polygenic term needs no proof."""
        density: Density = "never" if not self.background else "always" if related else "if-useful"
        learned = learn_background(
            setting, y, folds, scores, density=density, calibrate=self.calibrate, zeta=self.zeta
        )
        beyond_reach = self.lam is not None and self.lam >= _UNREACHABLE
        return learned.unselected() if beyond_reach else learned


def split_rows(n_rows: int, n_folds: int, seed: int, groups: Ints | None = None) -> list[Ints]:
    """The training rows of each fold. Rows with one label in `groups` are held out together."""
    if n_rows < 2 * n_folds:
        raise InputError(f"{n_rows} people are too few for {n_folds} folds. Lower folds.")
    rng = np.random.default_rng(seed)
    if groups is None:
        labels = rng.permutation(n_rows) % n_folds
    else:
        labels = _deal_groups(groups, n_folds, rng)
    return [np.flatnonzero(labels != fold) for fold in range(n_folds)]


def _deal_groups(groups: Ints, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each group, the largest first, goes to the fold that has the fewest rows so far."""
    _, member_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) < n_folds:
        raise InputError(f"{len(sizes)} families are too few for {n_folds} folds. Lower folds.")
    shuffled = rng.permutation(len(sizes))
    fold_of, filled = np.empty(len(sizes), np.intp), [0] * n_folds
    for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")].tolist():
        fold_of[group] = fold = filled.index(min(filled))
        filled[fold] += int(sizes[group])
    return fold_of[member_of]
