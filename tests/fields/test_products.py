"""The fused products, on graphs large enough for stencils, tiles and threads."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import cg
from support.dense_fields import assert_close

import arealfast as af


@cache
def graph(name):
    rng = np.random.default_rng(0)
    if name == "scattered":
        n = 70_000
        links = sparse.coo_array((rng.random(3 * n), rng.integers(n, size=(2, 3 * n))), (n, n))
        return af.Weights(sparse.triu(links, 1) + sparse.tril(links, -1)).standardize("row")
    options = {
        "rook": {"shape": (400, 301)},
        "masked": {"shape": (200, 200), "rule": "queen", "mask": rng.random((200, 200)) > 0.01},
        "torus": {"shape": (150, 170), "torus": True},
        "chain": {"shape": 40_001},
    }
    return af.Weights.lattice(**options[name]).standardize("row")


@pytest.mark.parametrize("name", ["rook", "masked", "torus", "chain", "scattered"])
@pytest.mark.parametrize("columns", [(), (2,), (23,)])
def test_products_equal_scipy_at_any_thread_count(name, columns, instruction_set):
    w, rng = graph(name), np.random.default_rng(1)
    x, K = rng.standard_normal((w.n, *columns)), rng.uniform(1, 2, w.n)
    A = sparse.eye_array(w.n) - 0.7 * w.sparse
    sar, sma = af.SARField(w, 0.7, sigma2=2.0), af.SMAField(w, -0.7, variances=K)
    product = sar.precision_matvec(x, workers=1)
    assert_close(product, A.T @ (A @ x) / 2, 1e-14)
    np.testing.assert_array_equal(sar.precision_matvec(x, workers=3), product)
    assert_close(sma.covariance_matvec(x), A @ (K * (A.T @ x).T).T, 1e-14)


@pytest.mark.parametrize("name", ["rook", "scattered"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_named(name, bad, instruction_set):
    x = np.ones(graph(name).n)
    x[-2] = bad
    with pytest.raises(af.ArealError, match=f"at site {len(x) - 2}"):
        af.SARField(graph(name), 0.5).precision_matvec(x)


def test_operators_work_in_scipy_solvers():
    field = af.SARField(af.Weights.lattice((9, 9)), 0.2)
    b = np.arange(81.0)
    solution, _ = cg(field.precision_operator(), b, rtol=1e-13)
    assert_close(solution, field.covariance_operator() @ b)
    assert_close(field.precision_operator().T @ np.eye(81), field.precision().toarray())


@pytest.mark.parametrize("name", ["rook", "scattered"])
def test_products_survive_running_out_of_memory(name, fail_each_allocation):
    w = graph(name)
    field, x = af.SARField(w, 0.5), np.arange(w.n)
    product = fail_each_allocation(lambda: field.precision_matvec(x, workers=2))
    np.testing.assert_array_equal(product, field.precision_matvec(x))
