"""Neighbours by distance."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import finite_number, real_array, whole_number
from arealfast._errors import InputError
from arealfast._types import Integers
from arealfast.compat._twins import fall_through, twin
from arealfast.compat.weights import _tables
from arealfast.compat.weights._links import Links
from arealfast.compat.weights._points import coordinates, frame_points, is_arc_tree, is_tree
from arealfast.compat.weights.util import get_points_array_from_shapefile
from arealfast.compat.weights.weights import W
from arealfast.weights._geometry._points import read_points
from arealfast.weights._geometry._search import PointIndex
from arealfast.weights._matrix import frozen_matrix, link_rows, reweighted

_KNNBase: Any = twin("libpysal.weights.distance", "KNN")
_BandBase: Any = twin("libpysal.weights.distance", "DistanceBand")
# libpysal's setting, which decides the order in which its tree meets tied points.
_LEAF_SIZE = 10
_TIE = 1e-12


def neighbor_count(k: Any) -> int:
    """libpysal takes a whole float too, such as the root of a square n."""
    is_whole_float = isinstance(k, float | np.floating) and float(k).is_integer()
    return whole_number(int(k) if is_whole_float else k, "k", minimum=1)


def nearest_and_gaps(index: PointIndex, k: int) -> tuple[Integers, Any]:
    """Return the k nearest others in order, and k + 1 flags for each site.

    Flag j tells whether neighbour j is clearly farther than the one before, or than zero.
    """
    n = index.points.n
    # One more neighbour, where there is one, shows whether the last place is tied.
    indices, indptr = index.k_nearest(k + 1 if k + 1 < n else k, bytes_per_link=40)
    lengths = index.lengths(indices, indptr).reshape(n, -1)
    order = np.argsort(lengths, axis=1)
    lengths = np.take_along_axis(lengths, order, axis=1)
    gaps = np.ones((n, k + 1), bool)
    gaps[:, : lengths.shape[1]] = np.diff(lengths, axis=1, prepend=0) > _TIE * lengths
    return np.take_along_axis(indices.reshape(n, -1), order[:, :k], axis=1), gaps


def lengths_within(
    index: PointIndex, threshold: float, by_squares: bool = True
) -> sparse.csr_array:
    """Return the distances up to the threshold, zeros included.

    libpysal's tree compares squares, so it can leave out a pair that is exactly that far apart.
    So does this, unless that would make an island.
    """
    indices, indptr = index.within(float(threshold), "Use a smaller threshold.", 48)
    lengths, points = index.lengths(indices, indptr), index.points.coordinates
    if by_squares:
        close = np.flatnonzero(lengths >= threshold * (1 - _TIE))
        rows = np.searchsorted(indptr, close, side="right") - 1
        squares = np.square(points[rows] - points[indices[close]]).sum(axis=1)
        is_beyond = squares > float(threshold) * float(threshold)
        if is_beyond.any():
            counts = np.bincount(link_rows(indptr)[lengths > 0], minlength=len(points))
            is_alone = counts == np.bincount(rows[is_beyond], minlength=len(points))
            beyond = close[is_beyond & ~is_alone[rows] & ~is_alone[indices[close]]]
            indices, lengths = np.delete(indices, beyond), np.delete(lengths, beyond)
            indptr = indptr - np.searchsorted(beyond, indptr)
    return frozen_matrix(lengths, indices, indptr)


def _unaccelerated(data: Any, p: float, radius: Any, metric: str) -> str | None:
    dimensions = coordinates(data).shape[1]
    if radius is not None or is_arc_tree(data) or metric.lower() == "arc":
        return "arc distance"
    if metric.lower() != "euclidean":
        return f"distance_metric={metric!r}"
    if is_tree(data) and data.boxsize is not None:
        return "a periodic tree"
    if p != 2:
        return f"p={p}"
    return None if dimensions <= 3 else "more than three dimensions"


class _FromPoints(W):
    def _index(self, data: Any) -> PointIndex:
        self.data = coordinates(data).copy()
        self.__dict__.pop("kdtree", None)
        if is_tree(data):
            self.kdtree = data
        return PointIndex(read_points(self.data, "euclidean"))

    @cached_property
    def kdtree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.data, _LEAF_SIZE)


class KNN(_FromPoints, _KNNBase):
    """The k nearest neighbours, nearest first, as ``libpysal.weights.KNN``, ties included."""

    def __init__(
        self,
        data: Any,
        k: int = 2,
        p: float = 2,
        ids: Any = None,
        radius: float | None = None,
        distance_metric: str = "euclidean",
        **kwargs: Any,
    ) -> None:
        option = _unaccelerated(data, p, radius, distance_metric)
        option = option or ", ".join(kwargs.keys() - {"silence_warnings"})
        if option:
            fall_through(self, _KNNBase, option, data, k, p, ids, radius, distance_metric, **kwargs)
            return
        self.k, self.p, k, index = k, p, neighbor_count(k), self._index(data)
        nearest, gaps = nearest_and_gaps(index, k)
        tied = np.flatnonzero(~gaps.all(axis=1))
        if len(tied):
            found = self.kdtree.query(self.data[tied], k + 1)[1]
            self_last = np.argsort(found == tied[:, None], axis=1, kind="stable")
            nearest[tied] = np.take_along_axis(found, self_last[:, :k], axis=1)
        starts = np.arange(0, nearest.size + 1, k)
        links = Links(starts, nearest.ravel(), np.ones(nearest.size), index.points.coordinates)
        self._start(links, ids, kwargs.get("silence_warnings", False))
        self._id_order_set = True

    def reweight(
        self,
        k: int | None = None,
        p: float | None = None,
        new_data: Any = None,
        new_ids: Any = None,
        inplace: bool = True,
    ) -> "KNN | None":
        """Find the neighbours again, with another `k` or `p`, or with more points."""
        data = self.kdtree
        ids: Any = self.id_order
        if new_data is not None:
            if is_arc_tree(data):
                raise InputError("Points cannot be added on a sphere. Build a new KNN from all.")
            more = real_array(new_data, "new_data").reshape(-1, self.data.shape[1])
            data, ids = np.vstack([self.data, more]), None if new_ids is None else [*ids, *new_ids]
        elif new_ids is not None:
            raise InputError("new_ids names the points of new_data. To rename, use remap_ids.")
        w = self if inplace else KNN.__new__(KNN)
        k, p = self.k if k is None else k, self.p if p is None else p
        KNN.__init__(w, data, k, p, ids, silence_warnings=self.silence_warnings)
        return None if inplace else w

    @classmethod
    def from_array(cls, array: Any, *args: Any, **kwargs: Any) -> Any:
        """Build from coordinates; the same as calling the class."""
        return cls(array, *args, **kwargs)

    @classmethod
    def from_shapefile(
        cls,
        filepath: Any,
        k: int = 2,
        p: float = 2,
        ids: Any = None,
        radius: float | None = None,
        distance_metric: str = "euclidean",
        **kwargs: Any,
    ) -> Any:
        """Build from the points or centroids of a shapefile."""
        options = {"ids": ids, "radius": radius, "distance_metric": distance_metric}
        return cls(get_points_array_from_shapefile(filepath), k=k, p=p, **options, **kwargs)

    @classmethod
    def from_dataframe(
        cls,
        df: Any,
        geom_col: str | None = None,
        ids: Any = None,
        use_index: bool = True,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """Build from the points or centroids of a GeoDataFrame."""
        kwargs["ids"] = _listed(_tables.frame_ids(df, ids, use_index))
        return cls(frame_points(df, geom_col), *args, **kwargs)


def _listed(ids: Any) -> Any:
    return ids.tolist() if hasattr(ids, "tolist") else ids


class DistanceBand(_FromPoints, _BandBase):
    """Points within a distance, as ``libpysal.weights.DistanceBand``.

    Coincident points are not neighbours. Unless `binary`, a weight is ``distance ** alpha``.
    `build_sp` only decides, as in libpysal, how rounding treats a pair exactly at the threshold.
    """

    def __init__(
        self,
        data: Any,
        threshold: float,
        p: float = 2,
        alpha: float = -1.0,
        binary: bool = True,
        ids: Any = None,
        build_sp: bool = True,
        silence_warnings: bool = False,
        distance_metric: str = "euclidean",
        radius: float | None = None,
    ) -> None:
        if option := _unaccelerated(data, p, radius, distance_metric):
            rest = binary, ids, build_sp, silence_warnings, distance_metric, radius
            fall_through(self, _BandBase, option, data, threshold, p, alpha, *rest)
            return
        self.p, self.threshold, self.binary, self.build_sp = p, threshold, binary, build_sp
        self.alpha, index = alpha if binary else finite_number(alpha, "alpha"), self._index(data)
        if not threshold >= 0:
            raise InputError(f"threshold must be a distance of zero or more, not {threshold!r}.")
        lengths = lengths_within(index, threshold, by_squares=build_sp)
        self._lengths = lengths = reweighted(lengths, lengths.data)
        values = np.ones(lengths.nnz) if binary else lengths.data**self.alpha
        links = Links(lengths.indptr, lengths.indices, values, index.points.coordinates)
        self._start(links, ids, silence_warnings)

    @cached_property
    def dmat(self) -> Any:
        return sparse.csr_matrix(
            self._lengths > 0 if self.binary else self._lengths, None, float, True
        )

    @classmethod
    def from_array(cls, array: Any, threshold: float, *args: Any, **kwargs: Any) -> Any:
        """Build from coordinates; the same as calling the class."""
        return cls(array, threshold, *args, **kwargs)

    @classmethod
    def from_shapefile(
        cls, filepath: Any, threshold: float, idVariable: str | None = None, **kwargs: Any
    ) -> Any:
        """Build from the points or centroids of a shapefile."""
        frame = _tables.read_shapefile(filepath)
        return cls.from_dataframe(frame, threshold, ids=idVariable, use_index=False, **kwargs)

    @classmethod
    def from_dataframe(
        cls,
        df: Any,
        threshold: float,
        geom_col: str | None = None,
        ids: Any = None,
        use_index: bool = True,
        **kwargs: Any,
    ) -> Any:
        """Build from the points or centroids of a GeoDataFrame."""
        ids = _listed(_tables.frame_ids(df, ids, use_index))
        return cls(frame_points(df, geom_col), threshold, ids=ids, **kwargs)
