"""Checks of counts, of the trials behind them, and of an offset."""

from dataclasses import replace
from typing import Any

import numpy as np

from arealfast._checks import finite_number
from arealfast._data._formula import Formula
from arealfast._data._inputs import Input
from arealfast._data._sites import Sites
from arealfast._errors import InputError, warn
from arealfast._types import Floats

_LARGEST_COUNT = 1e12
_LARGEST_OFFSET = 50
# Exposures that differ by a factor of 7e10.
_WIDEST_OFFSETS = 25
_NOT_LOGGED = "An offset is on the scale of the link: pass np.log(expected), not expected."
COUNT_REMEDIES = {
    "offset": "It must be finite. Where no cases are expected, give 0 and a y of NaN.",
    "trials": "Give it at every site; 0 where it is unknown.",
}
"""For `Gaps`."""


def has_rows(data: Any, y: Any) -> bool:
    """Tell a column, or the name of one, from one number for all rows."""
    if isinstance(data, str):
        return isinstance(y, Formula)
    return not (data is None or np.isscalar(data))


def number_or_column(read: Input | None, name: str, given: Any, default: float, n: int) -> Input:
    """Return our own copy of an input that was `read` by row, or else `given` as one number."""
    if read is not None:
        return replace(read, values=read.vector())
    return Input(name, np.full(n, float(default) if given is None else finite_number(given, name)))


def _require_whole(data: Input, sites: Sites) -> None:
    values = data.values
    data.refuse(values < 0, sites, "Counts cannot be negative. Mark a missing y with NaN.")
    data.refuse(values > _LARGEST_COUNT, sites, f"Counts are limited to {_LARGEST_COUNT:g}.")
    remedy = "Counts must be whole numbers, not fractions: for a rate, give an offset or trials."
    data.refuse(values > np.floor(values), sites, remedy)


def _check_offset(y: Floats, offset: Floats) -> None:
    """Notice counts that go with an offset itself, and not with its exponential."""
    if len(y) < 2 or offset.min() < 0 or not y.any() or np.ptp(offset) == 0:
        return
    total, exposures = y.sum(), offset.clip(1e-3 * offset.mean())

    def llf(logs: Floats) -> float:
        """Return that of a Poisson model with this offset and an intercept, less constants."""
        logs = logs - logs.max()
        return float(y @ logs - total * np.log(np.exp(logs).sum()))

    logs = np.log(exposures)
    if_logged, as_given = llf(logs), llf(offset)
    gain = if_logged - max(as_given, llf(np.zeros(len(y))))
    message = (
        f"offset runs from {offset.min():.4g} to {offset.max():.4g}, and the counts are "
        f"proportional to it, not to its exponential. {_NOT_LOGGED} If it is a logarithm already, "
        "subtract its mean."
    )
    if np.ptp(offset) > _WIDEST_OFFSETS:
        is_certain = if_logged > as_given
    else:
        # Expected counts add up to about as many as were seen.
        is_certain = gain > 5 and 0.5 < total / offset.sum() < 2
    if is_certain:
        raise InputError(message)
    # Those from another population have another total, but the counts still go with their power 1.
    mean = exposures * (total / exposures.sum())
    dispersion = max(float(np.mean((y - mean) ** 2 / mean)), 1)
    if gain > 10 * dispersion and if_logged > max(llf(logs / 2), llf(2 * logs)):
        warn(message)


def require_counts(y: Input, offset: Input, trials: Input | None, sites: Sites) -> None:
    """Check counts, which may be NaN. They are binomial if they have `trials`."""
    _require_whole(y, sites)
    offset.refuse(np.abs(offset.values) > _LARGEST_OFFSET, sites, _NOT_LOGGED)
    seen = ~np.isnan(y.values)
    if trials is not None:
        _require_whole(trials, sites)
        remedy = "That is more than its trials. Give their number as trials=."
        y.refuse(y.values > trials.values, sites, remedy)
    else:
        _check_offset(y.values[seen], offset.values[seen])
