"""The jobs that any map can be timed on. Their own inputs serve only to warm up compilers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Ours, Peer, RPeer, Workload, close, equal, inputs
from bench.workloads import exploration, fits, global_tests, graphs

# spreg's errors need dense n x n matrices.
_SPREG_LARGEST, _SPREG_DENSE = 10_000, 200


def _job(name, description, contenders, agree):
    return Workload(
        name=name,
        description=description,
        inputs=inputs.lattice_regression,
        small=7,
        sizes=[],
        contenders=contenders,
        agree=agree,
    )


def _share_vertices(rook, data, answers):
    """Neighbours have a vertex in common, or under the rook's rule both ends of an edge."""
    import shapely

    shapes = inputs.polygons(data).geometry.array
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, parts = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    keys, site = np.unique(vertices @ [1, 1j], return_inverse=True)[1], owners[parts[ring]]
    if rook:
        is_edge = (ring[1:] == ring[:-1]) & (keys[1:] != keys[:-1])
        edges = np.minimum(keys[1:], keys[:-1]) * len(keys) + np.maximum(keys[1:], keys[:-1])
        keys, site = np.unique(edges[is_edge], return_inverse=True)[1], site[1:][is_edge]
    incidence = sparse.csr_array((np.ones(len(site)), (site, keys)), (len(shapes), len(keys)))
    graphs.has_the_graph({"graph": inputs.without_diagonal(incidence @ incidence.T)}, answers)


def _contiguity(rule):
    """The peers look for shared vertices, so ours is asked for the same."""
    rook, options = rule == "rook", {"rule": rule, "method": "vertex", "tolerance": 0}
    contenders = [
        Ours(
            "arealfast",
            partial(graphs.our_contiguity, **options),
            check=partial(_share_vertices, rook),
        ),
        Peer("libpysal", partial(graphs.libpysal_contiguity, rook=rook), packages=["libpysal"]),
        Peer("pygeoda", partial(graphs.pygeoda_contiguity, rook=rook), packages=["pygeoda"]),
    ]
    return _job(rule, f"{rule.title()} contiguity", contenders, {"indptr": equal, "indices": equal})


def _spdep(function):
    return RPeer("spdep", function, script=Path(__file__).with_suffix(".R"), packages=["spdep"])


def _fit_spreg(model, options, data, clock):
    method = "full" if len(data["y"]) <= _SPREG_DENSE else "LU"
    return fits.fit_spreg(method, data, clock, model, **options)


def _fit(name, description, model, in_r, in_spreg, **options):
    contenders = [
        Ours("arealfast", partial(fits.fit_ours, model), check=fits.at_summit(model, widths=False)),
        fits.spatialreg(in_r),
        Peer(
            "spreg",
            partial(_fit_spreg, in_spreg, options),
            packages=["spreg"],
            largest=_SPREG_LARGEST,
        ),
    ]
    # The variables come standardised, so these suit any units.
    agree = {
        "rho": close(atol=1e-4),
        "beta": close(1e-3, 1e-4),
        "bse": close(1e-2),
        "llf": close(1e-9, 1e-4),
    }
    return _job(name, description, contenders, agree)


MORAN = _job(
    "moran",
    "Moran's I with 999 permutations",
    [
        Ours(
            "arealfast",
            partial(global_tests.run_ours, "moran"),
            # With outliers, the spread of 999 draws can be far from that of all permutations.
            check=partial(global_tests.by_definition, "moran", spread=False),
        ),
        Peer("esda", partial(global_tests.run_esda, "Moran", "I"), packages=["esda", "libpysal"]),
        _spdep("moran"),
    ],
    {"statistic": close(1e-10, 1e-13), "variance": close(1e-8)},
)
LOCAL_MORAN = _job(
    "local-moran",
    "Local Moran with 999 permutations",
    [
        exploration.LOCAL_MORAN.contender("arealfast"),
        # It is timed as installed, with Numba or without.
        replace(exploration.LOCAL_MORAN.contender("esda"), packages=["esda", "libpysal"]),
        exploration.LOCAL_MORAN.contender("pygeoda"),
        _spdep("local_moran"),
    ],
    exploration.LOCAL_MORAN.agree,
)
ERROR = _fit("error", "The spatial error model (SAR)", "SAR", "sar_any", "ML_Error")
LAG = _fit(
    "lag",
    "The spatial lag model",
    "SpatialLag",
    "lag_any",
    "ML_Lag",
    spat_diag=False,
    spat_impacts=None,
)
CONTIGUITY = {rule: _contiguity(rule) for rule in ("queen", "rook")}
WORKLOADS = [*CONTIGUITY.values(), MORAN, LOCAL_MORAN, ERROR, LAG]


def local_moran_for(graph, y):
    """Return the job without what its peers do differently on such data, and notes that say so."""
    job, notes = LOCAL_MORAN, []
    if np.ptp(graph.data) > 0:
        job = replace(job, contenders=[c for c in job.contenders if c.name != "pygeoda"])
        notes.append("pygeoda is left out of local Moran, since it ignores the sizes of weights.")
    if len(np.unique(y)) < max(30, 0.8 * len(y)):
        job = replace(job, agree={"statistic": job.agree["statistic"]})
        notes.append(
            "Local p-values are not compared: the response has few distinct values, and each "
            "package counts tied permutations in its own way."
        )
    return job, notes
