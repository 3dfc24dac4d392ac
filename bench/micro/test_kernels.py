"""The hot kernels. Times include the checks and copies of the Python call.

The counts of a `Kernel` are those that the problem needs, not those that it performs.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest

import arealfast as af
from arealfast.linalg._tall import triangular_factor
from arealfast.linalg.factor._ordering import fill_reducing_order
from arealfast.linalg.factor._pattern import SymmetricPattern, pattern_of
from arealfast.linalg.traces._surrogate import lanczos_quadrature
from bench import inputs


class Kernel(NamedTuple):
    run: Callable
    """A function of `workers`."""
    flops: float = 0
    bytes: float = 0


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@cache
def lattice(n, dimensions=2):
    return af.Weights.lattice((round(n ** (1 / dimensions)),) * dimensions).standardize("row")


@cache
def cells(n):
    return inputs.voronoi_map(n)


def analysis_of(w):
    return w._resolvent.pencil().analysis


def cell_weights(n):
    return af.Weights(cells(n)["graph"]).standardize("row")


def logdets(w, rhos, sides=1):
    """Near the bound on rho no part of the factor is negligible, so all the flops are needed."""
    flops = sides * len(rhos) * analysis_of(w).flops if min(rhos) > 0.999 else 0
    return Kernel(lambda workers: af.LogDet(w, workers)(rhos), flops)


def directed_lu(n):
    w = af.Weights.knn(inputs.uniform_points(n // 4), 10).standardize("row")
    return logdets(w, [0.9999], sides=2)


def solve(count, n):
    w = lattice(n)
    entries, factor = analysis_of(w).factor_entries, w._resolvent.unpivoted_factor(0.9)
    run = partial(factor.solve, noise(w.n, count), False)
    return Kernel(run, flops=4 * count * entries, bytes=16 * (entries + count * w.n))


def selected_inverse(n):
    w = lattice(n)
    return Kernel(w._resolvent.unpivoted_factor(0.9).inverse_diagonal, 2 * analysis_of(w).flops)


def precision_product(n):
    w = lattice(n)
    field, x = af.SARField(w, 0.7), noise(w.n)
    flops = 4 * (w.sparse.nnz + w.n)
    return Kernel(lambda workers: field.precision_matvec(x, workers=workers), flops, 16 * w.n)


def trace_probes(n, steps=8, probes=8):
    w = lattice(n)
    traffic = steps * (12 * w.sparse.nnz + 3 * 4 * probes * w.n)
    return Kernel(lambda workers: lanczos_quadrature(w._resolvent, steps, workers), bytes=traffic)


def tall_qr(n):
    tall = noise(n, 8)
    return Kernel(partial(triangular_factor, [tall], None), 2 * 8 * tall.size, tall.nbytes)


def moran(n):
    w, y = cell_weights(n // 10), cells(n // 10)["y"]
    return Kernel(lambda workers: af.moran(y, w, 499, rng=0, workers=workers), 499 * w.sparse.nnz)


def local_moran(n):
    w, y = cell_weights(n // 10), cells(n // 10)["y"]
    return Kernel(lambda workers: af.local_moran(y, w, 999, rng=0, workers=workers))


def nearest(n):
    points = inputs.uniform_points(n // 2)
    return Kernel(lambda workers: af.Weights.knn(points, 8, workers=workers))


def contiguity(n):
    shapes = inputs.polygons(cells(n // 10))
    return Kernel(lambda workers: af.Weights.contiguity(shapes, workers=workers))


def ordering(n):
    graph = SymmetricPattern([pattern_of(cells(n // 10)["graph"])], n // 10, 1)
    return Kernel(partial(fill_reducing_order, graph, None))


def gaussian_process(n):
    count = 3 * math.isqrt(n)
    y, x = noise(2, count)
    model = af.bayes.Geostatistical(y, x, inputs.uniform_points(count), neighbors=None, nugget=True)
    run = partial(model.loglike, [0, 1], 1.0, 0.1, 0.5)
    return Kernel(lambda workers: run(workers=workers), count**3 / 3)


KERNELS = {
    "Cholesky, lattice, rho = 0.9999": lambda n: logdets(lattice(n), [0.9999]),
    "Cholesky, lattice, rho = 0.7": lambda n: logdets(lattice(n), [0.7]),
    "Cholesky, 3-D lattice of n / 10": lambda n: logdets(lattice(n // 10, 3), [0.9999]),
    "Cholesky, map of n / 10, 4 values": lambda n: logdets(
        cell_weights(n // 10), 1 - 1e-4 * np.arange(1, 5)
    ),
    "LU, 10 nearest of n / 4": directed_lu,
    "solve, 1 right-hand side": partial(solve, 1),
    "solve, 8 right-hand sides": partial(solve, 8),
    "selected inverse": selected_inverse,
    "SAR precision times a vector": precision_product,
    "trace probes, 8 Lanczos steps": trace_probes,
    "tall QR, 8 columns": tall_qr,
    "Moran, n / 10, 499 permutations": moran,
    "local Moran, n / 10, 999 permutations": local_moran,
    "8 nearest of n / 2": nearest,
    "contiguity, n / 10": contiguity,
    "ordering, map of n / 10": ordering,
    "dense Gaussian likelihood, 3 sqrt(n) places": gaussian_process,
}


@pytest.mark.parametrize("name", KERNELS)
def test_kernel(benchmark, name, sites, workers, setting):
    kernel = KERNELS[name](sites)
    benchmark.group = f"kernels, n = {sites:,}"
    benchmark.extra_info |= {"kernel": name, "setting": setting}
    benchmark.extra_info |= {"flops": float(kernel.flops), "bytes": float(kernel.bytes)}
    kernel.run(workers)
    benchmark(kernel.run, workers)
