"""Log-determinants and marginal variances on a size x size rook lattice."""

from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Ours, RPeer, Workload, close, inputs
from bench.workloads.fields import BINARY_RHO, precision_spectrum

FIRST_RHO, RHO = 0.5, 0.7


def scaled_lattice(side):
    graph = inputs.rook_graph(side)
    scale = sparse.diags_array(graph.sum(axis=1) ** -0.5)
    matrix = sparse.csr_array(scale @ graph @ scale)
    return {"matrix": matrix, "side": side, "first_rho": FIRST_RHO, "rho": RHO}


def one_more_logdet(data, clock):
    import arealfast as af

    logdet = af.LogDet(af.Weights.lattice((data["side"],) * 2).standardize("row"))
    logdet(FIRST_RHO)
    with clock:
        return {"logdet": logdet(RHO)}


def exact_variances(side):
    """Sum the squared eigenvectors, which are products of sines, over their eigenvalues."""
    steps = np.arange(1, side + 1)
    squares = 2 / (side + 1) * np.sin(np.pi / (side + 1) * np.outer(steps, steps)) ** 2
    return {"side": side, "variances": (squares @ (1 / precision_spectrum(side)) @ squares).ravel()}


def analysed_field(data):
    """Return a field that has no factor yet, on weights that have been ordered and analysed."""
    import arealfast as af

    w = af.Weights.lattice((data["side"],) * 2)
    af.CARField(w, BINARY_RHO / 2).covariance_matvec(np.ones(w.n))
    return af.CARField(w, BINARY_RHO)


def kept_factor(data, clock):
    field = analysed_field(data)
    unit = np.zeros(field.n)
    unit[field.n // 3] = 1
    with clock:
        return {"variance": field.covariance_matvec(unit)[field.n // 3]}


def checked_variances(field, data, clock):
    with clock:
        variances = field.marginal_variances()
    np.testing.assert_allclose(variances, data["variances"], rtol=1e-12)
    return {"variance": variances[field.n // 3]}


def factor_and_variances(data, clock):
    return checked_variances(analysed_field(data), data, clock)


def variances_alone(data, clock):
    field = analysed_field(data)
    field.covariance_matvec(np.ones(field.n))
    return checked_variances(field, data, clock)


def cholmod(name, function):
    return RPeer(name, function, script=Path(__file__).with_suffix(".R"), packages=["Matrix"])


WORKLOADS = [
    Workload(
        name="logdet",
        description="One more log-determinant on a size x size rook lattice, after the first.",
        inputs=scaled_lattice,
        small=45,
        sizes=[1000],
        contenders=[Ours("arealfast", one_more_logdet), cholmod("CHOLMOD", "supernodal")],
        agree={"logdet": close(rtol=1e-10)},
        targets=[Faster(than="CHOLMOD", size=1000, target=4, goal=8)],
    ),
    Workload(
        name="selected-inverse",
        description="All marginal variances of a CAR on a size x size rook lattice, checked "
        "against their closed form, beside its factor with one solve.",
        inputs=exact_variances,
        small=45,
        sizes=[1000],
        contenders=[
            Ours("variances", variances_alone),
            Ours("factor", kept_factor),
            Ours("both", factor_and_variances),
        ],
        agree={"variance": close(rtol=1e-12)},
        targets=[Faster(ours="variances", than="factor", size=1000, target=1 / 3, goal=1 / 2)],
    ),
]
