"""The samplers against PyMC, in effective draws of the worst-mixing parameter, warm-up included.

PyMC runs through nutpie, its fastest sampler for processors, with compilation left off the clock.
Each side must converge by the rule of Vehtari and others (2021), or it gets no ratio.
"""

import warnings

import numpy as np
from scipy import sparse

from bench import Faster, Growth, Ours, Peer, Workload, inputs

CHAINS = 2
PYMC = ["pymc", "nutpie", "arviz"]
BETA_SD = 10.0
LEAST_EFFECTIVE_SAMPLES, LARGEST_R_HAT = 400, 1.01


def answers(draws):
    """Summarise draws of (chains, draws, ...) with ArviZ, for both sides alike."""
    import arviz

    def mean_and_error(x):
        return x.mean(), np.asarray(arviz.mcse(x)).item()

    columns = np.moveaxis(np.dstack(draws), 2, 0)
    return {
        "effective_samples": min(float(arviz.ess(x, method="bulk")) for x in columns),
        "r_hat": max(float(arviz.rhat(x)) for x in columns),
        "means": np.array([mean_and_error(x) for x in columns]),
        "variances": np.array([mean_and_error((x - x.mean()) ** 2) for x in columns]),
    }


def unconverged(answers):
    count, r_hat = answers["effective_samples"], answers["r_hat"]
    if count >= LEAST_EFFECTIVE_SAMPLES and r_hat <= LARGEST_R_HAT:
        return None
    return f"{count:.0f} effective samples, R-hat {r_hat:.3f}"


def within_monte_carlo_error(ours, theirs):
    return bool(np.all(np.abs(ours[:, 0] - theirs[:, 0]) < 4 * np.hypot(ours[:, 1], theirs[:, 1])))


def sample_pymc(model, names, tune, draws, clock):
    import nutpie
    from threadpoolctl import threadpool_limits

    compiled = nutpie.compile_pymc_model(model, var_names=names)
    # Each chain has a core, and more threads would only fight for them.
    with threadpool_limits(1, "blas"), clock:
        trace = nutpie.sample(
            compiled, draws=draws, tune=tune, chains=CHAINS, seed=0, progress_bar=False
        )
    return answers([trace.posterior[name].values for name in names])


def gaussian_process(n):
    from scipy.spatial.distance import cdist

    rng, points = np.random.default_rng(1), inputs.uniform_points(n)
    distances, x = cdist(points, points), rng.standard_normal((n, 2))
    field = np.linalg.cholesky(np.exp(-distances / 0.1)) @ rng.standard_normal(n)
    return {"points": points, "X": x, "y": 1 + x @ [0.5, -0.3] + field, "top": distances.max() / 2}


def geostatistical_ours(data, clock):
    from scipy import stats

    from arealfast import bayes

    priors = {"beta_prior": (0, BETA_SD**2), "sigma2_prior": stats.invgamma(2, scale=1)}
    with clock:
        model = bayes.Geostatistical(data["y"], data["X"], data["points"], **priors)
        draws = model.sample(2000, chains=CHAINS, rng=0).draws
    return answers([draws[name] for name in ("beta", "sigma2", "range")])


def geostatistical_pymc(data, clock):
    import pymc as pm
    from scipy.spatial.distance import cdist

    with pm.Model() as model:
        beta = pm.Normal("beta", 0, BETA_SD, shape=3)
        sigma2 = pm.InverseGamma("sigma2", 2, 1)
        length = pm.Uniform("range", 0, float(data["top"]))
        covariance = sigma2 * pm.math.exp(-cdist(data["points"], data["points"]) / length)
        pm.MvNormal("y", beta[0] + data["X"] @ beta[1:], cov=covariance, observed=data["y"])
    return sample_pymc(model, ["beta", "sigma2", "range"], 300, 2000, clock)


def scaled_root(graph):
    """Return a root of the scaled ICAR covariance of a connected graph, and the scaling factor."""
    values, vectors = np.linalg.eigh(sparse.csgraph.laplacian(graph).toarray())
    root = vectors[:, 1:] / np.sqrt(values[1:])
    scaling = np.exp(np.log((root**2).sum(axis=1)).mean())
    return root / np.sqrt(scaling), scaling


def disease_map(n):
    """Counts with a median expectation of 10, from BYM2 with sigma = 0.5 and rho = 0.7."""
    rng, graph = np.random.default_rng(1), inputs.delaunay_graph(inputs.uniform_points(n))
    root, scaling = scaled_root(graph)
    effect = 0.7**0.5 * root @ rng.standard_normal(n - 1) + 0.3**0.5 * rng.standard_normal(n)
    x, offset = rng.standard_normal((n, 1)), rng.normal(np.log(10), 1, n)
    y = rng.poisson(np.exp(offset + 0.2 * x[:, 0] + 0.5 * effect))
    return {"graph": graph, "X": x, "offset": offset, "y": y, "scaling": scaling}


def north_carolina(_):
    import arealfast as af

    counties = af.datasets.nc_sids()
    graph = sparse.csr_array(af.Weights.contiguity(counties).sparse, copy=True)
    deaths, births, nonwhite = counties[["SID74", "BIR74", "NWBIR74"]].to_numpy(float).T
    return {
        "graph": graph,
        "X": (nonwhite / births - np.mean(nonwhite / births))[:, None],
        "offset": np.log(births * deaths.sum() / births.sum()),
        "y": deaths,
        "scaling": scaled_root(graph)[1],
    }


