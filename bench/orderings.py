"""Our fill-reducing ordering beside METIS and AMD: its time, and the flops of its factor.

METIS comes from pymetis, and SuiteSparse's AMD from cvxopt. The real maps come from matplotlib's
sample data and from R's Matrix and spData packages. Those of R are left out where it lacks them.
"""

import argparse
import io
import math
import shutil
import subprocess

import cvxopt
import cvxopt.amd
import numpy as np
import pymetis
import scipy.io
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

import arealfast as af
from arealfast.linalg.factor._analysis import Analysis
from arealfast.linalg.factor._ordering import fill_reducing_order
from arealfast.linalg.factor._pattern import SymmetricPattern, pattern_of
from bench import inputs
from bench.reports import best_time, milliseconds, print_table

SECONDS = 0.1


def lattice(n, dimensions=2, rule="rook", mask=None):
    shape = (round(n ** (1 / dimensions)),) * dimensions
    kept = np.ones(shape, bool) if mask is None else mask(shape)
    return af.Weights.lattice(shape, rule, mask=kept).sparse, np.argwhere(kept)


def lakes(shape):
    noise = np.random.default_rng(0).normal(size=shape)
    height = ndimage.gaussian_filter(noise, 12) + 0.15 * ndimage.gaussian_filter(noise, 2)
    return height > np.quantile(height, 0.3)


def scattered_gaps(shape):
    return np.random.default_rng(0).random(shape) > 0.2


def towns(n):
    """Return points in 200 clusters of very different sizes and widths."""
    rng = np.random.default_rng(0)
    sizes, widths = rng.pareto(1.2, 200) + 0.1, 10 ** rng.uniform(-3.5, -1.2, (200, 1))
    town = rng.choice(200, n, p=sizes / sizes.sum())
    return rng.random((200, 2))[town] + widths[town] * rng.normal(size=(n, 2))


def delaunay(points):
    return inputs.delaunay_graph(points), points


def nearest(points, k):
    return inputs.knn_graph(points, k), points


