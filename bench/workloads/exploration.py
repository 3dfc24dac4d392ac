"""Local Moran with 999 permutations, and Moran's I for many sparse variables."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Ours, Peer, Workload, close, inputs

PERMUTATIONS = 999
VARIABLES = 2000
DENSITY = 0.05


def local_ours(data, clock):
    import arealfast as af

    w = af.Weights(data["graph"]).standardize("row")
    with clock:
        test = af.local_moran(data["y"], w, permutations=PERMUTATIONS, rng=0)
    return {"statistic": test.statistic, "smaller_tail": test.pvalue_permutation / 2}


def local_esda(data, clock):
    import esda

    w, n = inputs.pysal_weights(data["graph"]), len(data["y"])
    with clock:
        test = esda.Moran_Local(
            data["y"], w, permutations=PERMUTATIONS, keep_simulations=False, seed=1
        )
    return {"statistic": test.Is * n / (n - 1), "smaller_tail": test.p_sim}


def pygeoda_weights(graph):
    import pygeoda

    import arealfast as af

    ids = [str(site) for site in range(1, graph.shape[0] + 1)]
    af.Weights(graph, ids).write("graph.gal")
    # pygeoda reads only the header that names a layer and a key.
    body = Path("graph.gal").read_text().partition("\n")[2]
    Path("graph.gal").write_text(f"0 {len(ids)} map id\n{body}")
    return pygeoda.read_gal("graph.gal", ids)


def local_pygeoda(data, clock):
    import pygeoda

    from arealfast._resources import resolve_workers

    w = pygeoda_weights(data["graph"])
    y, threads = data["y"].tolist(), resolve_workers(None)
    with clock:
        test = pygeoda.local_moran(
            w, y, permutations=PERMUTATIONS, permutation_method="lookup-table", cpu_threads=threads
        )
    statistic = np.array(test.lisa_values()) * len(y) / (len(y) - 1)
    return {"statistic": statistic, "smaller_tail": np.array(test.lisa_pvalues())}


def same_but_for_chance(ours, theirs):
    """Two estimates of a p-value from 999 draws differ by about 0.012 on average."""
    return np.abs(ours - theirs).mean() < 0.025


def local_by_definition(data, answers):
    """Check every statistic, and the p-values of some sites against draws of NumPy's."""
    W, z = inputs.row_standardized(data["graph"]), data["y"] - data["y"].mean()
    lag, rng = W @ z, np.random.default_rng(0)
    np.testing.assert_allclose(answers["statistic"], z * lag / z.var(), 1e-8, 1e-10)
    if "smaller_tail" not in answers:
        return
    sites, tails = rng.choice(len(z), 100), []
    for site in sites:
        weights = W.data[W.indptr[site] : W.indptr[site + 1]]
        others = [rng.choice(len(z) - 1, len(weights), replace=False) for _ in range(PERMUTATIONS)]
        draws = np.delete(z, site)[others] @ weights
        tails.append(min(np.mean(draws >= lag[site] - 1e-9), np.mean(draws <= lag[site] + 1e-9)))
    assert same_but_for_chance(answers["smaller_tail"][sites], np.minimum(tails, 0.5))


def sparse_counts(n):
    """Return counts by cell and gene in CSR, as AnnData holds them, and a 6-neighbour graph."""
    rng = np.random.default_rng(3)
    entries = int(n * VARIABLES * DENSITY)
    places = rng.integers(n, size=entries), rng.integers(VARIABLES, size=entries)
    values = (1 + rng.poisson(1, entries)).astype(np.float32)
    counts = sparse.csr_array((values, np.array(places, np.int32)), shape=(n, VARIABLES))
    graph = inputs.knn_graph(inputs.uniform_points(n), 6)
    return {"counts": counts, "weights": inputs.row_standardized(graph)}


def many_ours(layout, data, clock):
    import arealfast as af

    w, counts = af.Weights(data["weights"]), data["counts"].asformat(layout)
    with clock:
        test = af.moran(counts, w, permutations=0)
    return {"statistic": test.statistic}


def many_scanpy(layout, data, clock):
    from scanpy.metrics import morans_i

    graph = sparse.csr_matrix(data["weights"])
    counts = sparse.csr_matrix(data["counts"]).asformat(layout)
    with clock:
        statistic = morans_i(graph, counts.T)
    return {"statistic": statistic}


def sparse_workload(name, layout):
    return Workload(
        name=name,
        description=f"Moran's I for {VARIABLES:,} {layout.upper()} columns, {DENSITY:.0%} filled.",
        inputs=sparse_counts,
        small=1000,
        sizes=[100_000],
        contenders=[
            Ours("arealfast", partial(many_ours, layout)),
            Peer(
                "scanpy", partial(many_scanpy, layout), packages=["scanpy", "numba"], warm_up=True
            ),
        ],
        agree={"statistic": close(1e-8, 1e-10)},
        targets=[Faster(than="scanpy", size=100_000, target=3)],
    )


LOCAL_MORAN = Workload(
    name="local-moran",
    description=f"Local Moran with {PERMUTATIONS} permutations on Voronoi cells.",
    inputs=inputs.voronoi_map,
    small=1000,
    sizes=[100_000],
    contenders=[
        Ours("arealfast", local_ours, check=local_by_definition),
        Peer("esda", local_esda, packages=["esda", "libpysal", "numba"], warm_up=True),
        Peer("pygeoda", local_pygeoda, packages=["pygeoda"]),
    ],
    agree={"statistic": close(1e-8, 1e-10), "smaller_tail": same_but_for_chance},
    targets=[
        Faster(than="esda", size=100_000, target=20, goal=50),
        Faster(than="pygeoda", size=100_000, target=1),
    ],
)
WORKLOADS = [
    LOCAL_MORAN,
    sparse_workload("moran-sparse", "csr"),
    sparse_workload("moran-sparse-csc", "csc"),
]
