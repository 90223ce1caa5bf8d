"""Turning what users hand to the estimator (arrays, DataFrames, names) into plain arrays."""

from collections import defaultdict
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.quantile import validation


def column_names(X: Any) -> list[str] | None:
    """The labels of a DataFrame, or the SNP IDs of pandas-plink's array."""
    if "snp" in getattr(X, "coords", ()):
        return [str(name) for name in np.asarray(X.coords["snp"])]
    labels = list(getattr(X, "columns", ()))
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def predictors(X: Any) -> Floats:
    """X as floats, people by columns. NaN marks a missing value."""
    if getattr(X, "dims", None) == ("variant", "sample"):
        X = X.T
    return validation.matrix(X, "X", allow_nan=True)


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
