"""The other models at scale. Fits with no peer are checked against sparse LU."""

import numpy as np

from bench import Faster, Limit, Ours, Peer, Workload, close, inputs
from bench.workloads.fits import PLAIN, at_summit, checked_fit, fit_answers, fresh_weights


def moving_average_noise(side):
    data = inputs.lattice_regression(side)
    noise = np.random.default_rng(1).normal(size=side * side)
    lagged = inputs.row_standardized(data["graph"]) @ noise
    return data | {"y_ma": data["X"].sum(axis=1) + noise + 0.7 * lagged}


def noisy_with_gaps(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(2)
    y = data["y"] + rng.normal(size=side * side)
    return data | {"y_gaps": np.where(rng.random(len(y)) < 0.1, np.nan, y)}


def many_responses(count):
    data, rng = inputs.lattice_regression(316), np.random.default_rng(3)
    W, rhos = inputs.row_standardized(data["graph"]), rng.uniform(0, 0.7, count)
    Y = rng.normal(size=(W.shape[0], count))
    Y += W @ Y * rhos
    return data | {"Y": Y + data["X"].sum(axis=1)[:, None]}


def _numbers(fits):
    each = list(map(fit_answers, fits))
    return {key: np.array([answers[key] for answers in each]) for key in each[0]}


def _some_at_summit(data, answers):
    for column in np.linspace(0, data["Y"].shape[1] - 1, 5, dtype=int):
        own = {key: values[column] for key, values in answers.items()}
        at_summit("SAR")(data | {"y": data["Y"][:, column]}, own)


def fit_together(data, clock):
    import arealfast as af

    w = fresh_weights(data)
    with clock:
        return _numbers(af.fit_many(af.SAR, data["Y"], data["X"], w))


def fit_in_turn(data, clock):
    """The weights keep their ordering and analysis from one fit to the next."""
    import arealfast as af

    w, responses = fresh_weights(data), np.ascontiguousarray(data["Y"].T)
    with clock:
        return _numbers(af.SAR(y, data["X"], w).fit() for y in responses)


def hard_car_dense(data, clock):
    """spmodel's method, in NumPy: one eigendecomposition, then a dense Cholesky at each step."""
    from scipy import linalg, optimize

    seen, A = ~np.isnan(data["y_gaps"]), data["graph"].toarray()
    Z = np.column_stack([np.ones(len(A)), data["X"], data["y_gaps"]])[seen]
    degrees, root = len(Z) - Z.shape[1] + 1, A.sum(axis=1) ** -0.5

    def deviance(x):
        S = (vectors / (1 - np.tanh(x[0]) * values)) @ vectors.T + x[1] ** 2 * np.eye(len(Z))
        L = linalg.cholesky(S, lower=True)
        R = np.abs(np.linalg.qr(linalg.solve_triangular(L, Z, lower=True), "r").diagonal())
        logdets = 2 * np.log(L.diagonal()).sum() + 2 * np.log(R[:-1]).sum()
        return logdets + degrees * (1 + np.log(2 * np.pi * R[-1] ** 2 / degrees))

    with clock:
        values, vectors = np.linalg.eigh(root[:, None] * A * root)
        vectors = (root[:, None] * vectors)[seen]
        found = optimize.minimize(deviance, [1.0, 0.5], method="Nelder-Mead")
    return {"llf": -found.fun / 2}


_HARD_CAR = checked_fit("arealfast", "CAR", "y_gaps", "reml", nugget=True, missing="predict")

WORKLOADS = [
    Workload(
        name="lag-sma",
        description="A lag fit with impacts and an SMA fit, beside SAR, on a size x size lattice.",
        inputs=moving_average_noise,
        small=45,
        sizes=[1000],
        contenders=[
            PLAIN,
            checked_fit("lag", "SpatialLag", impacts=True),
            checked_fit("sma", "SMA", "y_ma"),
        ],
        agree={},
        targets=[
            Faster(ours=name, than="plain", size=1000, target=0.25) for name in ("lag", "sma")
        ],
    ),
    Workload(
        name="hard-models",
        description="A REML CAR with a nugget and 10% missing, SAC and SARMA, on a lattice.",
        inputs=noisy_with_gaps,
        small=30,
        sizes=[316],
        contenders=[
            _HARD_CAR,
            checked_fit("sac", "SAC"),
            checked_fit("sarma", "SARMA"),
        ],
        agree={},
        targets=[Limit(size=316, seconds=10)],
    ),
    Workload(
        name="fit-many",
        description="SAR fits of `size` responses on a 316 x 316 lattice, with standard errors, "
        "together and in a loop.",
        inputs=many_responses,
        small=20,
        sizes=[1000],
        contenders=[
            Ours("arealfast", fit_together, check=_some_at_summit),
            Ours("loop", fit_in_turn, check=_some_at_summit),
        ],
        agree={"rho": close(atol=1e-7), "rho_se": close(rtol=1e-3), "llf": close(atol=1e-6)},
        targets=[Faster(than="loop", size=1000, target=20)],
    ),
    Workload(
        name="hard-car",
        description="A REML CAR with a nugget and 10% missing, beside the dense method.",
        inputs=noisy_with_gaps,
        small=30,
        sizes=[45],
        contenders=[
            _HARD_CAR,
            Peer("dense", hard_car_dense, packages=["scipy"], largest=100),
        ],
        agree={"llf": close(atol=1e-4)},
        targets=[],
    ),
]
