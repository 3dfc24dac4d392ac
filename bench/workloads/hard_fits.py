"""Fits that real data needs, each beside a plain fit of as many sites, with all standard errors.

A plain fit is a SAR at rho = 0.7 on a row-standardised rook lattice, from fresh weights.
"""

import numpy as np
from scipy import sparse

from bench import Faster, Growth, Limit, Workload, close, inputs
from bench.agreement import summit
from bench.workloads import fits

# Near a bound the intercept is barely determined, and its error follows 1 / (1 - rho).
_AGREE = fits.AGREE | {"beta": close(atol=1e-4), "bse": close(rtol=2e-3)}


def _unfiltered(graph, rho, b):
    W = inputs.row_standardized(graph)
    return summit.factor(sparse.eye_array(len(b)) - rho * W)[0](b)


def _conditional_noise(graph, rho, rng):
    """D - rho A is (1 - rho) D + rho B'B for the incidence matrix B, so its root is at hand."""
    (heads, tails), degrees = sparse.triu(graph).nonzero(), graph.sum(axis=1)
    on_links, n = np.sqrt(rho) * rng.normal(size=len(heads)), len(degrees)
    b = np.sqrt((1 - rho) * degrees) * rng.normal(size=n)
    b += np.bincount(heads, on_links, n) - np.bincount(tails, on_links, n)
    return summit.factor(sparse.diags_array(degrees) - rho * graph)[0](b)


def _with_response(data, noise):
    return data | {"y_hard": 1 + data["X"] @ [2.0, -1.0] + noise}


def strong_sar(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(4)
    return _with_response(data, _unfiltered(data["graph"], 0.99, rng.normal(size=side * side)))


def strong_car(side):
    data = inputs.lattice_regression(side)
    return _with_response(data, _conditional_noise(data["graph"], 0.999, np.random.default_rng(5)))


def sar_with_gaps(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(6)
    noise = _unfiltered(data["graph"], 0.9, rng.normal(size=side * side))
    return _with_response(data, np.where(rng.random(len(noise)) < 0.1, np.nan, noise))


def noisy_car(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(7)
    noise = _conditional_noise(data["graph"], 0.99, rng)
    return _with_response(data, noise + 0.5 * rng.normal(size=len(noise)))


def noisy_sar(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(8)
    noise = _unfiltered(data["graph"], 0.9, rng.normal(size=side * side))
    return _with_response(data, noise + rng.normal(size=len(noise)))


def strong_sac(side):
    data = strong_sar(side)
    return data | {"y_hard": _unfiltered(data["graph"], 0.4, data["y_hard"])}


def strong_directed(side):
    points, rng = inputs.uniform_points(side * side), np.random.default_rng(9)
    graph = inputs.knn_graph(points, 6)
    data = inputs.lattice_regression(side) | {"graph": graph, "points": points}
    return _with_response(data, _unfiltered(graph, 0.99, rng.normal(size=len(points))))


def elevation(side):
    """The corner of matplotlib's sample elevation model, all of whose 344 x 403 cells 403 takes."""
    from matplotlib import cbook

    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][:side, :side]
    places = np.indices(heights.shape).reshape(2, -1).T / side
    graph = inputs.rook_graph(*heights.shape)
    return {"graph": graph, "shape": heights.shape, "X": places, "y": heights.ravel().astype(float)}


def _row(name, description, make, model, plain_fits, peer=None, sizes=(316,), **options):
    """`plain_fits` has the target and the goal at each size."""
    targets = [
        Faster(than="plain", size=size, target=1 / target, goal=1 / goal)
        for size, (target, goal) in plain_fits.items()
    ]
    if 1000 in plain_fits:
        targets += [Limit(size=1000, gigabytes=4), Growth(sizes=(316, 1000), at_most=20)]
    return Workload(
        name=name,
        description=f"{description}, beside a plain fit of size x size sites.",
        inputs=make,
        small=45,
        sizes=sorted({*sizes, *plain_fits}),
        dimensions=2,
        contenders=[
            fits.checked_fit("arealfast", model, "y_hard", **options),
            fits.PLAIN,
            *([fits.spatialreg(peer, largest=min(sizes))] if peer else []),
        ],
        # spatialreg takes the errors of a SAC's coefficients from differences of its likelihood.
        agree=_AGREE if model != "SAC" else {"rho": close(atol=1e-4), "llf": close(rtol=1e-8)},
        targets=targets,
    )


WORKLOADS = [
    _row("hard-sar", "SAR at rho = 0.99", strong_sar, "SAR", {1000: (2, 1.5)}, "sar_supernodal"),
    _row("hard-strong-car", "CAR at rho = 0.999", strong_car, "CAR", {316: (5, 2)}, "car_near_one"),
    _row(
        "hard-gaps",
        "SAR at rho = 0.9 with 10% missing, and predictions",
        sar_with_gaps,
        "SAR",
        {316: (15, 8), 1000: (15, 8)},
        missing="predict",
    ),
    _row(
        "hard-noisy-car",
        "CAR at rho = 0.99 with a nugget",
        noisy_car,
        "CAR",
        {316: (25, 12), 1000: (30, 15)},
        nugget=True,
    ),
    _row(
        "hard-noisy-sar",
        "SAR at rho = 0.9 with a nugget",
        noisy_sar,
        "SAR",
        {316: (50, 25)},
        nugget=True,
    ),
    _row("hard-sac", "SAC at rho_error = 0.99", strong_sac, "SAC", {316: (20, 8)}, "sac", [100]),
    _row(
        "hard-directed",
        "SAR at rho = 0.99 on 6 nearest neighbours",
        strong_directed,
        "SAR",
        {316: (15, 8)},
        "sar_lu",
    ),
    Workload(
        name="elevation",
        description="SAR with a linear trend on matplotlib's sample elevation model.",
        inputs=elevation,
        small=40,
        sizes=[403],
        contenders=[fits.REAL_SAR, fits.spatialreg("sar_near_one")],
        agree=fits.AGREE
        | {"rho": close(atol=2e-7), "beta": close(rtol=1e-3), "bse": close(rtol=2e-2)},
    ),
]
