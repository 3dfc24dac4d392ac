"""The geometry of a geostatistical model: distances, order and conditioning sets."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from arealfast._types import Floats, Integers

_PAIRS_AT_ONCE = 1 << 21
_MOST_PAIRS = 1 << 28


def largest_distance(places: Floats) -> float:
    """Return the diameter: exactly, unless over 16,000 places could be one of its ends."""
    radii = np.linalg.norm(places - (places.min(axis=0) + places.max(axis=0)) / 2, axis=1)
    largest = np.linalg.norm(places - places[radii.argmax()], axis=1).max()
    rim = places[radii + radii.max() >= largest * (1 - 1e-12)]
    origins = rim[:: -(-(len(rim) ** 2) // _MOST_PAIRS)]
    rows = max(_PAIRS_AT_ONCE // len(rim), 1)
    for first in range(0, len(origins), rows):
        largest = max(largest, spatial.distance.cdist(origins[first : first + rows], rim).max())
    return float(largest)


def coincident_pair(places: Floats) -> tuple[int, int] | None:
    order = np.lexsort(places.T)
    repeats = np.flatnonzero((places[order[1:]] == places[order[:-1]]).all(axis=1))
    if not len(repeats):
        return None
    first = repeats[order[repeats + 1].argmin()]
    return int(order[first]), int(order[first + 1])


def nearby_order(places: Floats) -> Integers:
    """Return an order that halves space again and again, so that near places stay together."""
    return spatial.cKDTree(places, leafsize=1).indices


def coarse_to_fine(count: int) -> Integers:
    """Reorder a `nearby_order` so that every prefix is spread evenly, by reversing bits."""
    positions, reversed_bits = np.arange(count), np.zeros(count, dtype=np.int64)
    for bit in range(count.bit_length()):
        reversed_bits = reversed_bits << 1 | positions >> bit & 1
    return np.argsort(reversed_bits)


def nearest(places: Floats, targets: Floats, count: int, workers: int) -> NDArray[np.int32]:
    found = spatial.cKDTree(places).query(targets, count, workers=workers)[1]
    return found.reshape(len(targets), count).astype(np.int32)


def earlier_neighbors(places: Floats, first: int, width: int, workers: int) -> NDArray[np.int32]:
    """Return the nearest earlier places of each from `first` on; -1 where there are too few."""
    neighbors = np.full((len(places) - first, width), -1, dtype=np.int32)
    start = first
    while start < len(places):
        # Most of a block's tree is earlier than any of its places, so few candidates are wasted.
        stop = min(start + max((start - first) // 2, width), len(places))
        tree = spatial.cKDTree(places[:stop])
        in_block = tree.indices[tree.indices >= start]
        for rows in np.array_split(in_block, -(-len(in_block) * width // _PAIRS_AT_ONCE)):
            _fill_earlier(tree, rows, neighbors, first, workers)
        start = stop
    return neighbors


def _fill_earlier(
    tree: spatial.cKDTree, rows: Integers, neighbors: NDArray[np.int32], first: int, workers: int
) -> None:
    width = neighbors.shape[1]
    count = width + width // 2 + 2
    while len(rows):
        count = min(count, tree.n)
        threads = workers if len(rows) > 1000 else 1
        found = tree.query(tree.data[rows], count, workers=threads)[1].reshape(len(rows), count)
        is_earlier = found < rows[:, None]
        ranks = is_earlier.cumsum(axis=1)
        row, column = np.nonzero(is_earlier & (ranks <= width))
        neighbors[rows[row] - first, ranks[row, column] - 1] = found[row, column]
        rows = rows[ranks[:, -1] < np.minimum(rows, width)]
        count *= 2


def conditioning_sets(
    places: Floats, width: int, workers: int
) -> tuple[Integers, NDArray[np.int32]]:
    """Return an order to store the places in, and each one's neighbours in that numbering."""
    stored = nearby_order(places)
    sequence = coarse_to_fine(len(places))
    earlier = earlier_neighbors(places[stored[sequence]], 0, width, workers)
    neighbors = np.empty_like(earlier)
    neighbors[sequence] = np.append(sequence, -1).astype(np.int32)[earlier]
    return stored, neighbors
