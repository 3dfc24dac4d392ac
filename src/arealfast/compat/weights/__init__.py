"""``libpysal.weights``. Names that are not here come from libpysal, where it is installed."""

from arealfast.compat import _names
from arealfast.compat.weights.contiguity import Queen, Rook
from arealfast.compat.weights.distance import KNN, DistanceBand
from arealfast.compat.weights.spatial_lag import lag_spatial
from arealfast.compat.weights.user import min_threshold_dist_from_shapefile
from arealfast.compat.weights.util import (
    get_points_array_from_shapefile,
    lat2W,
    min_threshold_distance,
)
from arealfast.compat.weights.weights import W

__all__ = [
    "KNN",
    "DistanceBand",
    "Queen",
    "Rook",
    "W",
    "get_points_array_from_shapefile",
    "lag_spatial",
    "lat2W",
    "min_threshold_dist_from_shapefile",
    "min_threshold_distance",
]
__getattr__ = _names.complete(__name__)
