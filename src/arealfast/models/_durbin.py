"""Spatially lagged regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arealfast._errors import InputError
from arealfast._results import read_only
from arealfast.models._design import Regressors, read_columns
from arealfast.weights import Weights
from arealfast.weights._data import SiteData, require_finite


@dataclass(frozen=True)
class LaggedColumn:
    regressor: str
    """The name of the variable before lagging, which may also be a column of X."""
    w: Weights


def _chosen_positions(choice: Sequence[Any], names: Sequence[str]) -> list[int]:
    if len(choice) == len(names) and all(isinstance(item, bool | np.bool_) for item in choice):
        return np.flatnonzero(choice).tolist()
    positions = []
    for item in choice:
        if isinstance(item, str):
            # A formula's categorical term stands for all its columns.
            found = [j for j, name in enumerate(names) if item in (name, name.partition("[")[0])]
        elif isinstance(item, int | np.integer) and not isinstance(item, bool):
            found = [int(item) % len(names)] if -len(names) <= item < len(names) else []
        else:
            found = []
        if not found:
            raise InputError(
                f"durbin asks for column {item!r}, but X has {list(names)}. Give True, names or "
                "positions of columns of X, or a matrix with a row for each site."
            )
        positions += found
    return list(dict.fromkeys(positions))


def columns_to_lag(durbin: Any, X: SiteData | None, w: Weights) -> SiteData | None:
    """Read the `durbin` argument: a flag, some columns of X, or a matrix of its own."""
    if durbin is None or (isinstance(durbin, bool | np.bool_) and not durbin):
        return None
    if np.ndim(durbin) == 2 or (np.ndim(durbin) == 1 and len(durbin) == w.n):
        return read_columns(durbin, w, w.n, "Z")
    if X is None or not X.columns:
        raise InputError("There are no regressors to lag. Give X, or a matrix as durbin.")
    if isinstance(durbin, bool | np.bool_):
        return X
    positions = _chosen_positions(list(durbin) if np.ndim(durbin) else [durbin], X.columns)
    return SiteData(X.values[:, positions], tuple(X.columns[j] for j in positions), X.index)


def with_lags(
    design: Regressors, table: SiteData, weights: tuple[Weights, ...]
) -> tuple[Regressors, tuple[LaggedColumn, ...]]:
    """Append W times each column of `table` that is not constant."""
    require_finite(table, weights[0], "durbin", 'Fill it in, or use missing="drop".')
    varying = np.flatnonzero(np.ptp(table.values, axis=0) > 0)
    sources = [_source_name(design, table, j) for j in varying.tolist()]
    prefixes = ["W"] if len(weights) == 1 else [f"W{k + 1}" for k in range(len(weights))]
    values = np.hstack([design.values, *(w._matrix @ table.values[:, varying] for w in weights)])
    names = (*design.names, *(f"{prefix}_{name}" for prefix in prefixes for name in sources))
    lagged = tuple(LaggedColumn(name, w) for w in weights for name in sources)
    return replace(design, values=read_only(values), names=names), lagged


def _source_name(design: Regressors, table: SiteData, j: int) -> str:
    """Name a column after the regressor that it equals, since they share their impacts."""
    column, name = table.values[:, j], (table.columns or ())[j]
    for k in np.flatnonzero(design.values[0] == column[0]):
        if np.array_equal(design.values[:, k], column):
            return design.names[k]
    return f"{name} (Z)" if name in design.names else name
