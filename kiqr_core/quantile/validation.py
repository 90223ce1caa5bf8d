"""Checks on the arguments of the Python API. Each error names its argument."""

from numbers import Integral
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError


def numbers(value: Any, name: str) -> Floats:
    if hasattr(value, "toarray"):
        raise InputError(f"{name} is sparse, which is not supported. Pass {name}.toarray().")
    if getattr(getattr(value, "dtype", None), "kind", None) == "c":
        raise InputError(f"{name} must hold real numbers. Complex data not supported.")
    try:
        if hasattr(value, "iloc"):  # pandas, whose own missing value is not NaN
            value = value.astype(np.float64)
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None


def matrix(value: Any, name: str, rows: int | None = None, allow_nan: bool = False) -> Floats:
    array = numbers(value, name)
    if array.ndim != 2:
        raise InputError(
            f"{name} must have rows and columns, but its shape is {array.shape}. Reshape your data."
        )
    if rows is not None and len(array) != rows:
        raise InputError(f"{name} has {len(array)} rows, but X has {rows}.")
    _require_finite(array, name, allow_nan)
    return array


def vector(value: Any, name: str, length: int, per: str = "row") -> Floats:
    array = numbers(value, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.shape != (length,):
        raise InputError(
            f"{name} must have one value per {per} of X ({length}), but its shape is {array.shape}."
        )
    _require_finite(array, name, allow_nan=False)
    return array


def fraction(value: Any, name: str, closed: bool = False) -> float:
    """A number in (0, 1), or in [0, 1] if `closed`."""
    number = numbers(value, name)
    if number.ndim or not (0 <= number <= 1 if closed else 0 < number < 1):
        bounds = "from 0 to 1" if closed else "strictly between 0 and 1"
        percent = not number.ndim and 1 < number < 100
        hint = f" Did you mean {float(number) / 100:g}?" if percent else ""
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.{hint}")
    return float(number)


def positive(value: Any, name: str) -> float:
    number = numbers(value, name)
    if number.ndim or not 0 < number < np.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")
    return float(number)


def within(value: Any, name: str, low: float, high: float) -> float:
    number = numbers(value, name)
    if number.ndim or not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(number)


def count(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _require_finite(array: Floats, name: str, allow_nan: bool) -> None:
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        place = np.argwhere(bad)[0]
        raise InputError(
            f"{name} has {int(bad.sum())} missing or infinite values; the first is "
            f"{array[tuple(place)]} at {place.tolist()}. Drop or fill them."
        )
