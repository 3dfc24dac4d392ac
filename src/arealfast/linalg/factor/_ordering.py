"""The order in which a sparse factorisation eliminates sites."""

import numpy as np
from scipy import sparse

from arealfast._kernels.order import fill_order
from arealfast._types import Floats, Integers
from arealfast.linalg.factor._pattern import Indices, SymmetricPattern, pattern_of


def fill_reducing_order(
    graph: SymmetricPattern, coordinates: Floats | None, workers: int
) -> Indices:
    """Return the sites in an elimination order that keeps the factor sparse.

    `coordinates`, of shape (n, 1 to 3), are only a hint: useless ones cost time, not fill. The
    order is the same at any number of workers. It is not a postorder of the elimination tree.
    """
    n = graph.n
    if coordinates is not None:
        coordinates = np.ascontiguousarray(coordinates, dtype=np.float64)
        if coordinates.shape not in ((n, 1), (n, 2), (n, 3)):
            raise ValueError(f"Expected {n} rows of 1 to 3 coordinates, not {coordinates.shape}.")
    if graph.starts[-1] == 0:
        return np.arange(n, dtype=np.int32)
    order = np.empty(n, dtype=np.int32)
    fill_order(graph.starts, graph.columns, coordinates, order, workers)
    return order


def grouped_order(
    graph: SymmetricPattern, groups: Integers, coordinates: Floats | None, workers: int
) -> Indices:
    """Order the graph that the groups of rows form, and keep each group's rows together."""
    count = int(groups.max()) + 1 if coordinates is None else len(coordinates)
    ends = np.repeat(groups, np.diff(graph.starts)), groups[graph.columns]
    if groups.min() < 0:
        is_kept = np.minimum(*ends) >= 0
        ends = ends[0][is_kept], ends[1][is_kept]
    links = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))
    merged = SymmetricPattern([pattern_of(links)], count, workers)
    rank = np.full(count + 1, count, np.int32)
    rank[fill_reducing_order(merged, coordinates, workers)] = np.arange(count)
    return np.argsort(rank[groups], kind="stable").astype(np.int32)
