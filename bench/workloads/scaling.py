"""Tests and graphs from a hundred sites to ten million. `sar-lattice` does the same for fits."""

from dataclasses import replace

from bench import inputs
from bench.workloads import global_tests, graphs


def _named(module, name):
    return next(workload for workload in module.WORKLOADS if workload.name == name)


_MORAN = _named(global_tests, "moran")

WORKLOADS = [
    replace(
        _MORAN,
        name="moran-scaling",
        description="Moran's I with 999 permutations on a size x size rook lattice.",
        inputs=inputs.lattice_regression,
        small=32,
        sizes=inputs.LATTICE_SIDES,
        dimensions=2,
        contenders=[_MORAN.contenders[0], replace(_MORAN.contenders[1], largest=1000)],
        targets=[],
    ),
    replace(
        _named(graphs, "knn-uniform"),
        name="knn-scaling",
        description="As `knn-uniform`, at other sizes.",
        sizes=[10**power for power in range(2, 8)],
        targets=[],
    ),
]
