"""Random graphs, and fields by their dense definitions."""

import numpy as np
from scipy import stats

SEVEN_SITE_LINKS = [(1, 3), (2, 3), (2, 5), (3, 4), (3, 6), (4, 7), (5, 6), (6, 7)]


def seven_sites():
    matrix = np.zeros((7, 7))
    for i, j in SEVEN_SITE_LINKS:
        matrix[i - 1, j - 1] = matrix[j - 1, i - 1] = 1
    return matrix


def random_graph(n, seed, *, directed=False, signed=False, islands=2, components=3, degree=4):
    """Return dense weights with islands and several components, their sites shuffled."""
    rng = np.random.default_rng(seed)
    group = np.concatenate([-1 - np.arange(islands), rng.integers(components, size=n - islands)])
    rng.shuffle(group)
    linked = (group[:, None] == group) & (rng.random((n, n)) < degree * components / n)
    matrix = linked * rng.uniform(0.2, 2, (n, n))
    if signed:
        matrix *= rng.choice([-1, 1], (n, n))
    np.fill_diagonal(matrix, 0)
    return matrix if directed else np.triu(matrix) + np.triu(matrix).T


def simultaneous_root(B, M, K):
    identity = np.eye(len(K))
    return np.linalg.solve(identity - B, (identity + M) * np.sqrt(K))


def simultaneous_covariance(B, M, K):
    root = simultaneous_root(B, M, K)
    return root @ root.T


def car_covariance(C, K):
    return np.linalg.inv(np.eye(len(K)) - C) * K


def correlations(matrix):
    """Scale to a unit diagonal, then drop it."""
    sizes = np.sqrt(np.where(matrix.diagonal() > 1e-12, matrix.diagonal(), np.inf))
    return matrix / np.outer(sizes, sizes) * (1 - np.eye(len(matrix)))


def assert_close(actual, expected, tolerance=1e-10):
    """Compare relative to the largest expected value."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


class UnitNoise(np.random.Generator):
    """Gives the rows of an identity matrix as draws, so that samples spell out a square root."""

    def __init__(self):
        super().__init__(np.random.PCG64(0))
        self.drawn = 0

    def standard_normal(self, shape):
        rows = np.eye(shape[0], np.prod(shape[1:]), self.drawn)
        self.drawn += shape[0]
        return rows.reshape(shape)


def assert_second_moments(field, covariance, precision):
    """Check everything that a proper and an intrinsic field have in common."""
    n, rng = field.n, np.random.default_rng(0)
    links = sum(abs(w.sparse) for w in field.weights).toarray() != 0
    for x in (rng.standard_normal(n), rng.standard_normal((n, 3))):
        assert_close(field.precision_matvec(x), precision @ x)
        assert_close(field.covariance_matvec(x), covariance @ x)
    assert_close(field.covariance(), covariance)
    assert_close(field.precision().toarray(), precision)
    assert_close(field.correlation(), correlations(covariance) + np.eye(n))
    assert_close(field.marginal_variances(), covariance.diagonal())
    neighbors = field.neighbor_correlations()
    assert neighbors.nnz == links.sum()
    np.testing.assert_allclose(neighbors.toarray(), correlations(covariance) * links, atol=1e-10)
    partial = -correlations(precision)
    np.testing.assert_allclose(field.partial_correlations().toarray(), partial, atol=1e-10)
    on_links = field.partial_correlations(neighbors_only=True).toarray()
    np.testing.assert_allclose(on_links, partial * links, atol=1e-10)
    root = field.sample(2 * n, rng=UnitNoise()) - field.mean
    assert_close(root.T @ root, covariance)


def assert_is_normal(field, covariance, mean=0.0, whitener=None):
    """Check every operation of a proper field."""
    n = field.n
    if whitener is None:
        whitener = np.linalg.inv(np.linalg.cholesky((covariance + covariance.T) / 2))
    precision, logdet = whitener.T @ whitener, -2 * np.linalg.slogdet(whitener)[1]
    mean = np.broadcast_to(mean, n)
    np.testing.assert_array_equal(field.mean, mean)
    assert_second_moments(field, covariance, precision)
    np.testing.assert_allclose(field.logdet(), logdet, 1e-10, 1e-9)
    y = mean + np.random.default_rng(1).standard_normal((2, n))
    density = stats.norm.logpdf((y - mean) @ whitener.T).sum(axis=1) - logdet / 2
    assert_close(field.logpdf(y), density, 1e-9)
    given = field.conditional(y[0])
    assert_close(given.variance, 1 / precision.diagonal())
    for i in (0, n // 2, n - 1):
        rest = np.arange(n) != i
        slopes = np.linalg.solve(covariance[rest][:, rest], covariance[rest, i])
        np.testing.assert_allclose(
            given.mean[i], mean[i] + slopes @ (y[0] - mean)[rest], 1e-8, 1e-9
        )
