"""A statistic over a range of distances or numbers of neighbours."""

from typing import Any

import numpy as np

from arealfast._checks import one_of, whole_number
from arealfast._errors import InputError
from arealfast._extras import is_instance, require
from arealfast.compat._pysal import drop_in, leave_to_pysal
from arealfast.compat.esda._common import finite_values
from arealfast.compat.esda.moran import Moran
from arealfast.compat.weights._points import centroids
from arealfast.compat.weights.distance import KNN, DistanceBand


def _default_support(points: Any, distance_type: str, bins: int) -> list[Any]:
    last = len(points) - 1
    if distance_type == "knn":
        return [*np.arange(1, last, last / (bins - 1)).astype(int).tolist(), last]
    nearest = KNN(points, 1, silence_warnings=True)._links.indices
    gaps = np.linalg.norm(points - points[nearest], axis=1)
    if not gaps.any():
        raise InputError("Every point coincides with another. Give the distances as support.")
    return np.linspace(gaps[gaps > 0].min(), np.hypot(*np.ptp(points, axis=0)) / 2, bins).tolist()


@drop_in("esda")
def correlogram(
    geometry: Any,
    variable: Any,
    support: Any = None,
    statistic: Any = Moran,
    distance_type: str = "band",
    weights_kwargs: dict[str, Any] | None = None,
    stat_kwargs: dict[str, Any] | None = None,
    select_numeric: bool = False,
    n_jobs: int = -1,
    n_bins: int = 50,
) -> Any:
    """Return a DataFrame of a statistic's attributes at each distance, as ``esda.correlogram``.

    Everything runs in this process, so a global seed holds at any `n_jobs`. A distance with no
    pairs gets a row of NaN. ``statistic="lowess"`` is left to esda.
    """
    finite_values(variable, len(geometry), "variable")
    if isinstance(statistic, str):
        options = distance_type, weights_kwargs, stat_kwargs, select_numeric, n_jobs, n_bins
        arguments = geometry, variable, support, statistic, *options
        return leave_to_pysal("esda", "correlogram", f"statistic={statistic!r}", *arguments)
    one_of(distance_type, "distance_type", ("band", "knn"))
    is_table = is_instance(geometry, "geopandas", "GeoDataFrame", "GeoSeries")
    if not is_table or not (geometry.geom_type == "Point").all():
        raise InputError("geometry must be a GeoSeries of points. For polygons, pass centroids.")
    points = centroids(geometry.geometry)
    if support is None:
        support = _default_support(points, distance_type, whole_number(n_bins, "n_bins", 2))
    build, rows = DistanceBand if distance_type == "band" else KNN, []
    for distance in support:
        w = build(points, distance, **{"silence_warnings": True, **(weights_kwargs or {})})
        rows.append(vars(statistic(variable, w, **(stat_kwargs or {}))) if w.nonzero else {})
    frame = require("pandas").DataFrame(rows, index=list(support))
    return frame.select_dtypes("number") if select_numeric else frame
