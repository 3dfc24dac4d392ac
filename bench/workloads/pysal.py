"""The same PySAL calls through arealfast.compat and through PySAL.

Both sides get a libpysal `W` that is not yet standardised, so converting it is timed.
"""

import importlib
from functools import partial

import numpy as np

from bench import Faster, Ours, Peer, Workload, close, equal, inputs
from bench.workloads.fits import AGREE, at_summit, spreg_answers

COMPAT = "arealfast.compat."


def plain_w(graph):
    w = inputs.pysal_weights(graph)
    return type(w)(w.neighbors, id_order=w.id_order, silence_warnings=True)


def statistic(name, prefix, data, clock):
    run, w = getattr(importlib.import_module(f"{prefix}esda"), name), plain_w(data["graph"])
    np.random.seed(0)  # noqa: NPY002 - esda draws from the global generator.
    with clock:
        test = run(data["y"], w)
    return {"statistic": test._statistic, "z_sim": test.z_sim, "p_sim": test.p_sim}


def queen(prefix, data, clock):
    weights = importlib.import_module(f"{prefix or 'libpysal.'}weights")
    frame = inputs.polygons(data)
    with clock:
        w = weights.Queen.from_dataframe(frame, use_index=False)
    return {"indices": w.sparse.indices, "indptr": w.sparse.indptr}


def regression(name, prefix, data, clock):
    model = getattr(importlib.import_module(f"{prefix}spreg"), name)
    w = plain_w(data["graph"])
    w.transform = "r"
    with clock:
        fit = model(data["y"][:, None], data["X"], w, method="LU")
    return spreg_answers(fit) | {"rho_se": fit.std_err[-1]}


def workload(name, call, run, peer, target, check=None, **options):
    size = options["sizes"][0]
    peer_options = {"packages": [peer], **options.pop("peer_options", {})}
    return Workload(
        name=f"pysal-{name}",
        description=f"{call}, through arealfast.compat and through {peer}.",
        contenders=[
            Ours("compat", partial(run, COMPAT), check=check),
            Peer(peer, partial(run, ""), **peer_options),
        ],
        targets=[Faster(than=peer, size=size, target=target)],
        **options,
    )


CELLS = {"inputs": inputs.voronoi_map, "small": 1000, "sizes": [100_000]}
SAME_DRAWS = {"statistic": close(1e-9, 1e-12), "z_sim": close(1e-8, 1e-10), "p_sim": equal}
# Where a draw repeats a site's true neighbours, rounding decides the tie.
SAME_LOCAL_DRAWS = SAME_DRAWS | {"p_sim": close(atol=0.0015)}
FITS = {
    "inputs": inputs.lattice_regression,
    "small": 20,
    "sizes": [100, 1000],
    "agree": AGREE | {"rho_se": close(1e-3), "bse": close(1e-3), "beta": close(atol=1e-5)},
}

WORKLOADS = [
    *(
        workload(
            name.lower(),
            f"Seeded {name} with 999 permutations on Voronoi cells",
            *(partial(statistic, name), "esda", 5),
            agree=SAME_DRAWS,
            **CELLS,
        )
        for name in ("Moran", "Geary")
    ),
    workload(
        "local-moran",
        "Seeded Moran_Local with 999 kept permutations on Voronoi cells",
        *(partial(statistic, "Moran_Local"), "esda", 10),
        peer_options={"packages": ["esda", "numba"], "warm_up": True},
        agree=SAME_LOCAL_DRAWS,
        **CELLS,
    ),
    workload(
        "queen",
        "Queen.from_dataframe on Voronoi cells",
        *(queen, "libpysal", 10),
        agree={"indices": equal, "indptr": equal},
        **CELLS,
    ),
    *(
        workload(
            name.lower().replace("_", "-"),
            f'{name} with method="LU" on a size x size rook lattice',
            *(partial(regression, name), "spreg", 1000),
            check=at_summit(model),
            peer_options={"largest": 150},
            **FITS,
        )
        for name, model in (("ML_Error", "SAR"), ("ML_Lag", "SpatialLag"))
    ),
]
