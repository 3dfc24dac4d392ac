"""Tests of spatial-omics data: thin columns, groups, classes, and pairs of variables."""

from functools import partial

import numpy as np
from scipy import sparse

from bench import Faster, Ours, Peer, Workload, close, equal, inputs
from bench.workloads.exploration import (
    PERMUTATIONS,
    local_by_definition,
    pygeoda_weights,
    same_but_for_chance,
)
from bench.workloads.global_tests import moments

GENES, FILL, GENE_PERMUTATIONS = 1000, 0.02, 99
SLIDES, CLASSES, NEIGHBORS = 20, 20, 6


def cells(n):
    """Return a nearest-neighbour graph of cells, and their thin counts and classes."""
    rng = np.random.default_rng(4)
    places = np.divmod(rng.choice(n * GENES, int(n * GENES * FILL), replace=False), GENES)
    values = 1.0 + rng.poisson(1, len(places[0]))
    return {
        "graph": inputs.knn_graph(inputs.uniform_points(n), NEIGHBORS),
        "counts": sparse.csr_array((values, np.array(places, np.int32)), shape=(n, GENES)),
        "classes": rng.integers(CLASSES, size=n),
    }


def genes(form, data, clock):
    import arealfast as af

    w, counts = af.Weights(data["graph"]).standardize("row"), data["counts"]
    counts = counts.toarray() if form == "dense" else counts
    with clock:
        test = af.moran(counts, w, GENE_PERMUTATIONS, rng=0)
    return {"statistic": test.statistic, "simulated": test.simulated}


def some_genes_by_definition(data, answers):
    """The draws of each gene must have the mean and the variance that theory gives them."""
    W, counts, scores = inputs.row_standardized(data["graph"]), data["counts"].tocsc(), []
    for gene in range(0, GENES, 20):
        statistic, variance = moments("moran", W, counts[:, [gene]].toarray().ravel())
        np.testing.assert_allclose(answers["statistic"][gene], statistic, 1e-10, 1e-13)
        scores.append((answers["simulated"][gene] + 1 / (W.shape[0] - 1)) / np.sqrt(variance))
    np.testing.assert_allclose([np.mean(scores), np.std(scores)], [0, 1], atol=0.1)


def slides(n):
    """Return a graph of several slides, and values that are already centred on each."""
    points, slide = inputs.uniform_points(n), np.random.default_rng(5).integers(SLIDES, size=n)
    y = np.random.default_rng(6).normal(size=n)
    y -= (np.bincount(slide, y) / np.bincount(slide))[slide]
    graph = inputs.knn_graph(points + 9 * slide[:, None], NEIGHBORS)
    return {"graph": graph, "slide": slide, "y": y}


def by_slide(function, grouped, data, clock):
    import arealfast as af

    w, groups = af.Weights(data["graph"]).standardize("row"), data["slide"] if grouped else None
    with clock:
        test = getattr(af, function)(data["y"], w, PERMUTATIONS, groups=groups, rng=0)
    return {"statistic": test.statistic}


def moran_by_definition(data, answers):
    statistic, _ = moments("moran", inputs.row_standardized(data["graph"]), data["y"])
    np.testing.assert_allclose(answers["statistic"], statistic, 1e-8, 1e-10)


def groups_workload(name, function, check):
    return Workload(
        name=name,
        description=f"`{function}` with {PERMUTATIONS} permutations, on {SLIDES} slides.",
        inputs=slides,
        small=1000,
        sizes=[100_000],
        contenders=[
            Ours("groups", partial(by_slide, function, True), check=check),
            Ours("plain", partial(by_slide, function, False), check=check),
        ],
        agree={"statistic": close(1e-8, 1e-10)},
        targets=[Faster(than="plain", size=100_000, target=1 / 1.5)],
    )


def classes_ours(data, clock):
    import arealfast as af

    w = af.Weights(data["graph"])
    with clock:
        test = af.class_join_counts(data["classes"], w, PERMUTATIONS, rng=0)
    return {"counts": test.statistic, "z": test.z}


