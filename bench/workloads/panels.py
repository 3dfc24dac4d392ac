"""Panels with standard errors: two regressors, rho = 0.7, row-standardised Delaunay weights."""

from functools import partial

import numpy as np
from scipy import sparse

from bench import Faster, Limit, Ours, Peer, Workload, close, inputs
from bench.agreement import summit
from bench.workloads.fits import fit_answers


def panel(periods, n):
    """Return a long table in random order, whose sites have effects."""
    rng, graph = np.random.default_rng(1), inputs.delaunay_graph(inputs.uniform_points(n))
    x = rng.standard_normal((n, periods, 2))
    shocks = rng.standard_normal((n, 1)) + rng.standard_normal((n, periods))
    y, rows = inputs.sar_solve(graph, x @ [2.0, -1.0] + shocks), rng.permutation(n * periods)
    site, time = np.divmod(rows, periods)
    return {"graph": graph, "y": y[site, time], "X": x[site, time], "site": site, "time": time}


def ten_periods(n):
    return panel(10, n)


def twenty_periods(n):
    return panel(20, n)


def fit_ours(model, effects, data, clock):
    import arealfast as af

    w = af.Weights(inputs.row_standardized(data["graph"]))
    with clock:
        options = {"site": data["site"], "time": data["time"], "effects": effects}
        fit = getattr(af, model)(data["y"], data["X"], w, **options).fit()
        return fit_answers(fit)


def _by_site_and_period(data):
    """Return [X y] as an array of sites x periods x columns."""
    Z = np.empty((data["site"].max() + 1, data["time"].max() + 1, 3))
    Z[data["site"], data["time"]] = np.column_stack([data["X"], data["y"]])
    return Z


def _gram(Z):
    return np.tensordot(Z, Z, axes=[(0, 1)] * 2)


def _filter(data, rho):
    return sparse.eye_array(data["graph"].shape[0]) - rho * inputs.row_standardized(data["graph"])


def lag_profile(effects, data, values):
    """Fixed effects are the means of the filtered data, by site and perhaps by period."""
    Z, A = _by_site_and_period(data), _filter(data, values["lag"])
    Z[..., -1] = A @ Z[..., -1]
    for axis in (1, 0) if effects == "both" else (1,):
        Z -= Z.mean(axis=axis, keepdims=True)
    answers = summit.concentrated(_gram(Z), -2 * Z.shape[1] * summit.factor(A)[1], len(data["y"]))
    return {key: answers[key] for key in ("llf", "beta")}


def random_profile(data, values):
    """The sites' means are a SAR with a nugget, and the departures from them T - 1 plain SARs."""
    Z, A = _by_site_and_period(data), _filter(data, values["ar"])
    (n, periods, _), Z = Z.shape, np.insert(Z, 0, 1, axis=2)
    means = Z.mean(axis=1)
    within = _gram((A @ (Z - means[:, None]).reshape(n, -1)).reshape(Z.shape))
    between, excess, _ = summit.observed_precision(
        A.T @ A, np.sqrt(periods) * means, np.ones(n, bool), periods * values["nugget"]
    )
    logdet = excess - 2 * periods * summit.factor(A)[1]
    return summit.concentrated(within + between, logdet, n * periods)


def at_summit(effects, data, answers):
    if effects == "random":
        summit.check(partial(random_profile, data), answers, ["ar", "nugget"])
    else:
        summit.check(partial(lag_profile, effects, data), answers, ["lag"])


def fit_spreg(data, clock):
    import spreg

    w, order = inputs.pysal_weights(data["graph"]), np.lexsort((data["site"], data["time"]))
    y, X = data["y"][order, None], data["X"][order]
    with clock:
        fit = spreg.ML_LagFE(y, X, w, spat_impacts=None)
    (*beta, rho), (*bse, rho_se) = fit.betas.ravel(), fit.std_err
    return {"rho": rho, "beta": np.array(beta), "bse": np.array(bse), "rho_se": rho_se}


def ours(model, effects):
    return Ours("arealfast", partial(fit_ours, model, effects), check=partial(at_summit, effects))


WORKLOADS = [
    Workload(
        name="panel-lag",
        description="Spatial lag with site effects, on size sites x 10 periods; ours are shuffled.",
        inputs=ten_periods,
        small=200,
        sizes=[3000],
        contenders=[ours("SpatialLag", "site"), Peer("spreg", fit_spreg, packages=["spreg"])],
        agree={
            "rho": close(atol=5e-6),
            "beta": close(atol=5e-6),
            "bse": close(rtol=1e-3),
            "rho_se": close(rtol=1e-3),
        },
        targets=[Faster(than="spreg", size=3000, target=200, goal=1000)],
    ),
    *(
        Workload(
            name=f"panel-{name}",
            description=f"{model} with effects={effects!r}, on size sites x 20 periods, shuffled.",
            inputs=twenty_periods,
            small=200,
            sizes=[100_000],
            contenders=[ours(model, effects)],
            agree={},
            targets=[Limit(size=100_000, seconds=seconds, gigabytes=2)],
        )
        for name, model, effects, seconds in [
            ("fixed", "SpatialLag", "both", 5),
            ("random", "SAR", "random", None),
        ]
    ),
]
