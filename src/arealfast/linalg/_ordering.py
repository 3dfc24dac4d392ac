"""The order in which a sparse factorisation eliminates sites."""

import numpy as np
from numpy.typing import NDArray

from arealfast._kernels.order import fill_order
from arealfast._resources import resolve_workers


def fill_reducing_order(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    coordinates: NDArray[np.float64] | None = None,
    workers: int | None = None,
) -> NDArray[np.int32]:
    """Return the sites in an elimination order that keeps the factor sparse.

    The CSR pattern must be structurally symmetric; rows may be unsorted and hold the diagonal.
    `coordinates`, of shape (n, 1 to 3), are only a hint: useless ones cost time, not fill. The
    order is the same at any number of workers. It is not a postorder of the elimination tree.
    """
    n = len(indptr) - 1
    workers = resolve_workers(workers)
    if coordinates is not None:
        coordinates = np.ascontiguousarray(coordinates, dtype=np.float64)
        if coordinates.shape not in ((n, 1), (n, 2), (n, 3)):
            raise ValueError(f"Expected {n} rows of 1 to 3 coordinates, not {coordinates.shape}.")
    if indptr[-1] == 0:
        return np.arange(n, dtype=np.int32)
    order = np.empty(n, dtype=np.int32)
    fill_order(
        np.ascontiguousarray(indptr), np.ascontiguousarray(indices), coordinates, order, workers
    )
    return order
