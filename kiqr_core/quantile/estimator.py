"""The estimator, with scikit-learn's conventions and no dependence on it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.numerics.residuals import with_intercept
from kiqr_core.quantile import arguments, validation
from kiqr_core.quantile.background.effects import Setting
from kiqr_core.quantile.background.predictors import Matrix, Published
from kiqr_core.quantile.background.relationship import relationship_of
from kiqr_core.quantile.loss import GAMMAS, check_losses
from kiqr_core.quantile.procedure import (
    Findings,
    Method,
    assess,
    check_estimable,
    choose_model,
    settings_for,
)
from kiqr_core.quantile.selection.data import Criterion, Data, Fold, Penalty, Settings, split_rows
from kiqr_core.quantile.selection.skill import Skill
from kiqr_core.quantile.signals.matrix import signals_of_matrix
from kiqr_core.quantile.signals.search import Signals
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.support import Support, find_support
from kiqr_core.resources import default_threads

logger = logging.getLogger(__name__)


class NotFitted(InputError, AttributeError):
    """Both a ValueError and an AttributeError, as scikit-learn's is."""


@dataclass(eq=False)
class KIQR:
    """Knowledge Integration Quantile Regression: joint selection at the quantile `tau`.

    `criterion` tunes ζ and λ unless `zeta` or `lam` fixes them; `lam` is on the working scale, like
    `lambda_`. `method` picks one of the paper's baselines instead. `calibrate=False` takes prior
    effects or predictions as already in the trait's units. `folds` and `seed` are for `cv`, which
    is what `auto` means unless X was screened. `gamma` is the width of the loss's smoothing. With
    `criterion="qbic", gamma=0.01` the procedure is the paper's.

    `coef_` holds the few columns that stand out. Prior effects, and many small effects where they
    help to predict, are in `background_coef_`, which `predict` adds to it. `background="none"`
    leaves it at zero, and selects more columns instead.

    After `fit`, these have one entry per column of X: those two; `signals_`, at the false discovery
    rate `fdr`; `supported_`, the selected columns that stand for those; and, NaN unless selected,
    `refit_coef_`, `se_`, `p_cond_` and `p_support_`.
    There are also `intercept_`, `covariate_coef_`, `zeta_`, `lambda_`, `gamma_`, the grid
    `tuning_`, and `skill_`: the share of a constant's check loss removed in held-out rows.
    """

    tau: float = 0.8
    criterion: Literal["auto"] | Criterion = "auto"
    zeta: float | None = None
    lam: float | None = None
    fdr: float = 0.1
    method: Method = "kiqr"
    calibrate: bool = True
    folds: int = 5
    seed: int = 1
    threads: int | None = None
    gamma: Literal["auto"] | float = "auto"
    penalty: Penalty = "auto"
    background: Literal["auto", "none"] = "auto"

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        prior_set: Any = None,
        prior_coef: Any = None,
        prior_prediction: Any = None,
        covariates: Any = None,
        n_tested: int | None = None,
    ) -> KIQR:
        """Fit with at most one form of prior. Covariates are never penalised.

        NaN in X is filled with the column's mean. If X was screened with this y, `n_tested` is
        the number of columns before that screen, which `supported_` has to allow for.
        """
        names = arguments.column_names(X)
        X, y = arguments.fitting_data(X, y)
        covariate_names = arguments.column_names(covariates)
        covariates = arguments.covariate_matrix(covariates, len(X))
        n_tested = validation.count(
            X.shape[1] if n_tested is None else n_tested, "n_tested", X.shape[1]
        )
        means = arguments.column_means(X)
        design = np.hstack([covariates, np.where(np.isnan(X), means, X)])
        skip = covariates.shape[1]
        prior = arguments.prior_of(design, skip, names, prior_set, prior_coef, prior_prediction)
        settings = self._settings(len(y), screened=n_tested > X.shape[1])
        check_estimable(y, settings.tau, skip)

        prior = None if self.method == "trad-qr" else prior
        data = Data(Columns(design), skip, y, prior, n_tested - X.shape[1])
        signals, support_of = self._signals(data)
        folds = self._folds(data, settings)
        if settings.procedure == "predictive":
            data = self._with_background(data, folds, settings)
        model = choose_model(data, settings, self.method, folds)
        findings = assess(data, model, settings)
        self.signals_ = np.isin(np.arange(X.shape[1]), signals.columns)
        self._keep(findings, support_of(findings.selected - skip), skip, means, names)
        self.background_coef_ = np.zeros(X.shape[1])
        if data.background and model.slopes is not None:
            self.background_coef_ = data.background.rest(model.slopes)
        self.intercept_ -= float(means @ self.background_coef_)
        self.skill_ = asdict(model.held_out.skill(y, settings.tau) if model.held_out else Skill())
        self._covariate_names = covariate_names
        return self

    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """The fitted `tau`-quantile of each row."""
        if not hasattr(self, "coef_"):
            raise NotFitted("This KIQR is not fitted yet: call fit first.")
        names, X = arguments.column_names(X), arguments.predictors(X)
        if X.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {X.shape[1]} features, but KIQR is expecting {self.n_features_in_} "
                "features as input."
            )
        for argument, now, then in (
            ("X", names, list(getattr(self, "feature_names_in_", ()))),
            ("covariates", arguments.column_names(covariates), self._covariate_names),
        ):
            if now and then and now != then:
                raise InputError(f"{argument} has other columns than in the fit, or another order.")
        covariates = arguments.covariate_matrix(covariates, len(X))
        if covariates.shape[1] != len(self.covariate_coef_):
            raise InputError(
                f"covariates has {covariates.shape[1]} columns, "
                f"but the fit had {len(self.covariate_coef_)}."
            )
        filled = np.where(np.isnan(X), self._means, X)
        genetic = filled @ (self.coef_ + self.background_coef_)
        return self.intercept_ + genetic + covariates @ self.covariate_coef_

    def score(self, X: Any, y: Any, covariates: Any = None) -> float:
        """Minus the mean check loss, so that higher is better."""
        predicted = self.predict(X, covariates)
        residuals = validation.vector(y, "y", len(predicted)) - predicted
        return -float(check_losses(residuals, self.tau).mean())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> KIQR:
        if unknown := params.keys() - self.get_params().keys():
            raise InputError(f"KIQR has no parameter {min(unknown)!r}.")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True),
            regressor_tags=RegressorTags(poor_score=True),
            input_tags=InputTags(allow_nan=True),
        )

    def _settings(self, n_rows: int, screened: bool) -> Settings:
        for name, choices in (
            ("criterion", ("auto", *get_args(Criterion))),
            ("method", get_args(Method)),
            ("penalty", get_args(Penalty)),
            ("background", ("auto", "none")),
        ):
            if getattr(self, name) not in choices:
                listed = ", ".join(choices)
                raise InputError(f"{name} must be one of {listed}, not {getattr(self, name)!r}.")
        if self.method != "kiqr" and self.zeta is not None:
            raise InputError(f"zeta cannot be set with the method {self.method}.")
        if self.method == "gwas-qr" and self.lam is not None:
            raise InputError("lam cannot be set with the method gwas-qr, which has no penalty.")
        validation.fraction(self.fdr, "fdr")
        criterion = self.criterion
        if criterion == "auto":
            can_hold_out = not screened and n_rows >= 2 * validation.count(self.folds, "folds", 2)
            criterion = "cv" if can_hold_out else "qbic"
        settings = Settings(
            validation.fraction(self.tau, "tau"),
            criterion,
            None if self.zeta is None else validation.fraction(self.zeta, "zeta", closed=True),
            None if self.lam is None else validation.positive(self.lam, "lam"),
            self.calibrate,
            default_threads()
            if self.threads is None
            else validation.count(self.threads, "threads", 1),
            None if self.gamma == "auto" else validation.within(self.gamma, "gamma", *GAMMAS),
            self.penalty,
            self.background == "auto",
        )
        return settings_for(self.method, settings)

    def _folds(self, data: Data, settings: Settings) -> list[Fold]:
        if not settings.cross_validates:
            return []
        if data.n_screened_out:
            logger.warning(
                "X was screened with this y, so held-out rows helped to choose its columns: "
                "cross-validation will favour models that are too large, and overstate their "
                'skill. Use criterion="qbic", or the pipeline, which screens inside each fold.'
            )
        return list(
            map(Fold, split_rows(len(data.y), validation.count(self.folds, "folds", 2), self.seed))
        )

    def _with_background(self, data: Data, folds: list[Fold], settings: Settings) -> Data:
        """It is learned from standardised columns, so that their units do not matter."""
        skip, candidates = data.n_covariates, np.arange(data.n_covariates, len(data.columns))
        matrix, prior = Matrix(data.columns.take(candidates)), data.prior
        if prior:
            effects = prior.effects * data.columns.scale[prior.members]
            prior = replace(prior.renumbered(candidates), effects=effects)
        known, scores = prior.members if prior else candidates[:0], Published.of(prior)
        basis = with_intercept(data.covariates).T
        relationship = relationship_of(matrix, np.arange(data.n_candidates), basis)
        setting = Setting(
            matrix, relationship, basis, known, self.seed, settings.threads, data.n_screened_out
        )
        rows = [fold.train for fold in folds]
        background = settings.learn_background(setting, data.adjusted_y, rows, scores)
        background = background.per_unit(data.columns.scale[skip:])
        return replace(data, background=background, standing=skip + background.selected)

    def _signals(self, data: Data) -> tuple[Signals, Callable[[Ints], Support]]:
        """The signals, and the support that they give to a selection; both by the columns of X."""
        candidates = np.arange(data.n_covariates, len(data.columns))
        values, uses_prior = data.columns.take(candidates), self.method in ("kiqr", "prior-qr")
        prior = data.prior.renumbered(candidates) if data.prior and uses_prior else None
        signals = signals_of_matrix(
            values, data.covariates, data.adjusted_y, prior, self.fdr, data.n_tested
        )
        members = prior.members if prior else np.zeros(0, np.intp)
        return signals, partial(find_support, values.__getitem__, signals=signals, prior=members)

    def _keep(
        self,
        findings: Findings,
        support: Support,
        skip: int,
        means: Floats,
        names: list[str] | None,
    ) -> None:
        def per_column(values: np.ndarray, fill: float | bool = np.nan) -> np.ndarray:
            full = np.full(len(means), fill)
            full[findings.selected - skip] = values
            return full

        model = findings.model
        self.intercept_ = model.intercept
        self.covariate_coef_, self.coef_ = model.coef[:skip], model.coef[skip:]
        self.zeta_, self.lambda_, self.tuning_ = model.zeta, model.lam, model.grid
        self.gamma_ = model.gamma
        self.refit_coef_, self.se_ = per_column(findings.refit_coef), per_column(findings.se)
        self.p_cond_, self.p_support_ = per_column(findings.p_cond), per_column(10**-support.log10p)
        self.supported_ = per_column(support.supported, False)
        self.n_features_in_, self._means = len(means), means
        vars(self).pop("feature_names_in_", None)
        if names:
            self.feature_names_in_ = np.array(names, object)