def bym2_answers(data):
    """On a small map every site's effect is compared too."""
    return ["beta", "sigma2", "rho"] + ["effect"] * (len(data["y"]) <= 100)


def bym2_ours(data, clock):
    from arealfast import Weights, bayes

    w = Weights(data["graph"])
    with clock:
        model = bayes.Areal(
            data["y"], data["X"], w, True, "poisson", "bym2", data["offset"],
            beta_prior=(0, BETA_SD**2),
        )  # fmt: skip
        draws = model.sample(5000 if w.n <= 100 else 2000, chains=CHAINS, rng=0).draws
    return answers([draws[name] for name in bym2_answers(data)])


def bym2_pymc(data, clock):
    import pymc as pm

    n, links = len(data["y"]), sparse.triu(data["graph"]).tocoo()
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, BETA_SD, shape=2)
        sigma, rho = pm.HalfNormal("sigma", 1), pm.Uniform("rho")
        pm.Deterministic("sigma2", sigma**2)
        # An exact constraint mixes much better than the soft one of pm.ICAR.
        zero_sum = pm.distributions.transforms.ZeroSumTransform([-1])
        u, v = pm.Flat("u", shape=n, default_transform=zero_sum), pm.Normal("v", shape=n)
        pm.Potential("icar", -pm.math.sum((u[links.row] - u[links.col]) ** 2) / 2)
        mixed = pm.math.sqrt(rho / float(data["scaling"])) * u + pm.math.sqrt(1 - rho) * v
        effect = pm.Deterministic("effect", sigma * mixed)
        predictor = data["offset"] + beta[0] + data["X"] @ beta[1:] + effect
        pm.Poisson("y", pm.math.exp(predictor), observed=data["y"])
    return sample_pymc(model, bym2_answers(data), 500, 5000 if n <= 100 else 20_000, clock)


def noisy_waves(n):
    rng, points = np.random.default_rng(1), inputs.uniform_points(n)
    return {"points": points, "y": np.sin(9 * points).sum(axis=1) + rng.standard_normal(n)}


def vecchia(data, clock):
    from arealfast import ArealWarning, bayes

    model = bayes.Geostatistical(data["y"], None, data["points"], neighbors=15, nugget=True)
    with warnings.catch_warnings(action="ignore", category=ArealWarning), clock:
        draws = model.sample(50, 0, 1, rng=0).draws
    last = {name: draws[name][0, -1] for name in ("beta", "sigma2", "range", "nugget")}
    return last | {"llf": model.loglike(**last), "order": model._stored, "sets": model._neighbors}


def check_vecchia(data, answers):
    """The last draw has found the noise, and its likelihood is a product of conditional normals."""
    noise, nugget = data["y"] - np.sin(9 * data["points"]).sum(axis=1), answers["nugget"]
    np.testing.assert_allclose(nugget, noise.var(), 6 * np.sqrt(2 / len(noise)))
    places = (data["points"] @ [1, 1j])[answers["order"]]
    residuals, llf = (data["y"] - answers["beta"])[answers["order"]], 0
    with_own = np.column_stack([answers["sets"], np.arange(len(places))])
    for sets in np.array_split(with_own, 20):
        z, used = places[sets], sets >= 0
        S = answers["sigma2"] * np.exp(-np.abs(z[:, None] - z[..., None]) / answers["range"])
        L = np.linalg.cholesky(S * used[:, None] * used[..., None] + nugget * np.eye(sets.shape[1]))
        white = np.linalg.solve(L, residuals[sets, None])[:, -1, 0]
        llf -= np.sum(white**2 + np.log(2 * np.pi * L[:, -1, -1] ** 2)) / 2
    np.testing.assert_allclose(answers["llf"], llf, 1e-9)


def against_pymc(name, description, make, small, size, ours, theirs, target):
    return Workload(
        name=name,
        description=description,
        inputs=make,
        small=small,
        sizes=[size],
        contenders=[Ours("arealfast", ours), Peer("pymc", theirs, packages=PYMC)],
        agree={"means": within_monte_carlo_error, "variances": within_monte_carlo_error},
        targets=[Faster(than="pymc", size=size, target=10, goal=30)] if target else [],
        per="effective_samples",
        unconverged=unconverged,
    )


WORKLOADS = [
    against_pymc(
        "bayes-geostatistical",
        "The exact geostatistical model with an exponential covariance.",
        gaussian_process, 60, 150, geostatistical_ours, geostatistical_pymc, target=True,
    ),
    against_pymc(
        "bayes-bym2",
        "Poisson BYM2 on a Delaunay graph.",
        disease_map, 100, 1000, bym2_ours, bym2_pymc, target=True,
    ),
    against_pymc(
        "bayes-north-carolina",
        "Poisson BYM2 of the North Carolina infant deaths, with every county's effect compared.",
        north_carolina, 100, 100, bym2_ours, bym2_pymc, target=False,
    ),
    Workload(
        name="bayes-vecchia",
        description="50 sweeps of the geostatistical sampler with 15 neighbours.",
        inputs=noisy_waves,
        small=1000,
        sizes=[10_000, 100_000],
        contenders=[Ours("arealfast", vecchia, check=check_vecchia)],
        agree={},
        targets=[Growth(sizes=(10_000, 100_000), at_most=13)],
    ),
]  # fmt: skip
