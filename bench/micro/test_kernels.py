"""Single kernels under pytest-benchmark. Nothing here is compared with a peer."""

import numpy as np
import pytest

import arealfast as af
from bench import inputs

SIDE = 200


@pytest.fixture(scope="module")
def cells():
    return inputs.voronoi_map(20_000)


def lattice():
    return af.Weights.lattice((SIDE, SIDE)).standardize("row")


def test_lattice(benchmark):
    assert benchmark(lattice).n == SIDE**2


def test_contiguity(benchmark, cells):
    w = benchmark(af.Weights.contiguity, inputs.polygons(cells))
    assert (w.sparse != cells["graph"]).nnz == 0


def test_lag(benchmark):
    np.testing.assert_allclose(benchmark(lattice().lag, np.ones(SIDE**2)), 1)


@pytest.mark.parametrize("statistic", ["moran", "geary"])
def test_permutations(benchmark, cells, statistic):
    w = af.Weights(cells["graph"]).standardize("row")
    test = benchmark(getattr(af, statistic), cells["y"], w, permutations=199, rng=0)
    assert test.pvalue_permutation == pytest.approx(2 / 200)


def test_ordering_analysis_and_log_determinant(benchmark, cells):
    def fresh():
        return (af.Weights(cells["graph"]).standardize("row"),), {}

    assert benchmark.pedantic(lambda w: af.LogDet(w)(0.7), setup=fresh, rounds=10) < 0


def test_one_more_log_determinant(benchmark):
    logdet, rng = af.LogDet(lattice()), np.random.default_rng(0)
    logdet(0.5)
    assert benchmark(lambda: logdet(rng.uniform(0.1, 0.9))) < 0
