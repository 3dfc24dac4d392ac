"""Pairs of sites in bands of distance or of graph lag, found once and in blocks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from arealfast._errors import InputError
from arealfast._kernels import permute
from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.explore._moments import GraphSums
from arealfast.weights._points import EARTH_RADIUS_KM, Points
from arealfast.weights._search import PointIndex
from arealfast.weights._weights import Weights

_BLOCK_PAIRS = 1 << 21
# Each block repeats the shuffles, which must stay a small part of its work.
_BLOCK_PAIRS_PER_SITE = 16
_DEFAULT_BANDS = 10
_DEFAULT_LINKS = 20_000_000
_DEFAULT_FEWEST_NEIGHBORS = 50
_PROBED_SITES = 15


@dataclass(frozen=True)
class PairBlock:
    """An af_pair_block of csrc/permute/bands.h."""

    first_row: int
    indptr: Integers
    indices: Integers
    lengths: Floats
    returns: Floats | None = None


def _most_pairs(n: int) -> int:
    return min(max(_BLOCK_PAIRS, _BLOCK_PAIRS_PER_SITE * n), 2**31 - 1 - n)


def pairs_by_distance(points: Points, radius: float, workers: int) -> Iterator[PairBlock]:
    blocks = PointIndex(points, workers).blocks_within(radius, _most_pairs(points.n))
    return (PairBlock(*block) for block in blocks)


def pairs_by_lag(w: Weights, depth: int) -> Iterator[PairBlock]:
    """Yield blocks that share their memory: use each before taking the next."""
    matrix, most = w._matrix, min(_most_pairs(w.n), w.n**2)
    reverse, room = matrix.T.tocsr(), most + w.n
    mutual = np.array_equal(reverse.indptr, matrix.indptr) and np.array_equal(
        reverse.indices, matrix.indices
    )
    indptr, returns = np.empty(w.n + 1, np.int32), None if mutual else np.empty(room)
    block = PairBlock(0, indptr, np.empty(room, np.int32), np.empty(room), returns)
    while block.first_row < w.n:
        rows = permute.find_lags(matrix, None if mutual else reverse, depth, most, block)
        yield replace(block, indptr=indptr[: rows + 1])
        block = replace(block, first_row=block.first_row + rows)


def default_distances(points: Points) -> Floats:
    """Step evenly to half the map's diagonal, or on a large map as far as is quick."""
    coordinates, n = points.coordinates, points.n
    reach = float(np.linalg.norm(np.ptp(coordinates, axis=0))) / 2
    if reach == 0:
        raise InputError("All the points coincide, so there are no distances to compare.")
    neighbors = max(_DEFAULT_LINKS // n, _DEFAULT_FEWEST_NEIGHBORS)
    if neighbors < n:
        probes = coordinates[np.linspace(0, n - 1, _PROBED_SITES).astype(int)]
        squares = (np.square(coordinates - probe).sum(axis=1) for probe in probes)
        typical = np.median([np.partition(row, neighbors)[neighbors] for row in squares])
        reach = min(reach, float(np.sqrt(typical))) or reach
    if points.on_sphere:
        reach = 2 * EARTH_RADIUS_KM * np.arcsin(min(reach / 2, 1))
    return reach * np.arange(1, _DEFAULT_BANDS + 1) / _DEFAULT_BANDS


@dataclass(frozen=True)
class Bands:
    """The arrays of an af_bands, in csrc/permute/bands.h."""

    limits: Floats
    cumulative: bool
    weights: Floats
    inflows: Floats
    mutual: Floats
    new_pairs: NDArray[np.int64]
    sums: Floats

    @classmethod
    def empty(cls, n: int, limits: Floats, cumulative: bool, permutations: int) -> Self:
        count = len(limits)
        require_memory(
            20 * count * (n + permutations),
            f"A correlogram of {n:,} sites with {count:,} bands and {permutations:,} permutations",
            "Use fewer bands or permutations.",
        )
        by_site = np.zeros((n, count)), np.zeros((n, count))
        sums = np.zeros((1 + permutations, count))
        return cls(limits, cumulative, *by_site, np.zeros(count), np.zeros(count, np.int64), sums)

    @property
    def pairs(self) -> NDArray[np.int64]:
        return np.cumsum(self.new_pairs) if self.cumulative else self.new_pairs

    def graph(self, band: int) -> GraphSums:
        """Summarise the weights of a band that has pairs."""
        weights, n = self.weights[:, band], len(self.weights)
        if np.all(weights == 1 / (n - 1)):
            # Rounding must not hide that the complete graph leaves nothing to vary.
            return GraphSums.of(np.full(n, 2.0), 4 * n / (n - 1), 2.0, np.zeros(n))
        totals = (weights > 0) + self.inflows[:, band]
        squares = 2 * weights.sum() + 4 * self.mutual[band]
        return GraphSums.of(totals, float(squares), float(totals.max()), np.zeros(n))
