"""Log-determinants, solves and hidden symmetry of I - rho W."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from support.dense_fields import assert_close, random_graph

import arealfast as af


def star(n):
    matrix = np.zeros((n, n))
    matrix[0, 1:] = matrix[1:, 0] = 1
    return matrix


GRAPHS = {
    "random": lambda n: random_graph(n, 1),
    "signed": lambda n: random_graph(n, 2, signed=True),
    "directed": lambda n: random_graph(n, 3, directed=True),
    "signed directed": lambda n: random_graph(n, 4, directed=True, signed=True),
    "self-links": lambda n: random_graph(n, 5) + np.diag(np.arange(n) % 3),
    "chain": lambda n: np.diag(np.linspace(1, 2, n - 1), 1) + np.diag(np.linspace(1, 2, n - 1), -1),
    "star": star,
    "clique": lambda n: 1 - np.eye(n),
    "islands": lambda n: np.zeros((n, n)),
    "components": lambda n: linalg.block_diag(*[star(4), 1 - np.eye(3), 0] * (n // 8)),
}


def dense_logdets(matrix, rhos):
    return np.array([np.linalg.slogdet(np.eye(len(matrix)) - rho * matrix)[1] for rho in rhos])


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("n", [24, 216])
@pytest.mark.parametrize("standardized", [False, True])
def test_logdets_and_solves_equal_dense_ones_at_any_rho(name, n, standardized):
    matrix = GRAPHS[name](n)
    if standardized:
        matrix /= np.maximum(np.abs(matrix).sum(axis=1, keepdims=True), 1e-9)
    w, rhos = af.Weights(matrix), np.array([-3.1, -0.93, -0.21, 0, 0.004, 0.13, 0.97, 1.7])
    np.testing.assert_allclose(af.LogDet(w)(rhos), dense_logdets(matrix, rhos), 1e-10, 1e-10)
    assert w._resolvent.radius_bound >= np.abs(np.linalg.eigvals(matrix)).max() * (1 - 1e-13)
    b = np.random.default_rng(0).standard_normal((n, 2))
    for rho in rhos[::2]:
        factor, system = w._resolvent.factor(rho), np.eye(n) - rho * matrix
        assert_close(factor.solve(b), np.linalg.solve(system, b), 1e-9)
        assert_close(factor.solve(b[:, 0], True), np.linalg.solve(system.T, b[:, 0]), 1e-9)


@pytest.mark.parametrize("name", ["random", "signed", "directed", "signed directed", "star"])
@pytest.mark.parametrize("n", [24, 216])
def test_interior_logdet_is_nan_outside_the_interval(name, n):
    matrix = GRAPHS[name](n)
    values = np.linalg.eigvals(matrix)
    real = values.real[np.abs(values.imag) < 1e-12]
    shares = np.array([0.3, 0.999, 1.001, 1.6, 9])
    for extreme in (real.min(), real.max()):
        expected = np.where(shares < 1, dense_logdets(matrix, shares / extreme), np.nan)
        ours = af.Weights(matrix)._resolvent.interior_logdet(shares / extreme)
        np.testing.assert_allclose(ours, expected, 1e-9, 1e-9)


@pytest.mark.parametrize("side", [4, 20])
def test_a_known_singular_rho_gives_minus_infinity(side):
    w = af.Weights.lattice((side, side)).standardize("row")
    assert af.LogDet(w)([-1, 1]).tolist() == [-np.inf, -np.inf]
    assert np.isnan(w._resolvent.interior_logdet([-1, 1])).all()
    with pytest.raises(af.ArealError, match="singular"):
        w._resolvent.factor(1.0)


@pytest.mark.parametrize(
    "shape", [(300,), (15, 17), (2, 130), (130, 2), (3, 70), (5, 6, 7), (2, 3, 40)]
)
@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize("torus", [False, True])
def test_grids_have_closed_form_spectra(shape, rule, torus):
    matrix = 0.3 * af.Weights.lattice(shape, rule, torus).sparse
    eigenvalues = af.Weights(matrix)._resolvent.eigenvalues
    assert_close(np.sort(eigenvalues), np.linalg.eigvalsh(matrix.toarray()), 1e-13)


def test_a_rewired_grid_is_not_taken_for_one():
    matrix = af.Weights.lattice((15, 15)).sparse.toarray()
    matrix[100, 101] = matrix[101, 100] = 0
    matrix[104, 105] = matrix[105, 104] = 1
    assert af.LogDet(af.Weights(matrix))(0.24) == pytest.approx(dense_logdets(matrix, [0.24])[0])


@given(st.integers(3, 30), st.integers(0, 999), st.booleans())
def test_any_rescaling_of_symmetric_weights_is_recognised(n, seed, signed):
    rescaled = random_graph(n, seed, signed=signed) * np.random.default_rng(seed).lognormal(0, 3, n)
    resolvent = af.Weights(rescaled)._resolvent
    root, symmetric = np.sqrt(resolvent.scale), resolvent.symmetric.toarray()
    np.testing.assert_array_equal(symmetric, symmetric.T)
    np.testing.assert_allclose(symmetric, rescaled * root / root[:, None], rtol=1e-12)


@given(st.integers(0, 999), st.sampled_from([0, 1 + 1e-8, -1]))
def test_one_changed_weight_on_a_cycle_breaks_the_symmetry(seed, factor):
    matrix = af.Weights.lattice((4, 5)).standardize("row").sparse.toarray()
    i, j = np.random.default_rng(seed).choice(np.argwhere(matrix))
    matrix[i, j] *= factor
    assert af.Weights(matrix)._resolvent.scale is None


def test_finding_the_symmetry_survives_running_out_of_memory(fail_each_allocation):
    matrix = random_graph(20, 0) * np.arange(1, 21)
    assert fail_each_allocation(lambda: af.Weights(matrix)._resolvent.symmetry).origin == "walk"


def test_logdet_keeps_shapes_and_pickles():
    logdet = af.LogDet(af.Weights(random_graph(210, 0)).standardize("row"), workers=2)
    rhos = np.random.default_rng(0).uniform(-1, 1, (5, 8))
    values = logdet(rhos)
    assert isinstance(logdet(0), float)
    assert (values.shape, logdet([]).shape) == ((5, 8), (0,))
    assert pickle.loads(pickle.dumps(logdet))(rhos[2, 3]) == pytest.approx(values[2, 3], rel=1e-13)


@pytest.mark.parametrize("rho", [np.nan, [0.1, np.inf], "0.5", None, 1j])
def test_logdet_refuses_what_is_not_a_finite_number(rho):
    with pytest.raises(af.ArealError, match="rho must be"):
        af.LogDet(af.Weights.lattice(3))(rho)
