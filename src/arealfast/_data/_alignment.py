"""Which row of each input belongs to each site."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from arealfast._data._ids import IdArray, counts_rows, id_array, rows_for_ids
from arealfast._data._inputs import Input
from arealfast._data._sites import IdColumn, Sites, checksum, sampled_rows
from arealfast._errors import ArealError, InputError, warn
from arealfast._spelling import positions_of
from arealfast._types import Integers


def _same_labels(index: Any, other: Any) -> bool:
    return index is not None and other is not None and (index is other or index.equals(other))


def site_orders(inputs: Sequence[Input], sites: Sites | None) -> list[Integers | None]:
    """Return the row of each input for each site, or None where they are in order already.

    Input that can be read in two ways gives one warning.
    """
    doubts: list[str] = []
    orders: dict[int, Integers | None] = {}
    labelled = [
        k for k, data in enumerate(inputs) if data.index is not None or data.keys is not None
    ]
    # A table with a column of ids comes first, since it also places the Series that came from it.
    for k in sorted(labelled, key=lambda k: inputs[k].keys is None):
        data = inputs[k]
        twin = next((j for j in orders if _same_labels(inputs[j].index, data.index)), None)
        if twin is not None and data.keys is None:
            orders[k] = orders[twin]
        elif sites is not None and sites.ids is not None:
            orders[k] = _by_ids(data, sites, sites.ids, doubts)
        else:
            orders[k] = _by_first(data, inputs[labelled[0]], doubts)
    moved = [inputs[k].name for k in labelled if orders[k] is not None]
    bare = [data.name for k, data in enumerate(inputs) if k not in orders and not data.is_placed]
    if moved and bare:
        doubts.append(
            f"{moved[0]} was put in the order of the sites by its labels, but {bare[0]} has none "
            f"and was taken to be in that order already. If both come from one table, their rows "
            f"no longer match. Give {bare[0]} the same labels, or give both in the sites' order."
        )
    if doubts:
        warn(doubts[0])
    return [orders.get(k) for k in range(len(inputs))]


def _by_ids(data: Input, sites: Sites, ids: IdArray, doubts: list[str]) -> Integers | None:
    column = sites.provenance.column
    try:
        if data.keys is not None:
            by = f", by its column {column.name!r}," if column else ""
            return rows_for_ids(data.keys, ids, data.name + by)
        if column is not None:
            return _by_either(data, ids, column, doubts)
        order = rows_for_ids(data.index, ids, data.name)
    except ArealError as error:
        if data.is_pandas or len(data) != sites.n:
            raise
        if data.keys is not None or not counts_rows(id_array(data.index)):
            doubts.append(f"The rows of {data.name} were matched by position. {error}")
        return None
    if order is not None and sites.provenance.numbered:
        doubts.append(
            f"{data.name} was reordered by its labels, to match the ids 0 to {sites.n - 1} that "
            "the weights got from another library. If those are only row numbers, that is wrong: "
            "build the weights with af.Weights(source, ids=False). If they are real ids, say so "
            "with af.Weights(source, ids=range(n))."
        )
    return order


def _by_either(data: Input, ids: IdArray, column: IdColumn, doubts: list[str]) -> Integers | None:
    """Match labels that may be the ids, or the index of the table that the ids were a column of."""
    labels = id_array(data.index)
    if data.index.name == column.name or np.array_equal(labels, ids):
        return rows_for_ids(labels, ids, data.name)
    if column.index is None:
        order = rows_for_ids(labels, ids, data.name)
        if order is not None and counts_rows(labels):
            doubts.append(_mistakable(data, column))
        return order
    try:
        by_index = rows_for_ids(labels, column.index, data.name)
    except ArealError:
        return rows_for_ids(labels, ids, data.name)
    if counts_rows(labels):
        _require_same_order(data, column)
    if by_index is None or any(name in column.siblings for name in data.columns or ()):
        return by_index
    try:
        by_ids = rows_for_ids(labels, ids, data.name)
    except ArealError:
        return by_index
    if by_ids is None or not np.array_equal(by_ids, by_index):
        doubts.append(_mistakable(data, column))
    return by_ids


def _mistakable(data: Input, column: IdColumn) -> str:
    return (
        f"The labels of {data.name} were taken for values of {column.name!r}, but they could "
        "also be the index of the table that the weights were built from. Name its index "
        f"{column.name!r} if they are ids, or give a table that has that column."
    )


def _require_same_order(data: Input, column: IdColumn) -> None:
    """Refuse a column of the weights' own table that was sorted and then numbered afresh."""
    if not isinstance(data.values, np.ndarray):
        return
    for name, values in zip(data.columns or (), data.values.reshape(len(data), -1).T, strict=False):
        if (known := column.siblings.get(name)) is None or len(set(known.tolist())) < 4:
            continue
        known, now = known[~np.isnan(known)], values[sampled_rows(len(data))][~np.isnan(known)]
        changed = np.count_nonzero(now != known)
        if name in column.checksums:
            is_reordered = changed > 0 and checksum(values) == column.checksums[name]
        else:
            # Some of the values may since have been made missing.
            lost, gaps = np.sum(~np.isin(known, values)), np.isnan(values).sum()
            is_reordered = 2 * changed > len(known) and lost <= min(gaps, len(known) // 4)
        if is_reordered:
            raise InputError(
                f"{data.name} has the values of the column {name!r} that the weights were built "
                f"with, but in other rows, so its index no longer tells their sites. Label it by "
                f"its ids, as in table.set_index({column.name!r})[{name!r}]."
            )


def _by_first(data: Input, first: Input, doubts: list[str]) -> Integers | None:
    """Where the sites have no ids, the first input with labels gives their order."""
    if data is first or len(data) != len(first):
        return None
    labels, wanted = id_array(data.index), id_array(first.index)
    if not (counts_rows(labels) or counts_rows(wanted)):
        try:
            return rows_for_ids(labels, wanted, data.name)
        except ArealError:
            pass
    doubts.append(
        f"The rows of {first.name} and {data.name} were matched by position, since their labels "
        f"differ or are in another order. If the labels name the rows, put {data.name} in the "
        f"order of {first.name}; if they do not, pass plain arrays."
    )
    return None


def site_of_each_row(data: Input, sites: Sites) -> Integers | None:
    """Find the sites of labelled rows that cover only some of them, if each row has its own."""
    if sites.ids is None or (data.index is None and data.keys is None):
        return None
    column, candidates = sites.provenance.column, [sites.ids]
    if column and column.index is not None and data.keys is None and data.index.name != column.name:
        candidates.insert(0, column.index)
    labels = id_array(data.index) if data.keys is None else data.keys
    for names in candidates:
        places = positions_of(labels, names)
        if np.all(places >= 0) and np.bincount(places).max(initial=0) == 1:
            return places
    return None
