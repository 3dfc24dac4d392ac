"""The sparse engine on I - rho S, where S is the symmetric form of a row-standardised lattice."""

from pathlib import Path

import numpy as np
from scipy import sparse

from bench import Faster, Ours, RPeer, Workload, close, inputs

FIRST_RHO, RHO = 0.5, 0.7


def scaled_lattice(side):
    graph = inputs.rook_graph(side)
    scale = sparse.diags_array(graph.sum(axis=1) ** -0.5)
    matrix = sparse.csr_array(scale @ graph @ scale)
    return {"matrix": matrix, "side": side, "first_rho": FIRST_RHO, "rho": RHO}


def analysed(data):
    from arealfast.linalg._pencil import Pencil

    matrix, side = data["matrix"], int(data["side"])
    cells = np.column_stack(np.divmod(np.arange(side * side), side)).astype(float)
    return Pencil([np.ones(side * side), matrix], symmetric=True, coordinates=cells)


def one_more_logdet(data, clock):
    pencil = analysed(data)
    pencil.logdets([[1, -FIRST_RHO]])
    with clock:
        logdets = pencil.logdets([[1, -RHO]])
    return {"logdet": logdets[0]}


def kept_factor(data, clock):
    pencil = analysed(data)
    with clock:
        factor = pencil.factor([1, -RHO])
    unit = np.zeros(pencil.n)
    unit[pencil.n // 3] = 1
    return {"variance": factor.solve(unit)[pencil.n // 3]}


def factor_and_variances(data, clock):
    pencil = analysed(data)
    with clock:
        variances = pencil.factor([1, -RHO]).inverse_diagonal()
    return {"variance": variances[pencil.n // 3]}


def variances_alone(data, clock):
    factor = analysed(data).factor([1, -RHO])
    with clock:
        variances = factor.inverse_diagonal()
    return {"variance": variances[factor.n // 3]}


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
        description="All marginal variances on a size x size rook lattice, beside its factor.",
        inputs=scaled_lattice,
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
