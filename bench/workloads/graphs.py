"""Neighbour graphs from polygons, points and files."""

from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Growth, Limit, Ours, Peer, Workload, equal, inputs

K = 8


def answer(matrix):
    matrix = sparse.csr_array(matrix).sorted_indices()
    matrix.eliminate_zeros()
    return {"indptr": matrix.indptr, "indices": matrix.indices}


def has_the_graph(data, answers):
    for key, expected in answer(data["graph"]).items():
        np.testing.assert_array_equal(answers[key], expected, key)


def our_contiguity(data, clock, **options):
    import arealfast as af

    frame = inputs.polygons(data)
    with clock:
        w = af.Weights.contiguity(frame, **options)
    return answer(w.sparse)


def libpysal_contiguity(data, clock, rook=False):
    from libpysal.graph import Graph

    frame = inputs.polygons(data)
    with clock:
        graph = Graph.build_contiguity(frame, rook=rook)
    return answer(graph.sparse)


def pygeoda_contiguity(data, clock, rook=False):
    import pygeoda

    frame = inputs.polygons(data)
    with clock:
        w = (pygeoda.rook_weights if rook else pygeoda.queen_weights)(pygeoda.open(frame))
    rows = [w.get_neighbors(site) for site in range(len(frame))]
    sites = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return answer(inputs.links(sites, np.concatenate(rows), len(rows)))


def uniform(n):
    return {"points": inputs.uniform_points(n)}


def clustered(n):
    """Return 200 towns whose populations and widths each span orders of magnitude."""
    rng = np.random.default_rng(0)
    populations = 1 / np.arange(1, 201)
    town = rng.choice(200, n, p=populations / populations.sum())
    centres, widths = rng.random((200, 2)), 10 ** rng.uniform(-5, -1.5, (200, 1))
    return {"points": centres[town] + widths[town] * rng.standard_normal((n, 2))}


def our_knn(data, clock):
    import arealfast as af

    with clock:
        w = af.Weights.knn(data["points"], K)
    return {"indices": w.sparse.indices}


def scipy_knn(data, clock):
    from scipy.spatial import cKDTree

    with clock:
        tree = cKDTree(data["points"], balanced_tree=False)
        nearest = tree.query(data["points"], K + 1, workers=-1)[1]
    return {"indices": np.sort(nearest[:, 1:]).ravel()}


def some_are_the_nearest(data, answers):
    from scipy.spatial import cKDTree

    points = data["points"]
    sample = slice(None, None, len(points) // 10_000 + 1)
    nearest = cKDTree(points, balanced_tree=False).query(points[sample], K + 1)[1]
    np.testing.assert_array_equal(
        answers["indices"].reshape(-1, K)[sample], np.sort(nearest[:, 1:])
    )


def gal_text(n):
    graph = inputs.knn_graph(inputs.uniform_points(n), 6)
    rows = (graph.indices.reshape(n, -1) + 1).tolist()
    lines = (f"{site} {len(row)}\n{' '.join(map(str, row))}\n" for site, row in enumerate(rows, 1))
    return {"text": np.frombuffer(f"{n}\n{''.join(lines)}".encode(), np.uint8)}


def saved_gal(data):
    Path("graph.gal").write_bytes(data["text"].tobytes())
    return "graph.gal"


def our_gal(data, clock):
    import arealfast as af

    path = saved_gal(data)
    with clock:
        w = af.Weights.read(path)
    return answer(w.sparse)


def libpysal_gal(data, clock):
    from libpysal.graph import read_gal

    path = saved_gal(data)
    with clock:
        graph = read_gal(path)
    return answer(graph.sparse)


def knn_workload(points):
    return Workload(
        name=f"knn-{points.__name__}",
        description=f"The {K} nearest neighbours of {points.__name__} points in the plane.",
        inputs=points,
        small=5000,
        sizes=[1_000_000, 10_000_000],
        contenders=[
            Ours("arealfast", our_knn, check=some_are_the_nearest),
            Peer("cKDTree", scipy_knn, packages=["scipy"], largest=1_000_000),
        ],
        agree={"indices": equal},
        targets=[
            Faster(than="cKDTree", size=1_000_000, target=4, goal=10),
            Growth(sizes=(1_000_000, 10_000_000), at_most=15),
        ],
    )


WORKLOADS = [
    Workload(
        name="contiguity",
        description="Queen contiguity of Voronoi cells in a GeoDataFrame.",
        inputs=inputs.voronoi_map,
        small=1000,
        sizes=[100_000, 1_000_000],
        contenders=[
            Ours("arealfast", our_contiguity, check=has_the_graph),
            Peer("libpysal", libpysal_contiguity, packages=["libpysal"], largest=100_000),
            Peer("pygeoda", pygeoda_contiguity, packages=["pygeoda"], largest=100_000),
        ],
        agree={"indptr": equal, "indices": equal},
        targets=[
            Faster(than="libpysal", size=100_000, target=40, goal=60),
            Faster(than="pygeoda", size=100_000, target=1),
            Growth(sizes=(100_000, 1_000_000), at_most=15),
        ],
    ),
    knn_workload(uniform),
    knn_workload(clustered),
    Workload(
        name="read-gal",
        description="Reading a GAL file of sites in random order, with six neighbours each.",
        inputs=gal_text,
        small=1000,
        sizes=[1_000_000],
        contenders=[
            Ours("arealfast", our_gal),
            Peer("libpysal", libpysal_gal, packages=["libpysal"]),
        ],
        agree={"indptr": equal, "indices": equal},
        targets=[Limit(size=1_000_000, seconds=1)],
    ),
]
