"""Site ids: how they are stored, and how labelled data finds its rows."""

from collections import Counter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from arealfast._errors import ArealError, InputError, InputTypeError
from arealfast._extras import is_instance
from arealfast._results import read_only
from arealfast._spelling import meaning, positions_of
from arealfast._types import Integers

IdArray: TypeAlias = NDArray[Any]
"""Ids as int64 where all are such integers, and as Python objects otherwise."""


def id_array(labels: Any) -> IdArray:
    """Copy labels to an array without changing their types or spelling."""
    if isinstance(labels, str | bytes | set | frozenset) or not hasattr(labels, "__iter__"):
        raise InputTypeError(f"ids must be a sequence with one id for each site, not {labels!r}.")
    dtype: Any = getattr(labels, "dtype", None)
    if isinstance(dtype, np.dtype) and np.ndim(labels) == 1:
        if dtype.kind == "i" or (dtype.kind == "u" and dtype.itemsize < 8):
            return np.array(labels, dtype=np.int64)
    elif is_instance(labels, "polars", "Series") and dtype.is_integer() and not labels.null_count():
        return id_array(labels.to_numpy())
    elif isinstance(labels, tuple | list) and set(map(type, labels)) <= {int, str}:
        is_whole = str not in map(type, labels) and max(map(abs, labels), default=0) < 2**63
        return np.array(labels, np.int64 if is_whole else object)
    items = [x.item() if isinstance(x, np.number | np.str_) else x for x in labels]
    if all(type(x) is int and abs(x) < 2**63 for x in items):
        return np.array(items, dtype=np.int64)
    return np.fromiter(items, dtype=object, count=len(items))


def checked_ids(labels: Any, n: int) -> IdArray:
    """Return one distinct id for each of `n` sites."""
    if isinstance(labels, range) and labels[n:]:
        raise InputError(f"ids is {labels}, for {n} sites. Give one id for each site.")
    ids = id_array(labels)
    if len(ids) != n:
        raise InputError(f"There are {len(ids)} ids for {n} sites. Give one id for each site.")
    _require_distinct(ids, "ids")
    return read_only(ids)


def _require_distinct(labels: IdArray, what: str) -> None:
    if labels.dtype.kind == "i" and np.all(labels[1:] > labels[:-1]):
        return
    try:
        if len(set(labels.tolist())) == len(labels):
            return
    except TypeError as error:
        raise InputTypeError(f"The {what} must be text, numbers or tuples: {error}.") from error
    repeated, times = Counter(labels.tolist()).most_common(1)[0]
    raise InputError(
        f"The {what} have a duplicate: {repeated!r} appears {times} times. "
        "Give each site a label of its own."
    )


def describe_site(ids: IdArray | None, position: int) -> str:
    """Name a site in a message."""
    if ids is None:
        return f"site {position}"
    return f"site {ids[position : position + 1].tolist()[0]!r} (position {position})"


def counts_rows(labels: IdArray) -> bool:
    """Whether labels are just 0 to n - 1, in order."""
    return labels.dtype.kind == "i" and np.array_equal(labels, np.arange(len(labels)))


def is_reordering(labels: IdArray, ids: IdArray) -> bool:
    """Whether the labels are all the ids, each once, in another order."""
    try:
        return len(labels) == len(ids) and rows_for_ids(labels, ids, "") is not None
    except ArealError:
        return False


def rows_for_ids(index: Any, ids: IdArray, name: str) -> Integers | None:
    """Return the row of labelled data for each id, or None where they are already in order."""
    labels = id_array(index)
    if labels.dtype == ids.dtype and np.array_equal(labels, ids):
        return None
    if labels.dtype.kind == ids.dtype.kind == "i" and len(labels) == len(ids):
        rows = positions_of(ids, labels)
        # Finding each row once shows, without a search for them, that there are no duplicates.
        is_found = np.zeros(len(rows) + 1, bool)
        is_found[rows] = True
        if is_found[:-1].all():
            return rows
    _require_distinct(labels, f"row labels of {name}")
    rows = positions_of(ids, labels)
    remedy = "Index the data by the sites' ids, or pass a plain array to match by position."
    if np.any(rows < 0):
        absent = ids[rows < 0].tolist()
        if len(labels) + len(absent) == len(ids) > 2 * len(absent):
            remedy = (
                "Give those sites a row of NaN, as reindex(w.ids) does, or leave them out of the "
                "weights with w.subset(labels)."
            )
        raise InputError(
            f"{name} has no row labelled {absent[0]!r} ({len(absent)} of the "
            f"{len(ids)} ids have none; its labels start {labels[:3].tolist()}). {remedy}"
        )
    if len(labels) > len(ids):
        unknown = np.delete(labels, rows).tolist()[0]
        raise InputError(
            f"{name} has a row labelled {unknown!r}, an unknown id. Keep only the sites' rows, as "
            "reindex(w.ids) does."
        )
    if np.bincount(rows).max(initial=0) > 1:
        _require_distinct(ids, "labels to match")
    return None if np.array_equal(rows, np.arange(len(rows))) else rows


def _could_be_id(ids: IdArray) -> bool:
    """Whether a whole number could be meant as one of these ids."""
    return ids.dtype.kind == "i" or any(isinstance(meaning(x), int | float) for x in ids)


def checked_positions(positions: Any, n: int) -> Integers:
    """Return positions among `n` sites; negative ones count from the end."""
    chosen = id_array(positions)
    if chosen.dtype.kind != "i":
        wrong = next(x for x in chosen if type(x) is not int or abs(x) >= n)
        raise InputTypeError(f"Positions are whole numbers below {n}, not {wrong!r}.")
    outside = (chosen < -n) | (chosen >= n)
    if outside.any():
        raise InputError(f"There is no position {chosen[outside][0]} among {n} sites.")
    return chosen % n


def site_positions(sites: Any, ids: IdArray | None, n: int) -> Integers:
    """Find sites by id; whole numbers are positions where they cannot be ids."""
    labels = id_array(sites)
    if ids is None or (labels.dtype.kind == "i" and not _could_be_id(ids)):
        return checked_positions(labels, n)
    positions = positions_of(labels, ids)
    if np.any(positions < 0):
        raise InputError(
            f"No site has the id {labels[positions < 0].tolist()[0]!r}. "
            f"The ids start {ids[:3].tolist()}."
        )
    return positions
