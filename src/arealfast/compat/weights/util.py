"""Weights of a regular grid, and the points and threshold for weights by distance."""

from dataclasses import replace
from typing import Any

import numpy as np

from arealfast._types import Floats
from arealfast.compat._pysal import drop_in
from arealfast.compat.weights._links import Links
from arealfast.compat.weights._points import centroids, coordinates, is_arc_tree
from arealfast.compat.weights._tables import read_shapefile
from arealfast.compat.weights._threshold import connecting_arc, connecting_distance
from arealfast.compat.weights.weights import W
from arealfast.weights import Weights
from arealfast.weights._matrix import link_rows


def _in_pysal_order(links: Links, ncols: int) -> Links:
    """List earlier sites first, then those below, right, below right and below left."""
    rows, column = link_rows(links.indptr), np.arange(links.n, dtype=np.int32) % ncols
    step, across = links.indices - rows, column[links.indices] - column[rows]
    rank = np.select([step < 0, across == 0, step == across, across == 1], np.arange(4), 4)
    return replace(
        links, indices=links.indices[np.argsort(5 * rows.astype(np.int64) + rank, kind="stable")]
    )


@drop_in("libpysal.weights.util")
def lat2W(
    nrows: int = 5,
    ncols: int = 5,
    rook: bool = True,
    id_type: str = "int",
    *,
    silence_warnings: bool = False,
) -> W:
    """Return the weights of a grid, with ids in row order.

    They start at "id0" if `id_type` is "string", at 0.0 if it is "float", and otherwise at 0.
    """
    w = Weights.lattice((nrows, ncols), "rook" if rook else "queen")
    ids: Any = None
    if id_type in ("string", "float"):
        ids = [f"id{i}" if id_type == "string" else float(i) for i in range(w.n)]
    # A grid is connected, so there is never anything to warn of.
    grid = W._from_links(_in_pysal_order(Links.of(w), ncols), ids)
    grid.silence_warnings, grid._id_order_set = silence_warnings, True
    if not silence_warnings:
        _ = grid._links  # libpysal's check for islands fixes the matrix until `transform` is set
    return grid


@drop_in("libpysal.weights.util")
def get_points_array_from_shapefile(shapefile: Any) -> Floats:
    """Return the points or centroids that `KNN` and `DistanceBand` take from a shapefile."""
    return centroids(read_shapefile(shapefile).geometry)


@drop_in("libpysal.weights.util")
def min_threshold_distance(data: Any, p: float = 2) -> float:
    """Return the smallest threshold at which `DistanceBand` leaves no island.

    `data` is an array of points or a tree. For libpysal's `Arc_KDTree`, the threshold is an arc.
    """
    if is_arc_tree(data):
        return connecting_arc(data.data, data.radius)
    return connecting_distance(coordinates(data), p)
