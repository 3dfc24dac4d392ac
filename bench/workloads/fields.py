"""Fields on a row-standardised size x size rook lattice, with rho = 0.7."""

from functools import partial

import numpy as np
from scipy import sparse

from bench import Faster, Limit, Ours, Peer, Workload, close, inputs

RHO, PRODUCTS = 0.7, 20


def lattice_and_vector(side):
    x = np.random.default_rng(0).normal(size=side * side)
    return {"graph": inputs.rook_graph(side), "side": side, "x": x}


def fresh_field(kind, data):
    import arealfast as af

    return getattr(af, kind)(af.Weights.lattice((data["side"],) * 2).standardize("row"), RHO)


def repeat(product, data, clock):
    product(data["x"])
    with clock:
        for _ in range(PRODUCTS):
            result = product(data["x"])
    return {"product": result}


def multiply_ours(data, clock):
    return repeat(fresh_field("SARField", data).precision_matvec, data, clock)


def multiply_scipy(formed, data, clock):
    A = sparse.eye_array(len(data["x"])) - RHO * inputs.row_standardized(data["graph"])
    A = sparse.csr_array(A)
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    At = A.T.tocsr()
    return repeat((At @ A).dot if formed else lambda x: At @ (A @ x), data, clock)


def sample(data, clock):
    with clock:
        draws = fresh_field("CARField", data).sample(10, rng=0)
    return {"mean": draws.mean()}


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
        description="Ten exact samples of a CAR, from building its weights on.",
        inputs=lattice_and_vector,
        small=50,
        sizes=[1000],
        contenders=[Ours("arealfast", sample)],
        agree={},
        targets=[Limit(size=1000, seconds=5)],
    ),
]
