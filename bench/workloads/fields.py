"""Fields on a size x size rook lattice, with rho at 0.7 of its bound."""

from functools import partial

import numpy as np
from scipy import sparse

from bench import Faster, Limit, Ours, Peer, Workload, close, inputs

RHO, PRODUCTS = 0.7, 20
BINARY_RHO = RHO / 4


def lattice_and_vector(side):
    x = np.random.default_rng(0).normal(size=side * side)
    return {"graph": inputs.rook_graph(side), "side": side, "x": x}


def repeat(product, data, clock):
    product(data["x"])
    with clock:
        for _ in range(PRODUCTS):
            result = product(data["x"])
    return {"product": result}


def multiply_ours(data, clock):
    import arealfast as af

    w = af.Weights.lattice((data["side"],) * 2).standardize("row")
    return repeat(af.SARField(w, RHO).precision_matvec, data, clock)


def multiply_scipy(formed, data, clock):
    A = sparse.eye_array(len(data["x"])) - RHO * inputs.row_standardized(data["graph"])
    A = sparse.csr_array(A)
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    At = A.T.tocsr()
    return repeat((At @ A).dot if formed else lambda x: At @ (A @ x), data, clock)


def precision_spectrum(side):
    """Return the eigenvalue of I - BINARY_RHO A for each pair of sine waves."""
    waves = 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    return 1 - BINARY_RHO * np.add.outer(waves, waves)


def check_power(data, answers, bands=8):
    """In each band of eigenvalues, the whitened sine transform must have a mean square of one."""
    from scipy.fft import dstn

    draws, side = answers["draws"], data["side"]
    spectrum = precision_spectrum(side).ravel()
    power = sum(dstn(draw.reshape(side, side), 1, norm="ortho").ravel() ** 2 for draw in draws)
    for band in np.array_split((power * spectrum)[np.argsort(spectrum)] / len(draws), bands):
        np.testing.assert_allclose(band.mean(), 1, atol=5 * np.sqrt(2 / (len(draws) * len(band))))


def sample(data, clock):
    import arealfast as af

    with clock:
        w = af.Weights.lattice((data["side"],) * 2)
        return {"draws": af.CARField(w, BINARY_RHO).sample(10, rng=0)}


WORKLOADS = [
    Workload(
        name="precision-matvec",
        description=f"{PRODUCTS} products with a SAR precision; SciPy forms it, or not.",
        inputs=lattice_and_vector,
        small=50,
        sizes=[1000],
        contenders=[
            Ours("arealfast", multiply_ours),
            Peer("scipy-formed", partial(multiply_scipy, True), packages=["scipy"]),
            Peer("scipy-factors", partial(multiply_scipy, False), packages=["scipy"]),
        ],
        agree={"product": close(atol=1e-12)},
        targets=[
            Faster(than=peer, size=1000, target=2, goal=4)
            for peer in ("scipy-formed", "scipy-factors")
        ],
    ),
    Workload(
        name="field-samples",
        description="Ten exact samples of a CAR, from building its weights on, checked against the "
        "closed form of its spectrum.",
        inputs=lattice_and_vector,
        small=50,
        sizes=[1000],
        contenders=[Ours("arealfast", sample, check=check_power)],
        agree={},
        targets=[Limit(size=1000, seconds=5)],
    ),
]
