"""Log-determinants and marginal variances on a size x size rook lattice."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Ours, Peer, RPeer, Workload, close, inputs
from bench.workloads.fields import BINARY_RHO, precision_spectrum

FIRST_RHO = 0.5


def scaled_lattice(side):
    graph = inputs.rook_graph(side)
    scale = sparse.diags_array(graph.sum(axis=1) ** -0.5)
    matrix = sparse.csr_array(scale @ graph @ scale)
    return {"matrix": matrix, "side": side, "first_rho": FIRST_RHO, "rho": 0.7}


def scaled_lattice_near_one(side):
    return scaled_lattice(side) | {"rho": 0.9999}


def one_more_logdet(data, clock):
    import arealfast as af

    logdet = af.LogDet(af.Weights.lattice((data["side"],) * 2).standardize("row"))
    logdet(FIRST_RHO)
    with clock:
        return {"logdet": logdet(data["rho"])}


def pardiso_logdet(threads, data, clock):
    """Cholesky on a kept analysis. pypardiso has public calls neither for that nor for pivots."""
    from pypardiso import PyPardisoSolver

    solver, n = PyPardisoSolver(mtype=2), data["matrix"].shape[0]
    solver.libmkl.MKL_Set_Num_Threads(threads or solver.libmkl.MKL_Get_Max_Threads())
    # Our own settings, the ordering of METIS, and pivots that can be read.
    for option, value in {1: 1, 2: 2, 56: 1}.items():
        solver.set_iparm(option, value)
    first, second = (
        sparse.triu(sparse.eye_array(n) - rho * data["matrix"], format="csr")
        for rho in (FIRST_RHO, data["rho"])
    )
    unused, pivots, diagonal, error = np.zeros(n), np.empty(n), np.empty(n), np.zeros(1, np.int32)
    solver.set_phase(12)
    solver._call_pardiso(first, unused)
    solver.set_phase(22)
    with clock:
        solver._call_pardiso(second, unused)
        arguments = solver.pt, pivots, diagonal, np.ones(1, np.int32), error
        solver.libmkl.pardiso_getdiag(*(array.ctypes for array in arguments))
        logdet = np.log(pivots).sum()
    solver.free_memory(everything=True)
    return {"logdet": logdet}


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


def all_variances(field, clock):
    with clock:
        variances = field.marginal_variances()
    return {"variance": variances[field.n // 3], "variances": variances}


def factor_and_variances(data, clock):
    return all_variances(analysed_field(data), clock)


def variances_alone(data, clock):
    field = analysed_field(data)
    field.covariance_matvec(np.ones(field.n))
    return all_variances(field, clock)


def match_the_closed_form(data, answers):
    exact = data["variances"]
    np.testing.assert_allclose(answers["variance"], exact[len(exact) // 3], rtol=1e-12)
    if "variances" in answers:
        np.testing.assert_allclose(answers["variances"], exact, rtol=1e-12)


def logdet_workload(name, rho, make, target, goal):
    return Workload(
        name=name,
        description=f"One more log-determinant at rho = {rho} on a size x size rook lattice. "
        "PARDISO runs on one thread, and on all.",
        inputs=make,
        small=45,
        sizes=[1000],
        contenders=[
            Ours("arealfast", one_more_logdet),
            Peer("PARDISO-serial", partial(pardiso_logdet, 1), packages=["pypardiso", "mkl"]),
            Peer("PARDISO-threads", partial(pardiso_logdet, None), packages=["pypardiso", "mkl"]),
            RPeer(
                "CHOLMOD",
                "supernodal",
                script=Path(__file__).with_suffix(".R"),
                packages=["Matrix"],
            ),
        ],
        agree={"logdet": close(rtol=1e-10)},
        targets=[
            Faster(than="PARDISO-serial", size=1000, target=target, goal=goal),
            Faster(than="CHOLMOD", size=1000, target=4, goal=8),
        ],
    )


WORKLOADS = [
    logdet_workload("logdet", 0.7, scaled_lattice, 8, 12),
    logdet_workload("logdet-strong", 0.9999, scaled_lattice_near_one, 3.5, 6),
    Workload(
        name="selected-inverse",
        description="All marginal variances of a CAR on a size x size rook lattice, checked "
        "against their closed form, beside its factor with one solve.",
        inputs=exact_variances,
        small=45,
        sizes=[1000],
        contenders=[
            Ours("variances", variances_alone, check=match_the_closed_form),
            Ours("factor", kept_factor, check=match_the_closed_form),
            Ours("both", factor_and_variances, check=match_the_closed_form),
        ],
        agree={"variance": close(rtol=1e-12)},
        targets=[Faster(ours="variances", than="factor", size=1000, target=1 / 3, goal=1 / 2)],
    ),
]
