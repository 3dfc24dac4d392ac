"""Checks of single arguments."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._errors import InputError, InputTypeError
from arealfast._types import Floats


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def whole_number(value: object, name: str, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def finite_number(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{name} is beyond the range of floating point. Give a smaller number.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}.")
    return float(value)


def positive_number(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number}.")
    return number


def significance_level(alpha: object) -> float:
    level = finite_number(alpha, "alpha")
    if not 0 < level <= 1:
        raise InputError(f"alpha must be above 0 and at most 1, such as 0.05, not {alpha}.")
    return level


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be None, a non-negative whole number or a NumPy Generator, not {rng!r}."
        ) from error


def with_masks(values: Any) -> Any:
    """Join a list of masked rows into a masked array, since NumPy would drop the masks."""
    if isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values)):
        return np.ma.stack(values)
    return values


def real_array(values: Any, name: str) -> Floats:
    """Return `values` as float64, with masked entries as NaN. It may share the caller's memory."""
    if sparse.issparse(values):
        raise InputTypeError(f"{name} must be a dense array, but it is sparse. Call its toarray().")
    try:
        array = np.asanyarray(with_masks(values))
        # NumPy would parse text and drop imaginary parts.
        holds_text = array.dtype.kind == "O" and any(isinstance(x, str | bytes) for x in array.flat)
        if values is None or array.dtype.kind not in "biufO" or holds_text:
            raise TypeError("it holds text" if holds_text else f"its type is {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputTypeError(
            f"{name} must be an array of real numbers, but {error}. Convert it to numbers first."
        ) from error


def tails(level: float) -> tuple[float, float]:
    """Return the probabilities at the two ends of an equal-tailed interval."""
    if not 0 < finite_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    return (1 - level) / 2, (1 + level) / 2
