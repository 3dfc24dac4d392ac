"""A correlogram's bands, by distance or by lag, and their pairs in blocks of bounded size."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import real_array, whole_number
from arealfast._errors import InputError
from arealfast._kernels import graph, permute
from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.explore._calls._sample import require_testable
from arealfast.explore._correlogram._bands import PairBlock
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._pairs import Pairs
from arealfast.weights._geometry._points import EARTH_RADIUS_KM, Points
from arealfast.weights._geometry._search import PointIndex
from arealfast.weights._matrix import frozen_matrix, submatrix
from arealfast.weights._parts import Parts
from arealfast.weights._weights import Weights

_BLOCK_PAIRS = 1 << 21
# Each block repeats the shuffles, which must stay a small part of its work.
_BLOCK_PAIRS_PER_SITE = 16
_DEFAULT_LAGS = 5
_DEFAULT_BANDS = 10
_DEFAULT_LINKS = 20_000_000
_DEFAULT_FEWEST_NEIGHBORS = 50
_PROBED_SITES = 15
# As in Weights.distance_band, rounding on the globe does not move a pair off a limit.
_ROUNDING_KM = 2.5e-11


class Layout(ABC):
    by: str
    sites: Weights
    """What the data is aligned to."""
    limits: Floats
    """Of the bands that are summed."""
    distances: Any
    reported: Integers
    """The band of each of `distances`."""

    @abstractmethod
    def search(
        self, rows: Integers, groups: Groups, workers: int
    ) -> tuple[Integers, Iterator[PairBlock]]:
        """Order some sites by their groups, keeping neighbours close; also give their pairs.

        The order is of positions in `rows`. Blocks may share memory: use each before the next.
        """


def unlinked(points: Points) -> Weights:
    starts = np.zeros(points.n + 1, np.int32)
    return Weights._of(Parts(frozen_matrix(np.empty(0), starts[:0], starts), points.ids, None))


class ByDistance(Layout):
    by = "distance"

    def __init__(self, points: Points, distances: Any, groups: Groups) -> None:
        self._points, self.sites = points, unlinked(points)
        if distances is not None:
            self.distances = _rising(distances, "distances")
        elif groups.codes is None:
            self.distances = _default_distances(points, points.n)
        else:
            largest = np.flatnonzero(groups.codes == groups.sizes.argmax())
            self.distances = _default_distances(points.take(largest), points.n)
        self.limits = self.distances + _ROUNDING_KM * points.on_sphere
        self.reported = np.arange(len(self.limits))

    def search(
        self, rows: Integers, groups: Groups, workers: int
    ) -> tuple[Integers, Iterator[PairBlock]]:
        # Sites are shuffled in this order, so a seed's draws depend on it.
        order = graph.kd_order(self._points.coordinates[rows], workers)
        if groups.codes is not None:
            order = order[np.argsort(groups.codes[order], kind="stable")]
        points = replace(self._points.take(rows[order]), groups=groups.in_places().codes)
        index = PointIndex(points, workers)
        blocks = index.blocks_within(self.distances[-1], _most_pairs(len(rows)))
        return order, (PairBlock(*block) for block in blocks)


class ByLag(Layout):
    by = "lag"

    def __init__(self, w: Weights, lags: Any) -> None:
        require_testable(w)
        if lags is None or isinstance(lags, numbers.Number):
            last = min(_DEFAULT_LAGS, w.n - 1) if lags is None else whole_number(lags, "lags", 1)
            require_memory(64 * last, f"{last:,} lags", "Ask for fewer.")
            self.distances = np.arange(1, last + 1)
        else:
            _rising(lags, "lags")
            self.distances = np.array([whole_number(lag, "Each lag", 1) for lag in lags])
        # No path has n links, so that one empty band stands for all longer ones.
        self.reported = (np.minimum(self.distances, w.n) - 1).astype(np.intp)
        self.sites, self.limits = w, np.arange(1.0, self.reported[-1] + 2)

    def search(
        self, rows: Integers, groups: Groups, workers: int
    ) -> tuple[Integers, Iterator[PairBlock]]:
        matrix = self.sites._matrix
        among = matrix if len(rows) == self.sites.n else submatrix(matrix, rows)
        order = Pairs.of(among, groups).sites
        return order, _pairs_by_lag(submatrix(among, order), len(self.limits))


def _rising(values: Any, name: str) -> Floats:
    limits = np.array(real_array(values, name), ndmin=1)
    is_list = limits.ndim == 1 and len(limits) > 0 and np.isfinite(limits).all()
    if not is_list or limits[0] < 0 or np.any(np.diff(limits) <= 0):
        raise InputError(
            f"{name} must be finite, not negative, and in rising order, not {values!r}."
        )
    return limits


def _most_pairs(n: int) -> int:
    return min(max(_BLOCK_PAIRS, _BLOCK_PAIRS_PER_SITE * n), 2**31 - 1 - n)


def _pairs_by_lag(matrix: sparse.csr_array, depth: int) -> Iterator[PairBlock]:
    n, reverse = matrix.shape[0], matrix.T.tocsr()
    most = min(_most_pairs(n), n**2)
    mutual = np.array_equal(reverse.indptr, matrix.indptr) and np.array_equal(
        reverse.indices, matrix.indices
    )
    indptr, returns = np.empty(n + 1, np.int32), None if mutual else np.empty(most + n)
    block = PairBlock(0, indptr, np.empty(most + n, np.int32), np.empty(most + n), returns)
    while block.first_row < n:
        rows = permute.find_lags(matrix, None if mutual else reverse, depth, most, block)
        yield replace(block, indptr=indptr[: rows + 1])
        block = replace(block, first_row=block.first_row + rows)


def _default_distances(points: Points, all_sites: int) -> Floats:
    """Step evenly to half the map's diagonal, or on a large map as far as is quick."""
    coordinates, n = points.coordinates, points.n
    reach = float(np.linalg.norm(np.ptp(coordinates, axis=0))) / 2
    if reach == 0:
        raise InputError("All the points coincide, so there are no distances to compare.")
    neighbors = max(_DEFAULT_LINKS // all_sites, _DEFAULT_FEWEST_NEIGHBORS)
    if neighbors < n:
        probes = coordinates[np.linspace(0, n - 1, _PROBED_SITES).astype(int)]
        squares = (np.square(coordinates - probe).sum(axis=1) for probe in probes)
        typical = np.median([np.partition(row, neighbors)[neighbors] for row in squares])
        reach = min(reach, float(np.sqrt(typical))) or reach
    if points.on_sphere:
        reach = 2 * EARTH_RADIUS_KM * np.arcsin(min(reach / 2, 1))
    return reach * np.arange(1, _DEFAULT_BANDS + 1) / _DEFAULT_BANDS
