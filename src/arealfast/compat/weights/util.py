"""Weights of a regular grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from arealfast._checks import one_of
from arealfast.compat.weights._links import Links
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


def lat2W(
    nrows: int = 5,
    ncols: int = 5,
    rook: bool = True,
    id_type: str = "int",
    *,
    silence_warnings: bool = False,
) -> W:
    """Return the weights of a grid, with ids in row order: 0, "id0" or 0.0 by `id_type`."""
    one_of(id_type, "id_type", ("int", "string", "float"))
    w = Weights.lattice((nrows, ncols), "rook" if rook else "queen")
    ids: Any = None
    if id_type != "int":
        ids = [f"id{i}" if id_type == "string" else float(i) for i in range(w.n)]
    # A grid is connected, so there is never anything to warn of.
    grid = W._from_links(_in_pysal_order(Links.of(w), ncols), ids)
    grid.silence_warnings, grid._id_order_set = silence_warnings, True
    return grid