def classes_squidpy(data, clock):
    import anndata
    import pandas as pd
    import squidpy

    labels = pd.Categorical(data["classes"])
    table = anndata.AnnData(
        obs=pd.DataFrame({"class": labels}, np.arange(len(labels)).astype(str)),
        obsp={"spatial_connectivities": sparse.csr_matrix(data["graph"])},
    )
    with clock:
        z, counts = squidpy.gr.nhood_enrichment(
            table, "class", n_perms=PERMUTATIONS, seed=0, copy=True, show_progress_bar=False
        )
    return {"counts": counts, "z": z}


def pairs(n):
    data = inputs.voronoi_map(n)
    return data | {"x": data["y"] + np.random.default_rng(7).normal(size=n)}


def pair_ours(data, clock):
    import arealfast as af

    w = af.Weights(data["graph"]).standardize("row")
    with clock:
        test = af.local_moran_bivariate(data["x"], data["y"], w, PERMUTATIONS, rng=0)
    return {"statistic": test.statistic, "smaller_tail": test.pvalue_permutation / 2}


def pair_esda(data, clock):
    import esda

    w, n = inputs.pysal_weights(data["graph"]), len(data["y"])
    with clock:
        test = esda.Moran_Local_BV(
            data["x"], data["y"], w, permutations=PERMUTATIONS, keep_simulations=False, seed=1
        )
    return {"statistic": test.Is * n / (n - 1), "smaller_tail": test.p_sim}


def pair_pygeoda(data, clock):
    import pygeoda

    from arealfast._resources import resolve_workers

    w = pygeoda_weights(data["graph"])
    x, y, threads = data["x"].tolist(), data["y"].tolist(), resolve_workers(None)
    with clock:
        test = pygeoda.local_bimoran(
            w,
            x,
            y,
            permutations=PERMUTATIONS,
            permutation_method="lookup-table",
            cpu_threads=threads,
        )
    statistic = np.array(test.lisa_values()) * len(y) / (len(y) - 1)
    return {"statistic": statistic, "smaller_tail": np.array(test.lisa_pvalues())}


WORKLOADS = [
    Workload(
        name="moran-thin",
        description=f"Moran's I with {GENE_PERMUTATIONS} permutations for {GENES:,} columns, "
        f"{FILL:.0%} filled, as CSR and as an array.",
        inputs=cells,
        small=1000,
        sizes=[100_000],
        contenders=[
            Ours(form, partial(genes, form), check=some_genes_by_definition)
            for form in ("sparse", "dense")
        ],
        agree={"statistic": close(1e-10, 1e-13), "simulated": close(1e-10, 1e-13)},
        targets=[Faster(than="dense", size=100_000, target=4, goal=10)],
    ),
    groups_workload("moran-groups", "moran", moran_by_definition),
    groups_workload("local-moran-groups", "local_moran", local_by_definition),
    Workload(
        name="class-join-counts",
        description=f"Links between {CLASSES} classes, with {PERMUTATIONS} permutations.",
        inputs=cells,
        small=1000,
        sizes=[100_000],
        contenders=[
            Ours("arealfast", classes_ours),
            Peer("squidpy", classes_squidpy, packages=["squidpy", "numba"], warm_up=True),
        ],
        # squidpy takes the moments from its draws.
        agree={"counts": equal, "z": close(0.15, 0.2)},
    ),
    Workload(
        name="local-moran-bivariate",
        description=f"Bivariate local Moran with {PERMUTATIONS} permutations on Voronoi cells.",
        inputs=pairs,
        small=1000,
        sizes=[100_000],
        contenders=[
            Ours("arealfast", pair_ours),
            Peer("esda", pair_esda, packages=["esda", "libpysal", "numba"], warm_up=True),
            Peer("pygeoda", pair_pygeoda, packages=["pygeoda"]),
        ],
        agree={"statistic": close(1e-8, 1e-10), "smaller_tail": same_but_for_chance},
    ),
]