def with_hubs(n):
    graph, points = delaunay(inputs.uniform_points(n))
    spokes = np.random.default_rng(0).integers(n, size=n // 10)
    return graph + inputs.links(np.arange(len(spokes)) % 5, spokes, n), points


def forest(n):
    rng = np.random.default_rng(0)
    children = np.flatnonzero(rng.random(n) < 0.99)
    return inputs.links(children, children * rng.random(len(children)), n), None


def components(n):
    return sparse.kron(sparse.eye_array(n // 25), inputs.rook_graph(5), format="csr"), None


def shuffled(graph, points):
    order = np.random.default_rng(0).permutation(graph.shape[0])
    return graph[order][:, order], points[order]


def hexagons(n):
    side = round(math.sqrt(n))
    row, column = np.indices((side, side)).reshape(2, -1)
    return band(np.column_stack([column + row % 2 / 2, row * math.sqrt(0.75)]), 1.1)


def band(points, distance):
    pairs = KDTree(points).query_pairs(distance, output_type="ndarray")
    return inputs.links(*pairs.T, len(points)), points


def band_of_about(neighbors, points):
    return band(points, np.median(KDTree(points).query(points, [neighbors + 1])[0]))


def roads(n, loops):
    """Return the shortest tree through towns, with a share of the other short links as loops."""
    graph, points = nearest(towns(n), 6)
    rows, columns = graph.nonzero()
    lengths = np.linalg.norm(points[rows] - points[columns], axis=1)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((lengths, (rows, columns)), (n, n)))
    extra = np.random.default_rng(0).random(len(rows)) < loops
    return tree + inputs.links(rows[extra], columns[extra], n), points


def rivers(n):
    """Link each reach of a branching river to those within two steps."""
    tree, points = roads(n, 0)
    tree = tree + tree.T
    return tree + tree @ tree, points


def with_flights(n):
    graph, points = delaunay(inputs.uniform_points(n))
    ends = np.random.default_rng(0).integers(n, size=(2, n // 500))
    return graph + inputs.links(*ends, n), points


def space_time(n, periods):
    graph, points = delaunay(inputs.uniform_points(n // periods))
    steps = sparse.eye_array(periods, k=1)
    return sparse.kronsum(graph, steps, format="csr"), np.tile(points, (periods, 1))


def second_order(n):
    graph, points = delaunay(inputs.uniform_points(n))
    return graph + graph @ graph, points


def archipelago(n):
    """Return islands whose sizes range from a few sites to a tenth of them all."""
    graph, points = delaunay(inputs.uniform_points(n))
    island = KDTree(towns(300)).query(points)[1]
    rows, columns = graph.nonzero()
    kept = island[rows] == island[columns]
    return inputs.links(rows[kept], columns[kept], n), points


def uplands(rule):
    """Return the cells above the lowest quarter of matplotlib's sample elevation model."""
    from matplotlib import cbook

    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    kept = heights > np.quantile(heights, 0.25)
    return af.Weights.lattice(kept.shape, rule, mask=kept).sparse, np.argwhere(kept)


def from_r(package, data, matrix):
    """Return the sparse `matrix`, an expression in a data set of R, or None without it."""
    script = (
        f"data({data}, package='{package}'); "
        f"x <- Matrix::writeMM(Matrix::Matrix({matrix}, sparse=TRUE), '/dev/stdout')"
    )
    if not shutil.which("Rscript"):
        return None
    found = subprocess.run(["Rscript", "-e", script], capture_output=True)
    return None if found.returncode else scipy.io.mmread(io.BytesIO(found.stdout))


def r_graph(name):
    graph = from_r("Matrix", name, name)
    return None if graph is None else (graph, None)


def house_sales(connect):
    points = from_r("spData", "house", "house@coords")
    return None if points is None else connect(points.toarray())


def north_carolina():
    counties = af.datasets.nc_sids()
    return af.Weights.contiguity(counties).sparse, counties.bounds.to_numpy()[:, :2]


GRAPHS = {
    "rook lattice": lattice,
    "queen lattice": lambda n: lattice(n, rule="queen"),
    "rook lattice, shuffled": lambda n: shuffled(*lattice(n)),
    "hexagons": hexagons,
    "raster with lakes": lambda n: lattice(n / 0.7, mask=lakes),
    "raster with 20% gaps": lambda n: lattice(n / 0.8, mask=scattered_gaps),
    "Delaunay": lambda n: delaunay(inputs.uniform_points(n)),
    "Delaunay, clustered": lambda n: delaunay(towns(n)),
    "Delaunay, second order": second_order,
    "Delaunay with 5 hubs": with_hubs,
    "Delaunay with long links": with_flights,
    "6 nearest": lambda n: nearest(inputs.uniform_points(n), 6),
    "8 nearest, clustered": lambda n: nearest(towns(n), 8),
    "distance band, 12 neighbours": lambda n: band_of_about(12, inputs.uniform_points(n)),
    "roads": lambda n: roads(n, 0.15),
    "rivers": rivers,
    "3-D lattice": lambda n: lattice(n, dimensions=3),
    "6 nearest in 3-D": lambda n: nearest(np.random.default_rng(0).random((n, 3)), 6),
    "Delaunay x 10 periods": lambda n: space_time(n, 10),
    "Delaunay x 200 periods": lambda n: space_time(n, 200),
    "chain": lambda n: lattice(n, dimensions=1),
    "forest": forest,
    "components of 25": components,
    "300 islands": archipelago,
    "real: uplands, rook": lambda n: uplands("rook"),
    "real: uplands, queen": lambda n: uplands("queen"),
    "real: house sales, Delaunay": lambda n: house_sales(delaunay),
    "real: house sales, 10 nearest": lambda n: house_sales(lambda points: nearest(points, 10)),
    "real: house sales, band": lambda n: house_sales(lambda points: band_of_about(20, points)),
    "real: world's land by degree": lambda n: r_graph("wrld_1deg"),
    "real: US counties": lambda n: r_graph("USCounties"),
    "real: North Carolina": lambda n: north_carolina(),
}


def contenders(matrix, graph, coordinates, workers):
    """Return functions that give an elimination order. Conversion of the input is not timed."""
    adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    entries = (index.astype(int) for index in sparse.tril(matrix).nonzero())
    triangle = cvxopt.spmatrix(1.0, *entries, matrix.shape)
    return [
        lambda: pymetis.nested_dissection(adjacency)[0],
        lambda: cvxopt.amd.order(triangle),
        lambda: fill_reducing_order(graph, None, workers),
        None if coordinates is None else lambda: fill_reducing_order(graph, coordinates, workers),
    ]


def compare(links, coordinates, workers):
    upper = sparse.triu(links + links.T, 1)
    matrix = sparse.csr_array(upper + upper.T)
    graph = SymmetricPattern([pattern_of(matrix)], matrix.shape[0], workers)
    cells, reference = [f"{graph.n:,}"], None
    for contender in contenders(matrix, graph, coordinates, workers):
        if contender is None:
            cells += ["", ""]
            continue
        seconds, order = best_time(contender, SECONDS)
        order = np.asarray(order, np.int32).ravel()
        np.testing.assert_array_equal(np.sort(order), np.arange(graph.n))
        flops = Analysis(graph, order, workers).flops
        cells += [milliseconds(seconds), f"{flops / reference:.2f}" if reference else _short(flops)]
        reference = reference or flops
    return cells


def _short(number):
    exponent = math.floor(math.log10(number))
    return f"{number / 10**exponent:.1f}e{exponent}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=100_000, help="of each generated graph")
    parser.add_argument("--workers", type=int, default=2, help="ours; the peers use one thread")
    options = parser.parse_args()
    names = "METIS", "AMD", "ours, links only", "ours, with coordinates"
    header = ["graph", "sites", *(cell for name in names for cell in (f"{name}: ms", "flops"))]
    made = ((name, make(options.sites)) for name, make in GRAPHS.items())
    print_table(header, ([name, *compare(*case, options.workers)] for name, case in made if case))


if __name__ == "__main__":
    main()
