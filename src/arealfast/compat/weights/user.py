"""Conveniences for shapefiles."""

from typing import Any

import numpy as np

from arealfast.compat._pysal import drop_in
from arealfast.compat.weights._threshold import connecting_arc, connecting_distance
from arealfast.compat.weights.util import get_points_array_from_shapefile


@drop_in("libpysal.weights.user")
def min_threshold_dist_from_shapefile(
    shapefile: Any, radius: float | None = None, p: float = 2
) -> float:
    """Return `min_threshold_distance` for a shapefile: along a sphere, if given its `radius`."""
    points = get_points_array_from_shapefile(shapefile)
    if radius is None:
        return connecting_distance(points, p)
    longitude, latitude = np.radians(points.T)
    across = np.cos(latitude)
    vectors = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return connecting_arc(np.column_stack(vectors), radius)
