"""The estimator, with scikit-learn's conventions and no dependence on it."""

from __future__ import annotations

import logging
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, get_args

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile import arguments, validation
from kiqr_core.quantile.loss import check_losses
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.procedure import Findings, Method, analyse, check_estimable
from kiqr_core.quantile.selection.data import Data, Fold, Settings, split_rows
from kiqr_core.quantile.selection.tuning import Criterion
from kiqr_core.quantile.signals.matrix import signals_of_matrix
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
    effects or predictions as already in the trait's units. `folds` and `seed` are for `cv`.

    After `fit`, these have one entry per column of X: `coef_`; `signals_`, at the false discovery
    rate `fdr`; `supported_`, the selected columns that stand for those; and, NaN unless selected,
    `refit_coef_`, `se_`, `p_cond_` and `p_support_`.
    There are also `intercept_`, `covariate_coef_`, `zeta_`, `lambda_` and the grid, `tuning_`.
    """

    tau: float = 0.8
    criterion: Criterion = "qbic"
    zeta: float | None = None
    lam: float | None = None
    fdr: float = 0.1
    method: Method = "kiqr"
    calibrate: bool = True
    folds: int = 5
    seed: int = 1
    threads: int | None = None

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
        settings = self._settings()
        names, X = arguments.column_names(X), arguments.predictors(X)
        if not X.size:
            raise InputError(f"X is empty: its shape is {X.shape}.")
        y = validation.vector(y, "y", len(X))
        covariate_names = arguments.column_names(covariates)
        covariates = arguments.covariate_matrix(covariates, len(X))
        n_tested = _count(X.shape[1] if n_tested is None else n_tested, "n_tested", X.shape[1])
        means = arguments.column_means(X)
        design = np.hstack([covariates, np.where(np.isnan(X), means, X)])
        skip = covariates.shape[1]
        prior = _prior(design, skip, names, prior_set, prior_coef, prior_prediction)
        check_estimable(y, settings.tau, skip)

        folds = []
        if self.criterion.startswith("cv") and self.method != "gwas-qr":
            if n_tested > X.shape[1]:
                logger.warning(
                    "X was screened with this y, so held-out rows helped to choose its columns: "
                    "cross-validation will favour models that are too large, and overstate their "
                    'skill. Use criterion="qbic", or the pipeline, which screens inside each fold.'
                )
            splits = split_rows(len(y), _count(self.folds, "folds", 2), self.seed)
            folds = [_fold(design, skip, y, prior, *split) for split in splits]
        data = Data(Columns(design), skip, y, prior, n_tested - X.shape[1])
        findings = analyse(data, settings, method=self.method, folds=folds)
        self._keep(findings, self._support(data, findings.selected), skip, means, names)
        self._covariate_names = covariate_names
        return self

    def predict(self, X: Any, covariates: Any = None) -> Floats:
        """The fitted `tau`-quantile of each row."""
        if not hasattr(self, "coef_"):
            raise NotFitted("This KIQR is not fitted yet: call fit first.")
        names, X = arguments.column_names(X), arguments.predictors(X)
        if X.shape[1] != self.n_features_in_:
            raise InputError(f"X has {X.shape[1]} columns, but the fit had {self.n_features_in_}.")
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
        return self.intercept_ + filled @ self.coef_ + covariates @ self.covariate_coef_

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

    def _settings(self) -> Settings:
        for name, kind in (("criterion", Criterion), ("method", Method)):
            if getattr(self, name) not in get_args(kind):
                choices = ", ".join(get_args(kind))
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        if self.method != "kiqr" and self.zeta is not None:
            raise InputError(f"zeta cannot be set with the method {self.method}.")
        if self.method == "gwas-qr" and self.lam is not None:
            raise InputError("lam cannot be set with the method gwas-qr, which has no penalty.")
        validation.fraction(self.fdr, "fdr")
        return Settings(
            validation.fraction(self.tau, "tau"),
            self.criterion,
            None if self.zeta is None else validation.fraction(self.zeta, "zeta", closed=True),
            None if self.lam is None else validation.positive(self.lam, "lam"),
            self.calibrate,
            default_threads() if self.threads is None else _count(self.threads, "threads", 1),
        )

    def _support(self, data: Data, selected: Ints) -> Support:
        candidates = np.arange(data.n_covariates, len(data.columns))
        values, uses_prior = data.columns.take(candidates), self.method in ("kiqr", "prior-qr")
        prior = data.prior.renumbered(candidates) if data.prior and uses_prior else None
        signals = signals_of_matrix(
            values, data.covariates, data.adjusted_y, prior, self.fdr, data.n_tested
        )
        self.signals_ = np.isin(np.arange(len(values)), signals.columns)
        members = prior.members if prior else np.zeros(0, np.intp)
        return find_support(values.__getitem__, selected - data.n_covariates, signals, members)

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
        self.refit_coef_, self.se_ = per_column(findings.refit_coef), per_column(findings.se)
        self.p_cond_, self.p_support_ = per_column(findings.p_cond), per_column(10**-support.log10p)
        self.supported_ = per_column(support.supported, False)
        self.n_features_in_, self._means = len(means), means
        vars(self).pop("feature_names_in_", None)
        if names:
            self.feature_names_in_ = np.array(names, object)


def _count(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _prior(
    design: Floats, skip: int, names: list[str] | None, members: Any, coef: Any, prediction: Any
) -> Prior | None:
    forms = {"prior_set": members, "prior_coef": coef, "prior_prediction": prediction}
    given = [name for name, value in forms.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Give one form of prior, not {' and '.join(given)}.")
    n_columns = design.shape[1] - skip
    if members is not None:
        listed = arguments.positions(members, names, n_columns, "prior_set").tolist()
        distinct = np.array(list(dict.fromkeys(listed)), np.intp)
        return Prior.of_set(skip + distinct) if listed else None
    if coef is not None:
        coef = np.pad(arguments.prior_coefficients(coef, names, n_columns), (skip, 0))
        return Prior.of_effects(np.flatnonzero(coef), coef[coef != 0], design @ coef)
    if prediction is not None:
        return Prior.of_predictions(validation.vector(prediction, "prior_prediction", len(design)))
    return None


def _fold(
    design: Floats, skip: int, y: Floats, prior: Prior | None, train: Ints, test: Ints
) -> Fold:
    data = Data(Columns(design[train]), skip, y[train], prior and prior.for_rows(train))
    return Fold(data, y[test], lambda index: design[np.ix_(test, index)])
