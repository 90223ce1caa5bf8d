"""Turning what users hand to the estimator (arrays, DataFrames, names) into plain arrays."""

from collections import defaultdict
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile import validation
from kiqr_core.quantile.prior import Prior


def column_names(X: Any) -> list[str] | None:
    """The labels of a DataFrame, or the SNP IDs of pandas-plink's array."""
    if hasattr(X, "dims") and "snp" in X.coords:
        return [str(name) for name in np.asarray(X.coords["snp"])]
    labels = list(getattr(X, "columns", ()))
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def predictors(X: Any) -> Floats:
    """X as floats, people by columns. NaN marks a missing value."""
    if getattr(X, "dims", None) == ("variant", "sample"):
        X = X.T
    return validation.matrix(X, "X", allow_nan=True)


def fitting_data(X: Any, y: Any) -> tuple[Floats, Floats]:
    """The messages have the words that scikit-learn's users search for."""
    X = predictors(X)
    for size, noun, least in zip(X.shape, ("sample", "feature"), (2, 1), strict=True):
        if size < least:
            raise InputError(
                f"X has {size} {noun}(s) (shape={X.shape}) while a minimum of {least} is required."
            )
    if y is None:
        raise InputError("KIQR requires y to be passed, but the target y is None.")
    return X, validation.vector(y, "y", len(X))


def covariate_matrix(covariates: Any, rows: int) -> Floats:
    if covariates is None:
        return np.zeros((rows, 0))
    values = validation.numbers(covariates, "covariates")
    return validation.matrix(values[:, None] if values.ndim == 1 else values, "covariates", rows)


def column_means(X: Floats) -> Floats:
    """The mean of the values that are present; 0 where none is."""
    present = ~np.isnan(X)
    return X.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)


def positions(members: Any, names: list[str] | None, n_columns: int, argument: str) -> Ints:
    """The columns that `members` lists by position or by name, or marks in a mask."""
    if isinstance(members, str) or not isinstance(members, Iterable):
        raise InputError(f"{argument} must be a list of column positions or names.")
    members = sorted(members, key=str) if isinstance(members, set) else np.array(members, object)
    if len(members) and all(isinstance(member, bool | np.bool_) for member in members):
        return np.flatnonzero(validation.vector(members, argument, n_columns, "column"))
    places = defaultdict(list)
    for place, name in enumerate(names or ()):
        places[name].append(place)
    found = []
    for member in members:
        if isinstance(member, Integral):
            if not 0 <= int(member) < n_columns:
                raise InputError(
                    f"{argument} holds {member}, but the columns of X are 0 to {n_columns - 1}."
                )
            found.append(int(member))
        elif names is None or not isinstance(member, str):
            raise InputError(
                f"{argument} holds {member!r}, which is not a column position. "
                "Names need an X with named columns."
            )
        elif len(places[member]) != 1:
            raise InputError(
                f"{argument} holds {member!r}, which names {len(places[member])} columns of X."
            )
        else:
            found.append(places[member][0])
    return np.array(found, np.intp)


def prior_coefficients(prior_coef: Any, names: list[str] | None, n_columns: int) -> Floats:
    """One effect per column, from a full vector or from a mapping (or Series) by name."""
    if not hasattr(prior_coef, "items"):
        return validation.vector(prior_coef, "prior_coef", n_columns, "column")
    pairs = list(prior_coef.items())
    coef = np.zeros(n_columns)
    index = positions([key for key, _ in pairs], names, n_columns, "prior_coef")
    coef[index] = validation.vector([value for _, value in pairs], "prior_coef", len(index))
    return coef


def prior_of(
    design: Floats, skip: int, names: list[str] | None, members: Any, coef: Any, prediction: Any
) -> Prior | None:
    """The one form of prior that was given, numbered after the `skip` covariates of `design`."""
    forms = {"prior_set": members, "prior_coef": coef, "prior_prediction": prediction}
    given = [name for name, value in forms.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Give one form of prior, not {' and '.join(given)}.")
    n_columns = design.shape[1] - skip
    if members is not None:
        listed = positions(members, names, n_columns, "prior_set").tolist()
        distinct = np.array(list(dict.fromkeys(listed)), np.intp)
        return Prior.of_set(skip + distinct) if listed else None
    if coef is not None:
        coef = np.pad(prior_coefficients(coef, names, n_columns), (skip, 0))
        return Prior.of_effects(np.flatnonzero(coef), coef[coef != 0], design @ coef)
    if prediction is not None:
        return Prior.of_predictions(validation.vector(prediction, "prior_prediction", len(design)))
    return None
