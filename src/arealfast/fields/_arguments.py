"""Checks of the arguments of fields."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from arealfast._checks import finite_number, real_array
from arealfast._data import Input, Labels, read_rows
from arealfast._data._grid import is_data_array
from arealfast._data._inputs import is_frame, is_series
from arealfast._data._rows import is_mapping
from arealfast._errors import InputError
from arealfast._kernels import field as kernels
from arealfast._results import read_only
from arealfast._types import Floats
from arealfast.linalg import asymmetric_pair, row_of_entries
from arealfast.weights import Weights
from arealfast.weights._data import site_name


def coefficients(value: Any, name: str, count: int) -> tuple[float, ...]:
    """Return one finite number for each of `count` weights."""
    if isinstance(value, numbers.Real | str) or value is None:
        value = finite_number(value, name)
    values = np.atleast_1d(real_array(value, name))
    if values.shape != (count,):
        raise InputError(
            f"{name} has {values.size} value(s), and w has {count} set(s) of weights. "
            "Give one number for each, in a flat sequence if there are several."
        )
    return tuple(finite_number(number, name) for number in values)


def shown(values: Sequence[float]) -> float | tuple[float, ...]:
    return values[0] if len(values) == 1 else tuple(values)


def site_vector(values: Any, w: Weights, name: str, remedy: str) -> Floats:
    """Copy one finite number for each site."""
    data = read_rows(w._sites, {name: values})[name]
    vector = data.vector()
    data.require_finite(w._sites, remedy)
    return vector


def mean_and_variances(mean: Any, variances: Any, w: Weights) -> tuple[float | Floats, Any, Labels]:
    """Read the two together. The variances come back in site order, still to be checked."""
    is_number = not hasattr(mean, "__len__") or getattr(mean, "ndim", None) == 0
    given = {"mean": None if is_number else mean}
    given["variances"] = None if isinstance(variances, str) else variances
    labels = Labels(w.n, w._ids)
    if given := {name: data for name, data in given.items() if data is not None}:
        rows = read_rows(w._sites, given)
        mean, variances, labels = (
            rows.inputs.get("mean", mean),
            rows.inputs.get("variances", variances),
            rows.labels,
        )
    if is_number:
        return finite_number(mean, "mean"), variances, labels
    return (
        read_only(site_vector(mean, w, "mean", "Give a finite mean for every site.")),
        variances,
        labels,
    )


def realizations(y: Any, w: Weights) -> tuple[Floats, Labels]:
    """Return values of a field as (n,) or (size, n), the shapes of its draws."""
    grid = w._sites.provenance.grid
    is_raster = (
        grid is not None and getattr(y, "shape", None) == grid.shape and grid.shape[-1] != w.n
    )
    if is_data_array(y):
        has_sites_first = (
            y.ndim == 1 or is_raster or (grid is not None and grid.has_dimensions_of(y))
        )
    else:
        has_sites_first = is_raster or is_frame(y) or is_mapping(y) or is_series(y)
    if not has_sites_first:
        values = real_array(y, "y")
        if values.ndim not in (1, 2) or values.shape[-1] != w.n:
            raise InputError(
                f"y has shape {values.shape}, but the field has {w.n} sites. "
                f"Give ({w.n},), or (size, {w.n}) with a row for each draw."
            )
        y = Input("y", values.T)
    rows = read_rows(w._sites, {"y": y})
    rows["y"].require_finite(w._sites, "Give a finite value for every site.")
    return rows["y"].values.T, rows.labels


def single_symmetric(ws: Sequence[Weights], what: str) -> Weights:
    """Return the one set of weights, which must be symmetric as it stands."""
    if len(ws) > 1:
        raise InputError(f"{what} takes one set of weights. Add them into one matrix first.")
    (w,) = ws
    if pair := asymmetric_pair(w._matrix, None):
        i, j = pair
        remedy = "Use w.symmetrize()."
        if kernels.mirror(w._matrix, None, np.inf) is None:  # every link runs both ways
            remedy = (
                'Use the weights before standardising, w.standardize("binary"), or w.symmetrize().'
            )
        raise InputError(
            f"{what} needs symmetric weights, but {site_name(w, i)} gives {site_name(w, j)} a "
            f"weight of {w._matrix[i, j]:.12g} and gets {w._matrix[j, i]:.12g}. {remedy}"
        )
    return w


def single_positive(ws: Sequence[Weights], what: str) -> Weights:
    """Return the one set of weights, which must be symmetric and not negative."""
    w = single_symmetric(ws, what)
    if not w._resolvent.survey.is_nonnegative:
        entry = int(w._matrix.data.argmin())
        i, j = int(row_of_entries(w._matrix)[entry]), int(w._matrix.indices[entry])
        raise InputError(
            f"{what} needs positive weights, but that between {site_name(w, i)} and "
            f"{site_name(w, j)} is {w._matrix.data[entry]:g}. Use a CAR for negative ones."
        )
    return w
