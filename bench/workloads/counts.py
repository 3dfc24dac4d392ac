"""Poisson BYM2 fits with all standard errors and risks. A site expects five cases, on average."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Growth, Limit, Ours, RPeer, Workload, close, inputs
from bench.agreement import summit
from bench.workloads import fits

SIGMA2, RHO, RHO_TIME, SLOPES, YEARS = 0.3, 0.7, 0.8, np.array([0.3, -0.2]), 20


def _fields(graph, count, rng):
    """Draw BYM2 fields on a connected graph, whose scale is estimated from further draws."""
    laplacian = sparse.csgraph.laplacian(graph).tocsr()
    solve = summit.factor(laplacian[1:, 1:])[0]
    (heads, tails), n = sparse.triu(graph).nonzero(), graph.shape[0]
    smooth = np.zeros((n, count + 30))
    for column in smooth.T:
        on_links = rng.normal(size=len(heads))
        column[1:] = solve((np.bincount(heads, on_links, n) - np.bincount(tails, on_links, n))[1:])
    smooth -= smooth.mean(axis=0)
    smooth = smooth[:, :count] / np.exp(np.log(np.mean(smooth**2, axis=1)).mean() / 2)
    return np.sqrt(SIGMA2 * RHO) * smooth + np.sqrt(SIGMA2 * (1 - RHO)) * rng.normal(
        size=(n, count)
    )


def _counts(field, rng):
    X, expected = rng.normal(size=(len(field), 2)), rng.gamma(4, 1.25, len(field))
    risk = np.exp(X @ SLOPES + field)
    y = rng.poisson(expected * risk).astype(float)
    return {"counts": y, "regressors": X, "offset": np.log(expected), "truth": risk}


def _one_year(graph):
    """`tree` has a column of 1 and -1 for each link of a spanning tree, for TMB."""
    rng, n = np.random.default_rng(10), graph.shape[0]
    parents = sparse.csgraph.breadth_first_order(graph, 0)[1][1:]
    tree = (sparse.eye_array(n, format="csr")[1:] - sparse.eye_array(n, format="csr")[parents]).T
    return _counts(_fields(graph, 1, rng)[:, 0], rng) | {"graph": graph, "tree": tree.tocsr()}


def lattice_counts(side):
    return inputs.lattice_regression(side) | _one_year(inputs.rook_graph(side))


def delaunay_counts(n):
    return _one_year(inputs.delaunay_graph(inputs.uniform_points(n)))


def yearly_counts(n):
    graph, rng = inputs.delaunay_graph(inputs.uniform_points(n)), np.random.default_rng(11)
    fields = _fields(graph, YEARS, rng).T
    for year in range(1, YEARS):
        fields[year] = RHO_TIME * fields[year - 1] + np.sqrt(1 - RHO_TIME**2) * fields[year]
    time, site = np.indices(fields.shape).reshape(2, -1)
    return _counts(fields.ravel(), rng) | {"graph": graph, "site": site, "time": time}


def _fit(model, method, data, clock):
    import arealfast as af

    w = fits.fresh_weights(data)
    options = {"family": "poisson", "offset": data["offset"]}
    if "time" in data:
        options |= {"site": data["site"], "time": data["time"], "ar1": True}
    with clock:
        fit = getattr(af, model)(data["counts"], data["regressors"], w, **options).fit(method)
        fit.summary()
        risk = fit.risk()
        answers = {"risk": risk.mean, "risk_se": risk.se, "bse": fit.bse[1:]}
    answers |= {"llf": fit.llf, "slopes": fit.params[1:], "sigma2": fit.sigma2}
    return answers | fit.spatial_params | {"converged": fit.converged}


def _recovers_the_truth(data, answers):
    assert answers["converged"]
    assert np.all(np.abs(answers["slopes"] - SLOPES) < 4 * answers["bse"])
    scores = np.log(answers["risk"] / data["truth"]) * answers["risk"] / answers["risk_se"]
    assert abs(np.mean(np.abs(scores) < 1.96) - 0.95) < 0.03


def _ours(name, method="ml", model="BYM2"):
    return Ours(name, partial(_fit, model, method), check=_recovers_the_truth)


def _against_tmb(name, place, make, small, size):
    script = Path(__file__).with_suffix(".R")
    pairs = {"ml": ("arealfast", "TMB"), "reml": ("arealfast-reml", "TMB-reml")}
    return Workload(
        name=name,
        description=f"Poisson BYM2 on {place}, by ML and by REML. TMB's compilation and its "
        "scaling of the graph are not timed.",
        inputs=make,
        small=small,
        sizes=[size],
        contenders=[
            *(_ours(ours, method) for method, (ours, _) in pairs.items()),
            *(
                RPeer(peer, f"bym2_{method}", script=script, packages=["TMB", "Matrix"])
                for method, (_, peer) in pairs.items()
            ),
        ],
        # Under ML, TMB's errors of the risks also carry those of the variances.
        agree={
            "llf": close(rtol=1e-8),
            "slopes": close(atol=1e-5),
            "bse": close(rtol=1e-3),
            "sigma2": close(rtol=1e-3),
            "rho": close(atol=1e-3),
            "risk": close(rtol=1e-3),
            "risk_se": close(rtol=5e-2),
        },
        targets=[
            Faster(ours=ours, than=peer, size=size, target=15, goal=40)
            for ours, peer in pairs.values()
        ],
    )


WORKLOADS = [
    _against_tmb("counts-lattice", "a size x size rook lattice", lattice_counts, 40, 174),
    _against_tmb("counts-delaunay", "a Delaunay graph", delaunay_counts, 1500, 30_000),
    Workload(
        name="counts-large",
        description="Poisson BYM2, beside a plain fit of size x size sites.",
        inputs=lattice_counts,
        small=40,
        sizes=[316, 1000],
        dimensions=2,
        contenders=[_ours("arealfast"), fits.PLAIN],
        agree={},
        targets=[
            Faster(than="plain", size=1000, target=1 / 50, goal=1 / 25),
            Limit(size=1000, gigabytes=4),
            Growth(sizes=(316, 1000), at_most=20),
        ],
    ),
    Workload(
        name="counts-years",
        description=f"Poisson BYM2 and Leroux fits of {YEARS} years with ar1, on a Delaunay graph.",
        inputs=yearly_counts,
        small=100,
        sizes=[3000],
        contenders=[_ours("arealfast"), _ours("leroux", model="Leroux")],
        agree={},
        targets=[Limit(size=3000, seconds=60), Limit(size=3000, seconds=60, ours="leroux")],
    ),
]
