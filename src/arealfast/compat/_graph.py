"""The builders that `patch` puts on libpysal's `Graph`. Other options go to libpysal's own."""

from typing import Any

import numpy as np
import pandas
import shapely
from scipy import sparse

from arealfast._extras import is_instance
from arealfast.compat._pysal import leave_to_pysal
from arealfast.compat.weights.contiguity import polygon_array
from arealfast.compat.weights.distance import lengths_within, nearest_and_gaps, neighbor_count
from arealfast.weights import Weights
from arealfast.weights._geometry._points import read_points
from arealfast.weights._geometry._search import PointIndex
from arealfast.weights._matrix import frozen_matrix, link_rows

_OTHER_DATA = "anything but planar points with a plain index"


def _is_table(data: Any) -> bool:
    return is_instance(data, "geopandas", "GeoDataFrame", "GeoSeries")


def _has_plain_ids(data: Any) -> bool:
    return not _is_table(data) or (data.index.nlevels == 1 and data.index.is_unique)


def _graph(cls: Any, data: Any, matrix: sparse.csr_array, dtype: type) -> Any:
    """Wrap sorted rows. A `Graph` holds an isolate as a self-link of weight zero."""
    isolates = np.flatnonzero(np.diff(matrix.indptr) == 0)
    places = matrix.indptr[isolates]
    codes = [
        np.insert(ends, places, isolates) for ends in (link_rows(matrix.indptr), matrix.indices)
    ]
    ids = pandas.Index(data.index.to_numpy() if _is_table(data) else np.arange(len(data)))
    index = pandas.MultiIndex(
        [ids, ids], codes, names=["focal", "neighbor"], verify_integrity=False
    )
    values: Any = np.insert(matrix.data, places, 0).astype(dtype)
    return cls(pandas.Series(values, index, name="weight"), is_sorted=True)


def _point_index(data: Any) -> PointIndex | None:
    if _is_table(data) and _has_plain_ids(data) and np.all(shapely.get_type_id(data.geometry) == 0):
        return PointIndex(read_points(np.asarray(data.geometry), "euclidean"))
    if isinstance(data, np.ndarray) and data.shape[1:] == (2,):
        return PointIndex(read_points(data, "euclidean"))
    return None


def _first(reasons: dict[str, Any]) -> str | None:
    return next((reason for reason, applies in reasons.items() if applies), None)


def _if_given(tree: Any) -> list[Any]:
    """libpysal 4.14 has no such argument."""
    return [] if tree is None else [tree]


def build_contiguity(
    cls: Any, geometry: Any, rook: bool = True, by_perimeter: bool = False, strict: bool = False
) -> Any:
    reason = _first({"by_perimeter": by_perimeter, "strict": strict})
    if not reason and _is_table(geometry) and _has_plain_ids(geometry):
        shapes, are_polygons = polygon_array(geometry)
        if are_polygons:
            w = Weights.contiguity(shapes, "rook" if rook else "queen", 0, "vertex")
            return _graph(cls, geometry, w._matrix, int)
    reason = reason or "anything but a GeoSeries or GeoDataFrame of polygons with a plain index"
    arguments = cls, geometry, rook, by_perimeter, strict
    return leave_to_pysal("libpysal.graph", "Graph.build_contiguity", reason, *arguments)


def build_knn(
    cls: Any,
    data: Any,
    k: int,
    metric: str = "euclidean",
    p: float = 2,
    coplanar: str = "raise",
    taper: bool = True,
    decay: bool = False,
    tree: Any = None,
) -> Any:
    options = {"metric": metric != "euclidean", "coplanar='jitter'": coplanar == "jitter"}
    reason = _first(
        options | {"taper": taper is not True, "decay": decay, "tree": tree is not None}
    )
    if not reason and (index := _point_index(data)):
        count = neighbor_count(k)
        nearest, gaps = nearest_and_gaps(index, count)
        # Only libpysal knows how its tree would settle these.
        ties = {"coincident points": gaps[:, 0], "a tie for last place": gaps[:, count]}
        reason = _first({name: not clear.all() for name, clear in ties.items()})
        if not reason:
            indices = np.sort(nearest, axis=1).ravel()
            indptr = np.arange(0, nearest.size + 1, count)
            return _graph(cls, data, frozen_matrix(np.ones(len(indices)), indices, indptr), float)
    arguments = cls, data, k, metric, p, coplanar, taper, decay, *_if_given(tree)
    return leave_to_pysal("libpysal.graph", "Graph.build_knn", reason or _OTHER_DATA, *arguments)


def build_distance_band(
    cls: Any,
    data: Any,
    threshold: float,
    binary: bool = True,
    alpha: float = -1.0,
    kernel: Any = None,
    bandwidth: Any = None,
    taper: bool = True,
    decay: bool = False,
    tree: Any = None,
) -> Any:
    options = {
        "taper": taper is not True,
        "decay": decay,
        "tree": tree is not None,
        "this threshold": not threshold >= 0,
    }
    if not binary:
        options |= {"kernel": kernel is not None, "this alpha": kernel is None and not alpha < 0}
    reason = _first(options)
    if not reason and (index := _point_index(data)):
        lengths = lengths_within(index, threshold)
        with np.errstate(divide="ignore"):
            values = np.ones(lengths.nnz) if binary else lengths.data**alpha
        return _graph(cls, data, frozen_matrix(values, lengths.indices, lengths.indptr), float)
    arguments = (
        cls,
        data,
        threshold,
        binary,
        alpha,
        kernel,
        bandwidth,
        taper,
        decay,
        *_if_given(tree),
    )
    name = "Graph.build_distance_band"
    return leave_to_pysal("libpysal.graph", name, reason or _OTHER_DATA, *arguments)
