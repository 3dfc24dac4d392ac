"""Rows of unknown length from a native search: predicted, counted, and only then listed."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from arealfast._progress import Advance, progress_bar
from arealfast._types import Integers
from arealfast.weights._matrix import require_room, row_starts

RowSearch: TypeAlias = Callable[[Integers, Integers | None, Integers, Advance | None], None]
"""Takes (sites, starts, out, advance), and writes the rows, or their lengths without `starts`."""

HOPELESS = 200_000_000_000
"""A total length that would take many minutes even to count."""

_PREDICTED_FROM = 5000
_SAMPLE, _FEW = 128, 4


def count_rows(search: RowSearch, sites: Integers, advance: Advance | None = None) -> Integers:
    lengths = np.empty(len(sites), np.int32)
    search(sites, None, lengths, advance)
    return lengths


def predicted_total(count: Callable[[Integers], Integers], n: int) -> int:
    """Predict the total length of `n` rows from a sample, erring low; zero where `n` is small."""
    if n < _PREDICTED_FROM:
        return 0
    sites = np.random.default_rng(0).integers(n, size=_SAMPLE, dtype=np.int32)
    lengths = count(sites[:_FEW])
    if n * int(lengths.min()) <= HOPELESS:
        # A few hubs in the sample say little about the rest.
        lengths = np.sort(count(sites))[:-_FEW]
    return int(float(f"{n * lengths.mean():.2g}"))


def list_rows(
    search: RowSearch, order: Integers, remedy: str, bytes_per_link: int, progress: bool | None
) -> tuple[Integers, Integers]:
    """Return the indices and index pointer of all rows, visiting the sites in `order`."""
    require_room(predicted_total(partial(count_rows, search), len(order)), remedy, bytes_per_link)
    with progress_bar(progress, 2 * len(order), "searches") as advance:
        lengths = np.empty(len(order), np.int32)
        lengths[order] = count_rows(search, order, advance)
        indptr = row_starts(lengths, remedy, bytes_per_link)
        indices = np.empty(indptr[-1], np.int32)
        search(order, indptr[order], indices, advance)
    return indices, indptr
