"""Moran's I and Geary's C with 999 permutations, on row-standardised queen weights."""

from functools import partial

import numpy as np

from bench import Faster, Ours, Peer, Workload, close, inputs

PERMUTATIONS = 999


def run_ours(function, data, clock):
    import arealfast as af

    w = af.Weights(data["graph"]).standardize("row")
    with clock:
        test = getattr(af, function)(data["y"], w, permutations=PERMUTATIONS, rng=0)
    return {"statistic": test.statistic, "variance": test.variance, "spread": test.simulated.std()}


def run_esda(class_name, letter, data, clock):
    import esda

    w = inputs.pysal_weights(data["graph"])
    np.random.seed(0)  # noqa: NPY002 - esda draws from the global generator.
    with clock:
        test = getattr(esda, class_name)(data["y"], w, permutations=PERMUTATIONS)
    variance = getattr(test, f"V{letter}_rand")
    return {"statistic": getattr(test, letter), "variance": variance, "spread": test.sim.std()}


def moments(function, W, y):
    """Return a statistic from its definition, and Cliff and Ord's variance under randomisation."""
    n, z = len(y), y - y.mean()
    margins, kurtosis = W.sum(axis=0) + W.sum(axis=1), n * np.sum(z**4) / (z @ z) ** 2
    s0, s1, s2 = W.sum(), ((W + W.T) ** 2).sum() / 2, margins @ margins
    if function == "moran":
        square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        square -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
        variance = square / (s0**2 * (n - 1) * (n - 2) * (n - 3)) - (n - 1) ** -2.0
        return n / s0 * (z @ (W @ z)) / (z @ z), variance
    variance = (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
    variance -= (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
    variance += s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis)
    statistic = (n - 1) * (margins @ z**2 - 2 * z @ (W @ z)) / (2 * s0 * (z @ z))
    return statistic, variance / (s0**2 * n * (n - 2) * (n - 3))


def by_definition(function, data, answers, spread=True):
    statistic, variance = moments(function, inputs.row_standardized(data["graph"]), data["y"])
    np.testing.assert_allclose(answers["statistic"], statistic, 1e-10, 1e-13, err_msg="statistic")
    np.testing.assert_allclose(answers["variance"], variance, 1e-8, err_msg="variance")
    if spread:
        np.testing.assert_allclose(answers["spread"], np.sqrt(variance), 0.1, err_msg="spread")


def workload(name, letter, targets):
    return Workload(
        name=name.lower(),
        description=f"{name}'s {letter} with {PERMUTATIONS} permutations on Voronoi cells.",
        inputs=inputs.voronoi_map,
        small=1000,
        sizes=list(targets),
        contenders=[
            Ours(
                "arealfast",
                partial(run_ours, name.lower()),
                check=partial(by_definition, name.lower()),
            ),
            Peer("esda", partial(run_esda, name, letter), packages=["esda", "libpysal"]),
        ],
        # Two sets of 999 draws have spreads that differ by about 3%.
        agree={"statistic": close(1e-10), "variance": close(1e-8), "spread": close(0.15)},
        targets=[
            Faster(than="esda", size=n, target=t, goal=goal) for n, (t, goal) in targets.items()
        ],
    )


WORKLOADS = [
    workload("Moran", "I", {100_000: (32, 50), 1_000_000: (24, 40)}),
    workload("Geary", "C", {100_000: (48, 75), 1_000_000: (36, 60)}),
]
