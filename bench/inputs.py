"""Seeded graphs and data that several workloads share, made without arealfast."""

import numpy as np
from scipy import sparse

RHO = 0.7
# From a hundred sites to ten million.
LATTICE_SIDES = (10, 32, 100, 316, 1000, 3163)
# RHO to this power is below rounding.
_SERIES_TERMS = 110


def uniform_points(n):
    return np.random.default_rng(0).random((n, 2))


def links(rows, columns, n):
    """Return the binary matrix with these entries."""
    entries = (rows.astype(np.int32), columns.astype(np.int32))
    matrix = sparse.csr_array((np.ones(len(rows)), entries), shape=(n, n))
    matrix.data[:] = 1
    return matrix


def without_diagonal(matrix):
    return sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))


def z_scores(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def rook_graph(rows, columns=None):
    sides = columns or rows, rows
    paths = (sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1]) for side in sides)
    return links(*sparse.kronsum(*paths).nonzero(), sides[0] * rows)


def delaunay_graph(points):
    from scipy.spatial import Delaunay

    indptr, indices = Delaunay(points).vertex_neighbor_vertices
    return links(np.repeat(np.arange(len(points)), np.diff(indptr)), indices, len(points))


def knn_graph(points, k):
    from scipy.spatial import cKDTree

    neighbours = cKDTree(points).query(points, k + 1)[1][:, 1:]
    return links(np.repeat(np.arange(len(points)), k), neighbours.ravel(), len(points))


def row_standardized(graph):
    return sparse.csr_array(sparse.diags_array(1 / graph.sum(axis=1)) @ graph)


def sar_solve(graph, b):
    """Return (I - RHO W)^-1 b for the row-standardised graph."""
    w, x = row_standardized(graph), b
    for _ in range(_SERIES_TERMS):
        x = b + RHO * (w @ x)
    return x


def car_noise(graph, white):
    """Turn white noise into a draw with covariance (D - RHO A)^-1, by the binomial series."""
    w, term = row_standardized(graph), white / np.sqrt(graph.sum(axis=1))
    total = term.copy()
    for k in range(1, _SERIES_TERMS):
        term = RHO * (1 - 0.5 / k) * (w @ term)
        total += term
    return total


def regression(graph, errors=sar_solve, lagged=False):
    """Return `graph`, `X` (two columns; an intercept makes three regressors) and `y`."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((graph.shape[0], 2))
    mean, white = 1 + x @ [2.0, -1.0], rng.standard_normal(len(x))
    y = sar_solve(graph, mean + white) if lagged else mean + errors(graph, white)
    return {"graph": graph, "X": x, "y": y}


def lattice_regression(side):
    return regression(rook_graph(side)) | {"side": side}


def voronoi_map(n):
    """Return `n` Voronoi cells of the unit square, their queen `graph` and an autocorrelated `y`.

    The cells are in random order. `polygons(data)` rebuilds them.
    """
    import shapely

    diagram = shapely.voronoi_polygons(shapely.multipoints(uniform_points(n)))
    rng = np.random.default_rng(2)
    cells = rng.permutation(shapely.get_parts(diagram))
    outer = ~shapely.contains(shapely.box(0, 0, 1, 1), shapely.envelope(cells))
    cells[outer] = shapely.intersection(cells[outer], shapely.box(0, 0, 1, 1))
    _, vertices, (ring_starts, _) = shapely.to_ragged_array(cells)
    corner = np.unique(vertices @ [1, 1j], return_inverse=True)[1]
    cell = np.repeat(np.arange(n), np.diff(ring_starts))
    incidence = sparse.csr_array((np.ones(len(cell)), (cell, corner)))
    rows, columns = (incidence @ incidence.T).nonzero()
    graph = links(rows[rows != columns], columns[rows != columns], n)
    y = 10 + sar_solve(graph, rng.standard_normal(n))
    return {"vertices": vertices, "ring_starts": ring_starts, "graph": graph, "y": y}


def polygons(data):
    """Return the cells of a `voronoi_map`, or shapes in well-known binary, as a GeoDataFrame."""
    import geopandas
    import shapely

    if "wkb" in data:
        texts = [part.tobytes() for part in np.split(data["wkb"], data["wkb_ends"][:-1])]
        return geopandas.GeoDataFrame(geometry=shapely.from_wkb(texts))
    offsets = data["ring_starts"], np.arange(len(data["ring_starts"]))
    cells = shapely.from_ragged_array(shapely.GeometryType.POLYGON, data["vertices"], offsets)
    return geopandas.GeoDataFrame(geometry=cells)


def pysal_weights(graph):
    """Return a libpysal `W`, row-standardised and with its sparse form and sums ready."""
    from libpysal.weights import WSP

    w = WSP(sparse.csr_matrix(graph)).to_W(silence_warnings=True)
    w.transform = "r"
    _ = w.sparse, w.s0, w.s1, w.s2
    return w
