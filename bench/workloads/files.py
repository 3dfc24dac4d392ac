"""Reading weights in each format but GAL, which is among the graphs."""

from functools import partial

import numpy as np

from bench import Limit, Ours, Peer, Workload, equal, inputs
from bench.workloads.graphs import answer, has_the_graph

FORMATS = ("gwt", "csv", "parquet", "swm", "inla", "bugs", "mtx", "npz")


def weighted_graph(n):
    """Link each site to about six others, both ways, with weights that sum to one."""
    graph = inputs.knn_graph(inputs.uniform_points(n), 5)
    graph = (graph + graph.T).astype(bool).astype(float).tocsr()
    graph.data /= np.repeat(np.diff(graph.indptr), np.diff(graph.indptr))
    return {"graph": graph}


def saved(data, format):
    import arealfast as af

    graph = data["graph"]
    af.Weights(graph != 0 if format == "inla" else graph).write(f"graph.{format}")
    return f"graph.{format}"


def ours(format, data, clock):
    import arealfast as af

    path = saved(data, format)
    with clock:
        w = af.Weights.read(path)
    return answer(w.sparse) | {"weights": w.sparse.data}


def as_written(format, data, answers):
    has_the_graph(data, answers)
    np.testing.assert_array_equal(answers["weights"], 1 if format == "inla" else data["graph"].data)


def libpysal_parquet(data, clock):
    from libpysal.graph import read_parquet

    path = saved(data, "parquet")
    with clock:
        matrix = read_parquet(path).sparse
    return answer(matrix)


PEERS = {"parquet": [Peer("libpysal", libpysal_parquet, packages=["libpysal", "pyarrow"])]}

WORKLOADS = [
    Workload(
        name=f"read-{format}",
        description=f"Reading a .{format} file of sites in random order, with about six "
        "row-standardised neighbours each.",
        inputs=weighted_graph,
        small=1000,
        sizes=[1_000_000],
        contenders=[
            Ours("arealfast", partial(ours, format), check=partial(as_written, format)),
            *PEERS.get(format, []),
        ],
        agree={"indptr": equal, "indices": equal},
        targets=[Limit(size=1_000_000, seconds=1)],
    )
    for format in FORMATS
]
