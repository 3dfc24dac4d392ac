import numpy as np
import pytest
from scipy import linalg, stats
from support.dense_fields import assert_close, assert_second_moments, random_graph

import arealfast as af


def path(n):
    return np.eye(n, k=1) + np.eye(n, k=-1)


def laplacian(graph):
    return np.diag(graph.sum(axis=1)) - graph


def assert_is_intrinsic(field, precision):
    covariance = np.linalg.pinv(precision, 1e-10, hermitian=True)
    assert_second_moments(field, covariance, precision)
    eigenvalues = np.linalg.eigvalsh(precision)
    eigenvalues = eigenvalues[eigenvalues > 1e-9]
    assert field.rank == len(eigenvalues)
    assert field.logdet() == pytest.approx(-np.log(eigenvalues).sum(), abs=1e-9)
    y = field.sample(3, rng=0)
    normal = stats.multivariate_normal(field.mean, covariance, allow_singular=True)
    assert_close(field.logpdf(y), normal.logpdf(y), 1e-9)


@pytest.mark.parametrize("n", [12, 230])
def test_equals_the_pseudo_inverse(n):
    graph = random_graph(n, 1)
    field = af.ICARField(af.Weights(graph), 2.5, mean=np.arange(n))
    assert_is_intrinsic(field, laplacian(graph) / 2.5)


def test_two_paths_and_an_island():
    field = af.ICARField(af.Weights(linalg.block_diag(path(4), path(3), 0)))
    draws = field.sample(5, rng=1)
    assert field.rank == 8 - 3
    np.testing.assert_allclose(np.add.reduceat(draws, [0, 4], axis=1), 0, atol=1e-14)
    assert np.all(draws[:, 7] == 0)
    assert field.marginal_variances()[7] == 0
    mean, variance = field.conditional([1, 2, 4, 8, 0, 5, 1, 9])
    assert_close(mean, np.array([2, 2.5, 5, 4, 5, 0.5, 5, 0]))
    assert_close(variance, np.array([1, 0.5, 0.5, 1, 1, 0.5, 1, 0]))


def test_an_island_with_a_variance():
    graph = linalg.block_diag(path(4), 0)
    field = af.ICARField(af.Weights(graph), island_variance=4)
    assert_is_intrinsic(field, laplacian(graph) + np.diag([0, 0, 0, 0, 0.25]))


def test_scaling_gives_each_component_the_typical_variance_sigma2():
    parts = [laplacian(graph) for graph in (path(9), 3 * (1 - np.eye(4)), path(2))]
    factors = [stats.gmean(np.linalg.pinv(part, 1e-10).diagonal()) for part in parts]
    w = af.Weights(linalg.block_diag(path(9), 3 * (1 - np.eye(4)), path(2), 0))
    field = af.ICARField(w, 2.0, scale=True)
    assert_close(field.scaling_factors, np.repeat([*factors, 1], [9, 4, 2, 1]))
    assert stats.gmean(field.marginal_variances()[:9]) == pytest.approx(2)
    blocks = [part * factor for part, factor in zip(parts, factors, strict=True)]
    assert_is_intrinsic(field, linalg.block_diag(*blocks, 1) / 2)


def test_the_density_ignores_the_level():
    field = af.ICARField(af.Weights.lattice((5, 5), "queen"))
    y = np.random.default_rng(0).integers(-9, 9, 25)
    assert field.logpdf(y + 1e7) == pytest.approx(field.logpdf(y), rel=1e-12)


def test_a_long_ring_has_its_closed_form():
    n = 20_000
    field = af.ICARField(af.Weights.lattice(n, torus=True))
    np.testing.assert_allclose(field.marginal_variances(), (n * n - 1) / (12 * n), rtol=1e-8)
    assert field.logdet() == pytest.approx(-2 * np.log(n), abs=1e-7)


def test_only_islands():
    field = af.ICARField(af.Weights(np.zeros((3, 3))))
    assert (field.rank, field.logdet(), field.logpdf([1, 2, 3])) == (0, 0, 0)
    assert not field.sample(rng=0).any()


@pytest.mark.parametrize(
    ("w", "message"),
    [
        (af.Weights(path(3)).standardize("row"), "site 0 gives site 1 a weight of 1 and gets 0.5"),
        (af.Weights(-path(3)), "between site 0 and site 1 is -1"),
        ([af.Weights(path(3))] * 2, "one set of weights"),
    ],
)
def test_refuses_unsuitable_weights(w, message):
    with pytest.raises(af.ArealError, match=message):
        af.ICARField(w)
