"""Coordinates, from what libpysal accepts as points."""

from typing import Any

import numpy as np

from arealfast._checks import real_array
from arealfast._errors import InputError
from arealfast._extras import is_instance, require
from arealfast._types import Floats
from arealfast.compat.weights._tables import geometries
from arealfast.weights._geometry._points import read_points
from arealfast.weights._geometry._shapes import read_geometries


def is_tree(data: Any) -> bool:
    return is_instance(data, "scipy.spatial", "cKDTree")


def is_arc_tree(data: Any) -> bool:
    return is_tree(data) and hasattr(data, "radius")


def coordinates(data: Any) -> Floats:
    points = real_array(data.data if is_tree(data) else data, "data")
    if points.ndim != 2:
        raise InputError(f"data must have a row for each point, not shape {points.shape}.")
    if not np.isfinite(points).all():
        row = np.argmin(np.isfinite(points).all(axis=1))
        raise InputError(f"Point {row} has a missing, masked or infinite coordinate. Drop it.")
    return points


def centroids(shapes: Any) -> Floats:
    """Return GEOS's centroids as PySAL takes them, with no repair of invalid shapes."""
    points = require("shapely", "geo").centroid(read_geometries(np.asarray(shapes), None).shapes)
    return np.array(read_points(points, "euclidean").coordinates)


def frame_points(frame: Any, geom_col: str | None) -> Floats:
    shapes = geometries(frame, geom_col)
    if shapes.dtype == object and not hasattr(shapes.iloc[0], "geom_type"):
        # libpysal's own shapes: its points are pairs, and the others have a pair as `centroid`.
        return np.array([tuple(getattr(shape, "centroid", shape)) for shape in shapes])
    return centroids(shapes)
