"""Exact traces and bounded estimates, against dense algebra and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support.factor_cases import GRAPHS, chain, lattice, weighted

import arealfast as af
from arealfast._kernels import krylov
from arealfast.linalg import (
    Pencil,
    asymmetries,
    estimate_cross_trace,
    filter_traces,
    logdet_derivatives,
)
from arealfast.linalg._links import canonical, find_symmetry
from arealfast.linalg.traces._surrogate import probe_signs


def four_terms(graph, symmetric):
    n = graph.shape[0]
    links = [weighted(graph, symmetric=symmetric, seed=seed) for seed in (0, 1)]
    diagonal = np.random.default_rng(2).uniform(0.5, 1, n)
    terms = [np.ones(n), *links, sparse.csr_array(sparse.diags_array(diagonal) + links[0] / 4)]
    dense = np.array([np.eye(n), *(term.toarray() for term in terms[1:])])
    return Pencil(terms, symmetric=symmetric), lambda c: np.tensordot(c, dense, 1)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("name", sorted(GRAPHS.keys() - {"cube", "expander"}))
def test_traces_of_a_pencil_are_the_dense_ones(name, symmetric):
    pencil, matrix = four_terms(GRAPHS[name](), symmetric)
    a, c = [1, -0.6, 0.3, 0.1], [1.2, 0.2, -0.7, 0]
    left, right = np.split(np.random.default_rng(3).normal(size=(3, 4)), [2])
    A, C = np.linalg.inv(matrix(a)), np.linalg.inv(matrix(c))
    first = A @ matrix(left)
    close = {"rtol": 1e-11, "atol": 1e-11}
    for other, inverse in ((None, A), (c, C)):
        for given in (None, right):
            found = pencil.traces(a, left, c=other, right=given)
            second = inverse @ matrix(left if given is None else given)
            np.testing.assert_allclose(
                found.second, np.einsum("aij,bji->ab", first, second), **close
            )
    found = pencil.traces(a, left)
    np.testing.assert_allclose(found.first, np.einsum("aii->a", first), **close)
    np.testing.assert_allclose(found.logdet, -np.linalg.slogdet(A)[1], **close)
    gradient = np.einsum("ij,aji->a", A, matrix(np.eye(4)))
    np.testing.assert_allclose(pencil.factor(a).term_traces(), gradient, **close)


def test_traces_are_none_where_either_matrix_has_a_bad_pivot():
    pencil = Pencil([np.ones(400), lattice(20, 20)], symmetric=True)
    assert pencil.traces([1, -0.3], [[0, 1]]) is None
    assert pencil.traces([1, -0.2], [[0, 1]], c=[1, 0.3]) is None


def test_traces_do_not_depend_on_the_threads():
    pencil = Pencil([np.ones(22_500), lattice(150, 150)], symmetric=True)
    one, three = (
        [
            *pencil.traces([1, -0.24], np.eye(2), c=[1, 0.1], workers=workers).second.ravel(),
            *pencil.factor([1, -0.24]).term_traces(workers),
        ]
        for workers in (1, 3)
    )
    assert one == three


def test_a_group_is_eliminated_together_in_the_order_of_its_rows():
    doubled = sparse.csr_array(sparse.kron(np.ones((2, 2)), lattice(9, 9) + sparse.eye_array(81)))
    order = Pencil([doubled], symmetric=True, groups=np.tile(np.arange(81), 2)).analysis.order
    rank = np.argsort(order)
    assert np.all(rank[:81] < rank[81:])


@pytest.mark.parametrize("rho", [0.0, 0.5, -0.99999, 0.99999])
def test_derivatives_of_a_log_determinant_hold_their_digits_near_a_bound(rho):
    n = 5000
    w = af.Weights(chain(n)).standardize("row")
    values = np.cos(np.pi * np.arange(n) / (n - 1))
    ratios = values / (1 - rho * values)
    right = np.log1p(-rho * values).sum(), -ratios.sum(), -(ratios**2).sum()
    np.testing.assert_allclose(logdet_derivatives(w._resolvent, rho), right, rtol=1e-9, atol=1e-9)


def nearest(n, k, seed=0):
    return af.Weights.knn(np.random.default_rng(seed).random((n, 2)), k).standardize("row")


def with_hub(graph):
    graph = graph.tolil()
    graph[0, 1:] = graph[1:, 0] = 1
    return af.Weights(graph.tocsr()).standardize("row")


def tournament(n):
    """Half of all links, which leaves pivots of either sign at negative rho."""
    upper = np.triu(np.random.default_rng(0).random((n, n)) < 0.5, 1)
    return af.Weights(1.0 * (upper | np.triu(~upper, 1).T)).standardize("row")


WEIGHTS = {
    "small": lambda: nearest(60, 3),
    "lattice": lambda: af.Weights.lattice((15, 17)).standardize("row"),
    "binary": lambda: af.Weights.lattice((15, 17)),
    "hub": lambda: with_hub(lattice(14, 14)),
    "nearest": lambda: nearest(300, 6),
    "tournament": lambda: tournament(121),
}


def dense_multipliers(w, rhos, variances):
    W, root = w.sparse.toarray(), np.sqrt(variances)
    return np.array([np.linalg.solve(np.eye(w.n) - r * W, W) * root / root[:, None] for r in rhos])


@pytest.mark.parametrize("orders", [0, 6])
@pytest.mark.parametrize("name", WEIGHTS)
def test_filter_traces_are_the_dense_ones_up_to_both_bounds(name, orders):
    w = WEIGHTS[name]()
    lower, upper = w.rho_bounds()
    rhos = [0.999 * max(lower, -90), 0.0, 1e-5 * upper, 0.99999 * upper]
    variances = 10 ** np.random.default_rng(1).uniform(0, orders, w.n)
    G, found = dense_multipliers(w, rhos, variances), filter_traces(w._resolvent, rhos, variances)
    np.testing.assert_allclose(found.first, np.einsum("aii->a", G), rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(found.squares, np.einsum("aij,bji->ab", G, G), rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(found.norms, np.einsum("aij,bij->ab", G, G), rtol=1e-7)
    for outside in filter(np.isfinite, (1.01 * lower, 1.01 * upper)):
        assert np.isnan(logdet_derivatives(w._resolvent, outside)).all()


@pytest.mark.parametrize("rhos", [[0.0], [0.7], [-0.5], [0.3, 0.8], [0.97]])
@pytest.mark.parametrize("directed", [False, True])
def test_estimates_lie_within_their_bounds(directed, rhos):
    w = nearest(6000, 6)
    w = w if directed else af.Weights(w.symmetrize().sparse > 0).standardize("row")
    exact = filter_traces(w._resolvent, rhos, np.ones(w.n))
    tolerances = 0.02 * exact.information.diagonal()
    values, errors = asymmetries(w._resolvent, rhos, np.ones(w.n), tolerances)
    assert np.all(errors <= 1.5 * (tolerances + 1e-3 * values.diagonal())) and (
        errors.all() or max(rhos) > 0.7
    )
    assert np.all(
        np.abs(values - exact.norms + exact.squares) <= np.sqrt(np.outer(errors, errors)) + 1e-8
    )


def test_probes_that_show_no_scatter_certify_nothing():
    w = af.Weights.blocks(np.arange(1089) // 3).standardize("row")
    for site in range(0, 60, 3):
        variances = np.ones(w.n)
        variances[site] = 1e4
        (G,) = dense_multipliers(
            af.Weights.blocks([0] * 3).standardize("row"), [0.1], variances[site:][:3]
        )
        values, errors = asymmetries(w._resolvent, [0.1], variances, [1.0])
        assert abs(values[0, 0] - np.sum((G - G.T) ** 2) / 2) <= errors[0] + 1e-8


@pytest.mark.parametrize("noise", [1e-30, 0.5])
def test_an_estimated_cross_trace_lies_within_its_bound(noise):
    w, rng, rho = nearest(5000, 4), np.random.default_rng(0), 0.5
    variances = rng.uniform(1, 2, w.n)
    lags = sparse.diags_array(variances**-0.5) @ w.sparse
    root = sparse.diags_array(variances**-0.5) - rho * lags
    terms = [root.T @ root, root.T @ lags + lags.T @ root, (rng.random(w.n) < 0.9) / noise]
    pencil = Pencil(terms, symmetric=True)
    exact = pencil.traces([1, 0, 0], [[0, 1, 0]], c=[1, 0, 1]).second[0, 0]
    arguments = w._resolvent, rho, variances, pencil.factor([1, 0, 1]).solve
    value, error = estimate_cross_trace(*arguments, 0.1 / 1.5 * exact)
    assert abs(value - exact) <= error <= 0.1 * exact
    assert estimate_cross_trace(*arguments, 1e-6 * exact) is None


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("is_reordered", [True, False])
def test_the_layout_for_probes_multiplies_as_the_matrix_does(is_symmetric, is_reordered):
    n, rng = 9_000, np.random.default_rng(0)
    rows, columns = rng.integers(n, size=(2, 3 * n))
    rows[:200] = 7  # longer than the lengths that are sorted
    A = sparse.csr_array((rng.normal(size=3 * n) * (rows != columns), (rows, columns)), (n, n))
    A = canonical(A + A.T if is_symmetric else A + 0.3 * sparse.triu(A).T)
    order = rng.permutation(n).astype(np.int32) if is_reordered else None
    operator, A = krylov.Operator(A, 0.1, is_symmetric, order, 2), 0.1 * A
    assert operator.square_trace == pytest.approx(A.multiply(A.T).sum(), rel=1e-6)

    signs, s = probe_signs(n), rng.uniform(0.5, 2, (n, 1))
    z = 1.0 - 2 * np.unpackbits(signs[:, None], axis=1, bitorder="little")
    moments = [np.sum(z * (A @ z)) / 8, np.sum(z * (A @ (A @ z))) / 8]
    assert_allclose(operator.moments(signs, 2, 2), moments, atol=1e-3)

    def polynomial(M, x):
        return x + 2 * (M @ x) + 3 * (2 * (M @ (M @ x)) - x if is_symmetric else M @ (M @ x))

    squares = np.sum((s * polynomial(A, z / s) - polynomial(A.T, z * s) / s) ** 2, axis=0)
    found = operator.differences(s[:, 0], signs, np.array([1.0, 2, 3]), 2)
    assert_allclose(found, squares[: 4 if is_symmetric else 8], rtol=1e-5)


@pytest.mark.parametrize("style", ["binary", "row"])
@pytest.mark.parametrize("fault", [None, "link", "weight"])
def test_one_lopsided_link_far_down_binary_weights_is_found(style, fault):
    A = af.Weights.lattice((150, 150), "queen").sparse.copy()
    if fault:
        A.data[-3000] = {"link": 0, "weight": 1.001}[fault]
    A = canonical(A)
    W = canonical(sparse.diags_array(1 / A.sum(axis=1)) @ A) if style == "row" else A
    symmetry = find_symmetry(W, None)
    assert (symmetry is None) == bool(fault)
    if symmetry:
        assert_allclose(symmetry.matrix.data, W.multiply(W.T).sqrt().data, rtol=1e-15)
