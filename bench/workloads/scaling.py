"""Moran's I from a hundred sites to ten million. `sar-lattice` does the same for fits."""

from dataclasses import replace

from bench import inputs
from bench.workloads import global_tests

_MORAN = next(workload for workload in global_tests.WORKLOADS if workload.name == "moran")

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
]
