"""SAR and CAR fits with standard errors: three regressors, rho = 0.7, row-standardised weights."""

from functools import partial
from pathlib import Path

import numpy as np

from bench import Faster, Growth, Limit, Ours, Peer, RPeer, Workload, close, inputs
from bench.agreement import summit

# Peers search a likelihood that is flat to rounding within about 1e-6 of its peak.
AGREE = {
    "rho": close(atol=5e-6),
    "beta": close(atol=1e-6),
    "bse": close(rtol=1e-4),
    "llf": close(rtol=1e-9),
}
_ROLES = {
    "SAR": ["ar"],
    "CAR": ["car"],
    "SMA": ["ma"],
    "SpatialLag": ["lag"],
    "SAC": ["lag", "ar"],
    "SARMA": ["ar", "ma"],
}


def car_lattice_regression(side):
    return inputs.regression(inputs.rook_graph(side), errors=inputs.car_noise) | {"side": side}


def delaunay_regression(n):
    return inputs.regression(inputs.delaunay_graph(inputs.uniform_points(n)))


def knn_regression(n):
    points = inputs.uniform_points(n)
    return inputs.regression(inputs.knn_graph(points, 6)) | {"points": points}


def fresh_weights(data):
    import arealfast as af

    if "points" in data:
        return af.Weights.knn(data["points"], 6).standardize("row")
    if "side" in data or "shape" in data:
        shape = data["shape"] if "shape" in data else [data["side"]] * 2
        return af.Weights.lattice(tuple(shape)).standardize("row")
    return af.Weights(inputs.row_standardized(data["graph"]))


def fit_answers(fit):
    """A model's spatial parameters are all in rho, with variances as multiples of sigma2."""
    units = [
        fit.sigma2 if name in ("nugget", "site_variance") else 1 for name in fit.spatial_params
    ]
    rho, rho_se = (
        np.divide([*each.values()], units).squeeze()
        for each in (fit.spatial_params, fit.spatial_bse)
    )
    return {"rho": rho, "rho_se": rho_se, "beta": fit.params, "bse": fit.bse, "llf": fit.llf}


def fit_ours(model, data, clock, response="y", method="ml", impacts=False, **options):
    import arealfast as af

    w = fresh_weights(data)
    with clock:
        fit = getattr(af, model)(data[response], data["X"], w, **options).fit(method)
        answers = fit_answers(fit)
        if "missing" in options:
            answers["predictions"] = fit.predict().mean
        if impacts:
            fit.impacts()
    return answers


def at_summit(model, response="y", method="ml", nugget=False, widths=True):
    """Make the check of a fit against SciPy's sparse LU."""

    def check(data, answers):
        side = None if "points" in data else data.get("side")
        given = data["graph"], data[response], data["X"]
        profile = partial(summit.profile, *given, reml=method == "reml", side=side)
        summit.check(profile, answers, _ROLES[model] + ["nugget"] * nugget, widths)

    return check


def checked_fit(name, model, response="y", method="ml", **options):
    run = partial(fit_ours, model, response=response, method=method, **options)
    return Ours(name, run, check=at_summit(model, response, method, "nugget" in options))


def _on_the_lattice(data):
    return {key: data[key] for key in ("side", "X", "y")}


def _plain_fit(data, clock):
    return fit_ours("SAR", _on_the_lattice(data), clock)


def _check_plain_fit(data, answers):
    at_summit("SAR")(_on_the_lattice(data) | {"graph": inputs.rook_graph(data["side"])}, answers)


def spreg_answers(fit):
    betas, errors = fit.betas.ravel(), fit.std_err
    return {"rho": betas[-1], "beta": betas[:-1], "bse": errors[:-1], "llf": float(fit.logll)}


def fit_spreg(method, data, clock, model="ML_Error", **options):
    import spreg

    w = inputs.pysal_weights(data["graph"])
    with clock:
        fit = getattr(spreg, model)(data["y"][:, None], data["X"], w, method=method, **options)
    return spreg_answers(fit)


def spatialreg(function, name="spatialreg", largest=None):
    script = Path(__file__).with_suffix(".R")
    return RPeer(
        name, function, script=script, packages=["spatialreg", "spdep", "Matrix"], largest=largest
    )


def spreg(method, largest):
    return Peer("spreg", partial(fit_spreg, method), packages=["spreg"], largest=largest)


SAR = checked_fit("arealfast", "SAR")
REAL_SAR = Ours("arealfast", partial(fit_ours, "SAR"), check=at_summit("SAR", widths=False))
# What other work is measured in: a SAR on a lattice of as many sites, from fresh weights.
PLAIN = Ours("plain", _plain_fit, check=_check_plain_fit, yardstick=True)
LATTICE_TARGETS = [
    Faster(than="spatialreg", size=1000, target=50, goal=150),
    Limit(size=1000, gigabytes=1),
    Growth(sizes=(316, 1000), at_most=20),
]

WORKLOADS = [
    Workload(
        name="sar-lattice",
        description="SAR fit on a size x size rook lattice; spatialreg uses supernodal Cholesky, "
        "and spreg LU.",
        inputs=inputs.lattice_regression,
        small=32,
        sizes=inputs.LATTICE_SIDES,
        dimensions=2,
        contenders=[SAR, spatialreg("sar_supernodal", largest=1000), spreg("LU", largest=100)],
        agree=AGREE,
        targets=[
            Faster(than="spatialreg", size=316, target=155, goal=300),
            *LATTICE_TARGETS,
            Faster(than="spreg", size=100, target=1000, goal=5000),
            Limit(size=3163, gigabytes=8),
        ],
    ),
    Workload(
        name="car-lattice",
        description="CAR fit on a size x size rook lattice; spatialreg uses supernodal Cholesky.",
        inputs=car_lattice_regression,
        small=45,
        sizes=[316, 1000],
        contenders=[checked_fit("arealfast", "CAR"), spatialreg("car_supernodal")],
        agree=AGREE,
        targets=[Faster(than="spatialreg", size=316, target=40, goal=100), *LATTICE_TARGETS],
    ),
    Workload(
        name="sar-delaunay",
        description="SAR fit on a Delaunay graph, given as a bare matrix in random order.",
        inputs=delaunay_regression,
        small=2000,
        sizes=[100_000],
        contenders=[
            SAR,
            spatialreg("sar_supernodal"),
            spatialreg("sar_simplicial", "spatialreg-simplicial"),
        ],
        agree=AGREE,
        targets=[
            Faster(than=peer, size=100_000, target=100, goal=200)
            for peer in ("spatialreg", "spatialreg-simplicial")
        ],
    ),
    Workload(
        name="sar-directed",
        description="SAR fit on a directed 6-nearest-neighbour graph; spatialreg uses LU.",
        inputs=knn_regression,
        small=2000,
        sizes=[100_000],
        contenders=[SAR, spatialreg("sar_lu")],
        agree=AGREE,
        targets=[Faster(than="spatialreg", size=100_000, target=190, goal=300)],
    ),
    Workload(
        name="sar-small",
        description="SAR fit on a size x size rook lattice; the peers use dense methods.",
        inputs=inputs.lattice_regression,
        small=10,
        sizes=[10],
        contenders=[SAR, spatialreg("sar_eigen"), spreg("full", largest=50)],
        agree=AGREE,
        targets=[Limit(size=10, seconds=0.005)],
    ),
]
