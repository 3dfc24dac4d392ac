"""Turning new data into regressors in the way that a model's own data was."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arealfast._data._alignment import site_orders
from arealfast._data._ids import id_array, rows_for_ids
from arealfast._data._inputs import Input, is_frame, key_column, read_input
from arealfast._data._labels import Labels
from arealfast._data._regression import Regressors, as_regressors, matching_columns
from arealfast._data._rows import Rows, is_mapping, read_rows
from arealfast._data._sites import Sites
from arealfast._errors import ArealError, InputError
from arealfast._extras import is_instance
from arealfast._types import Floats, Integers


@dataclass(frozen=True)
class Coding:
    given: Input | None
    """The X of the model, without its rows."""
    order: tuple[int, ...]
    """The column of X behind each regressor, or -1 for added ones."""
    marks: tuple[Input, ...]
    """The site and time of a long table's rows, where they came from named columns."""

    @classmethod
    def of(cls, rows: Rows, design: Regressors) -> Coding:
        given = rows.get("X")
        marks = tuple(
            data for name in ("site", "time") if (data := rows.get(name)) and data.columns
        )
        return cls(None if given is None else given.take(np.arange(0)), design.order, marks)

    def apply(self, X: Any, sites: Sites | None, wanted: Labels | None) -> tuple[Floats, Labels]:
        """Return the regressors and labels of the `wanted` sites. X has those alone, or all."""
        X = X.to_pandas() if is_instance(X, "pyarrow", "Table") else X
        if sites and wanted and wanted.dropped and _length(X) != sites.n:
            sites = sites.take(np.flatnonzero(wanted.kept), "the part of the map to predict")
            wanted = Labels(sites.n, index=None if wanted.index is None else wanted.names)
        rows = self._read(X, sites)
        marks = {
            m.name: read_input(X[m.columns[0]], m.name, classes=True)
            for m in self.marks
            if m.columns and m.columns[0] in _names(X)
        }
        rows = replace(rows, inputs={**rows.inputs, **marks})
        if wanted and rows.sites.ids is None:
            rows = self._in_order_of(wanted, rows)
        rows = _kept(rows, wanted)
        if name := self._differing_mark(rows):
            raise InputError(
                f"The rows of X differ in {name} from those that were fitted. Give the same rows, "
                "with the same index or else in the same order."
            )
        columns = np.empty((rows.sites.n, 0))
        if self.given is not None:
            for data in filter(
                None, (rows.get("gaps"), rows.get("terms"), as_regressors(rows["X"]))
            ):
                data.require_finite(rows.sites, "Give values at which the model can be evaluated.")
            columns = matching_columns(
                rows["X"], as_regressors(self.given).columns or (), self.given
            )
        return np.column_stack([columns, np.ones(len(columns))])[:, self.order], rows.labels

    def _differing_mark(self, rows: Rows) -> str | None:
        for mark in self.marks:
            if mark.name in rows.inputs and np.any(_spelled(mark) != _spelled(rows[mark.name])):
                return mark.name
        return None

    def _in_order_of(self, fitted: Labels, rows: Rows) -> Rows:
        """Where the sites have no ids, the labels of the model's data place the rows."""
        if fitted.index is None or rows.labels.index is None:
            return rows
        if sum(mark.name in rows.inputs for mark in self.marks) == 2:
            # Site and time tell whether an index of 0 to n - 1 names rows or only counts them.
            try:
                order = rows_for_ids(rows.labels.index, id_array(fitted.index), "X")
            except ArealError:
                return rows
            moved = _reordered(rows, order, fitted)
            return rows if self._differing_mark(_kept(moved, fitted)) else moved
        indexes = {"the model's data": fitted.index, "X": rows.labels.index}
        stand_ins = [Input(name, np.empty(len(x)), index=x) for name, x in indexes.items()]
        return _reordered(rows, site_orders(stand_ins, None)[1], fitted)

    def of_column(self, name: str, X: Any) -> Coding | None:
        """Return the coding of one plain column of a table, if X has it."""
        if name not in _names(X.to_pandas() if is_instance(X, "pyarrow", "Table") else X):
            return None
        return replace(self, given=Input("X", np.empty((0, 1)), (name,)), order=(0,))

    def _read(self, X: Any, sites: Sites | None) -> Rows:
        given = self.given
        encoding = None if given is None else given.encoding
        if X is None and sites and (given is None or (encoding and not encoding.variables)):
            return Rows({"X": Input("X", np.ones(sites.n))}, Labels(sites.n, sites.ids), sites)
        if given is None:
            raise InputError("The model has no regressors. Leave X out.")
        if X is None:
            raise InputError("X is None. Give the regressors at the sites to predict.")
        if encoding:
            rows: Rows = encoding.read(X, sites)
            return rows
        return read_rows(sites, {"X": _named_columns(X, given, sites)})


def _kept(rows: Rows, wanted: Labels | None) -> Rows:
    return rows.take(wanted.kept) if wanted and wanted.dropped else rows


def _reordered(rows: Rows, order: Integers | None, fitted: Labels) -> Rows:
    if order is None:
        return rows
    inputs = {name: data.take(order) for name, data in rows.inputs.items()}
    return Rows(inputs, replace(rows.labels, index=fitted.index, reordered=True), rows.sites)


def _spelled(classes: Input) -> Any:
    return id_array([*(classes.levels or ()), None])[classes.codes]


def _names(X: Any) -> list[Any]:
    return list(X.columns if is_frame(X) else X if is_mapping(X) else ())


def _length(X: Any) -> int | None:
    """Count the rows of a table, or the cells of a dict's first column or raster."""
    if is_mapping(X):
        return max((int(np.size(column)) for column in X.values()), default=None)
    return len(X) if hasattr(X, "__len__") else None


def _named_columns(X: Any, given: Input, sites: Sites | None) -> Any:
    """Leave out the columns of a table that the model does not use, which may not be numbers."""
    if not (given.columns and (names := _names(X))):
        return X
    key = key_column(X, sites)
    if lacking := [name for name in given.columns if name not in names]:
        raise InputError(
            f"X has no column {lacking[0]!r}. Give the model's regressors, {list(given.columns)}, "
            "or a plain array with the columns in that order."
        )
    used = list(dict.fromkeys(name for name in names if name in given.columns or name == key))
    return X[used] if is_frame(X) or hasattr(X, "data_vars") else {name: X[name] for name in used}
