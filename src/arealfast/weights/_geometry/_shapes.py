"""Users' geometries, as an array of shapely objects with their ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arealfast._data import IdColumn, Provenance, Sites
from arealfast._data._ids import checked_ids, id_array, is_reordering
from arealfast._data._inputs import is_frame
from arealfast._errors import InputError, InputTypeError, warn
from arealfast._extras import is_instance, require
from arealfast._kernels import graph
from arealfast._types import Floats, Integers
from arealfast.weights._matrix import require_indexable

LARGEST_COORDINATE = 1e100
"""Products of two coordinates must not overflow."""


@dataclass(frozen=True)
class Geometries:
    shapes: NDArray[np.object_]
    """Each has at least one vertex."""
    sites: Sites
    crs: Any
    vertex_counts: NDArray[np.int32]

    def describe(self, row: int | np.integer) -> str:
        return f"The geometry of {self.sites.describe(int(row))}"


def named_column(table: Any, name: str, argument: str) -> Any:
    if not is_frame(table):
        raise InputTypeError(
            f"{argument} must be a sequence with a label for each site. {name!r} could name a "
            f"column of a DataFrame, but not of a {type(table).__name__}."
        )
    if (count := list(table.columns).count(name)) != 1:
        where = "more than once" if count else "not"
        raise InputError(f"{argument}={name!r} is {where} among the columns {list(table.columns)}.")
    return table[name]


def read_sites(table: Any, ids: Any, n: int, owner: str) -> Sites:
    """Name sites by the ids given, the column that they name, or else a pandas table's index."""
    index = table.index if is_instance(table, "pandas", "DataFrame", "Series") else None
    provenance = Provenance()
    if isinstance(ids, str):
        name, ids = ids, named_column(table, ids, "ids")
        provenance = Provenance(
            IdColumn.of(name, table, None if index is None else id_array(index))
        )
    elif ids is None and index is not None:
        ids, provenance = index, Provenance(index_name=index.name)
    elif index is not None and is_instance(ids, "pandas", "Series"):
        _warn_if_reordered(ids.index, index)
    return Sites(n, None if ids is None else checked_ids(ids, n), provenance, owner)


def _warn_if_reordered(labels: Any, index: Any) -> None:
    if not labels.equals(index) and is_reordering(id_array(labels), id_array(index)):
        warn(
            "ids has the table's row labels in another order, and was taken by position. To match "
            "it by label, pass ids.loc[table.index]; to go by position, pass ids.to_numpy()."
        )


def first_unusable_row(coordinates: Floats) -> int | None:
    if coordinates.min() >= -LARGEST_COORDINATE and coordinates.max() <= LARGEST_COORDINATE:
        return None
    return int(np.argmin(np.all(np.abs(coordinates) <= LARGEST_COORDINATE, axis=1)))


def holds_geometries(source: Any) -> bool:
    if is_instance(source, "geopandas", "GeoDataFrame", "GeoSeries"):
        return True
    if getattr(source, "ndim", 1) != 1 or not hasattr(source, "__len__"):
        return False
    # The first may be missing.
    firsts = (item for item in source if item is not None)
    return is_instance(next(firsts, None), "shapely", "Geometry")


def _shape_array(source: Any) -> NDArray[np.object_]:
    if is_instance(source, "geopandas", "GeoDataFrame"):
        if source.active_geometry_name not in source.columns:
            raise InputError("The GeoDataFrame has no active geometry. Call set_geometry() first.")
        source = source.geometry
    if isinstance(source, str) or not np.iterable(source) or getattr(source, "ndim", 1) != 1:
        raise InputTypeError(
            "Give a GeoDataFrame, a GeoSeries or a sequence of shapely geometries, not "
            f"{type(source).__name__}."
        )
    if hasattr(source, "__array__"):
        # Shapely changes the flags of the array it is given, so it gets a view.
        return np.asarray(source, dtype=object)[:]
    return np.fromiter(source, dtype=object)


def read_geometries(source: Any, ids: Any) -> Geometries:
    shapely, shapes = require("shapely", "geo"), _shape_array(source)
    if len(shapes) == 0:
        raise InputError("There are no geometries. Give at least one.")
    require_indexable(len(shapes), "sites")
    is_shape = shapely.is_geometry(shapes)
    usable = shapes if is_shape.all() else np.where(is_shape, shapes, np.array(None))
    counts = shapely.get_num_coordinates(usable)
    sites = read_sites(source, ids, len(shapes), "the map")
    found = Geometries(shapes, sites, getattr(source, "crs", None), counts)
    if counts.all():
        return found
    row = int(counts.argmin())
    if not is_shape[row] and shapes[row] is not None and not isinstance(shapes[row], float):
        raise InputTypeError(
            f"{found.describe(row)} is of type {type(shapes[row]).__name__}, not a "
            "shapely geometry."
        )
    raise InputError(
        f"{found.describe(row)} is {'empty' if is_shape[row] else 'missing'} "
        f"({np.count_nonzero(counts == 0)} of {len(shapes)} rows have none). "
        "Drop or repair such rows."
    )


def find_rings(
    shapes: NDArray[np.object_], vertices: Floats, starts: Integers
) -> tuple[Integers, Integers, Integers]:
    """Return each ring's first vertex, and each polygon's first ring and site.

    Shapely copies a geometry to take it apart, so it only gets those that may have several rings.
    """
    n, shapely = len(shapes), require("shapely", "geo")
    single = graph.single_rings(vertices, starts)
    if single.all():
        return starts, np.arange(n + 1, dtype=np.int32), np.arange(n, dtype=np.int32)
    compound = np.flatnonzero(~single)
    polygons, owners = shapely.get_parts(shapes[compound], return_index=True)
    rings, ring_polygons = shapely.get_rings(polygons, return_index=True)
    lengths = shapely.get_num_coordinates(rings)
    lengths, ring_polygons = lengths[lengths > 0], ring_polygons[lengths > 0]

    sites = np.concatenate([np.flatnonzero(single), compound[owners[ring_polygons]]])
    order = np.argsort(sites, kind="stable")
    lengths = np.concatenate([np.diff(starts)[single], lengths])[order]
    is_shell = np.concatenate([single[single], np.diff(ring_polygons, prepend=-1) > 0])[order]
    first_rings = np.flatnonzero(np.append(is_shell, True)).astype(np.int32)
    return np.append(0, np.cumsum(lengths)), first_rings, sites[order][is_shell].astype(np.int32)
