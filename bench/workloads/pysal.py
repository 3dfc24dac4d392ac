"""The same PySAL calls through arealfast.compat and through PySAL.

Both sides get a libpysal `W` that is not yet standardised, so converting it is timed. The local
statistics keep their draws, as by default, but `sim` is not read: ours makes it only then.
"""

import importlib
import sys
from functools import partial

import numpy as np

from bench import Faster, Ours, Peer, Workload, close, equal, inputs
from bench.workloads import panels
from bench.workloads.fits import AGREE, at_summit, spreg_answers

COMPAT = "arealfast.compat."
# Only these get esda 2.10, which has alternative=, and spreg 1.9.2, whose ML_ErrorRE is right.
HAS_RECENT_PYSAL = sys.version_info >= (3, 12)


def plain_w(graph):
    w = inputs.pysal_weights(graph)
    return type(w)(w.neighbors, id_order=w.id_order, silence_warnings=True)


def variables(name, y):
    rng = np.random.default_rng(3)
    if name == "Moran_Local_Rate":
        population = rng.uniform(1e3, 1e4, len(y))
        return rng.poisson(population * np.exp(y / 4 - 7)), population
    return (y + rng.standard_normal(len(y)), y) if name == "Moran_Local_BV" else (y,)


def statistic(name, prefix, data, clock, alternative=None):
    esda, w = importlib.import_module(f"{prefix}esda"), plain_w(data["graph"])
    run, given = getattr(esda, name), variables(name, data["y"])
    options = {"alternative": alternative} if alternative and (prefix or HAS_RECENT_PYSAL) else {}
    np.random.seed(0)  # noqa: NPY002 - esda draws from the global generator.
    with clock:
        test = run(*given, w, **options)
        if alternative and not options:
            test.p_sim = esda.significance.calculate_significance(test.Is, test.rlisas, alternative)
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


def panel(name, prefix, data, clock):
    model, w = getattr(importlib.import_module(f"{prefix}spreg"), name), plain_w(data["graph"])
    w.transform, order = "r", np.lexsort((data["site"], data["time"]))
    y, X = data["y"][order, None], data["X"][order]
    with clock:
        fit = model(y, X, w)
    k = X.shape[1] + name.endswith("RE")
    answers = {"beta": fit.betas[:k, 0], "rho": fit.betas[k, 0], "llf": float(fit.logll)}
    # spreg's information on this model's phi is wrong, so the errors to compare are given phi.
    errors = np.sqrt(fit.varb.diagonal()) if name == "ML_LagRE" else fit.std_err
    if name == "ML_ErrorRE":
        answers["rho"] = np.array([fit.lam, fit.phi])
        return answers | {"bse": errors[:k], "rho_se": errors[k:] / [1, fit.sig2.item()]}
    return answers | {"bse": errors[:k], "rho_se": errors[k]}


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
LOCAL_TESTS = {
    "moran": ("Moran_Local", None),
    **{f"moran-{a}": ("Moran_Local", a) for a in ("two-sided", "greater", "lesser", "folded")},
    "moran-bv": ("Moran_Local_BV", None),
    "moran-rate": ("Moran_Local_Rate", None),
}
PANEL_SITES = {"ML_LagFE": 3000, "ML_ErrorFE": 3000, "ML_LagRE": 3000, "ML_ErrorRE": 1200}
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
    *(
        workload(
            f"local-{key}",
            f"Seeded {name}{f', {side},' * bool(side)} with 999 permutations on Voronoi cells",
            *(partial(statistic, name, alternative=side), "esda", 10),
            peer_options={"packages": ["esda", "numba"], "warm_up": True},
            # Where a draw repeats a site's true neighbours, rounding decides the tie, in each tail.
            agree=SAME_DRAWS | {"p_sim": close(atol=0.0025 if side == "two-sided" else 0.0015)},
            **CELLS,
        )
        for key, (name, side) in LOCAL_TESTS.items()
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
    *(
        workload(
            name.lower().replace("_", "-"),
            f"{name} on size sites x 10 periods",
            *(partial(panel, name), "spreg", 100),
            peer_options={"largest": sites if HAS_RECENT_PYSAL or name != "ML_ErrorRE" else 0},
            check=partial(panels.at_summit, "random") if name == "ML_ErrorRE" else None,
            inputs=panels.ten_periods,
            small=200,
            sizes=[sites],
            agree=FITS["agree"],
        )
        for name, sites in PANEL_SITES.items()
    ),
]
