"""``libpysal.weights``. Names that are not here come from libpysal, where it is installed."""

from arealfast.compat import _names
from arealfast.compat.weights.contiguity import Queen, Rook
from arealfast.compat.weights.distance import KNN, DistanceBand
from arealfast.compat.weights.spatial_lag import lag_spatial
from arealfast.compat.weights.util import lat2W
from arealfast.compat.weights.weights import W

__all__ = ["KNN", "DistanceBand", "Queen", "Rook", "W", "lag_spatial", "lat2W"]
__getattr__ = _names.complete(__name__)
