"""Rows of unknown length from a native search: predicted, counted, and only then listed."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from arealfast._errors import SizeError
from arealfast._types import Integers
from arealfast.weights._matrix import require_room, row_starts

RowSearch: TypeAlias = Callable[[Integers, Integers | None, Integers], None]
"""Takes (sites, starts, out). It writes the rows' lengths if `starts` is None, or else the rows."""

_PREDICTED_FROM = 5000
_SAMPLE = 128


def count_rows(search: RowSearch, sites: Integers) -> Integers:
    lengths = np.empty(len(sites), np.int32)
    search(sites, None, lengths)
    return lengths


def refuse_hopeless(
    count: Callable[[Integers], Integers], n: int, remedy: str, bytes_per_link: int = 12
) -> None:
    """Refuse rows that a sample shows to be far too long, since even counting them takes long."""
    if n < _PREDICTED_FROM:
        return
    lengths = np.sort(count(np.random.default_rng(0).integers(n, size=_SAMPLE, dtype=np.int32)))
    try:
        # A few hubs in the sample say little about the rest.
        require_room(int(n * lengths[:-4].mean()), remedy, bytes_per_link)
    except SizeError:
        require_room(int(float(f"{n * lengths.mean():.2g}")), remedy, bytes_per_link)


def list_rows(
    search: RowSearch, order: Integers, remedy: str, bytes_per_link: int = 12
) -> tuple[Integers, Integers]:
    """Return the indices and index pointer of all rows, visiting the sites in `order`."""
    refuse_hopeless(lambda sites: count_rows(search, sites), len(order), remedy, bytes_per_link)
    lengths = np.empty(len(order), np.int32)
    lengths[order] = count_rows(search, order)
    indptr = row_starts(lengths, remedy, bytes_per_link)
    indices = np.empty(indptr[-1], np.int32)
    search(order, indptr[order], indices)
    return indices, indptr
