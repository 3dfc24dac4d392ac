"""Small graphs, and the statistics of autocorrelation straight from their definitions."""

import itertools

import numpy as np

import arealfast as af

TEST_FIELDS = ("statistic", "expected", "variance", "z", "pvalue", "pvalue_permutation")


def path(n, islands=0):
    return af.Weights(np.pad(np.eye(n, k=1) + np.eye(n, k=-1), (0, islands)))


def random_matrix(n, seed, density=0.5, self_links=False):
    """Directed weights in which every site has a neighbour."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.1, 2, (n, n)) * (rng.random((n, n)) < density)
    matrix[np.arange(n), (np.arange(n) + 1) % n] = 1.5
    np.fill_diagonal(matrix, rng.uniform(0.1, 2, n) if self_links else 0)
    return matrix


def dense_moran(y, matrix):
    """For y of shape (..., n)."""
    z = y - y.mean(axis=-1, keepdims=True)
    return len(matrix) / matrix.sum() * ((z @ matrix) * z).sum(-1) / (z * z).sum(-1)


def dense_geary(y, matrix):
    differences = (matrix * (y[..., :, None] - y[..., None, :]) ** 2).sum((-1, -2))
    return differences / (2 * matrix.sum() * y.var(axis=-1, ddof=1))


DEFINITIONS = {af.moran: dense_moran, af.geary: dense_geary}


def all_orders(y):
    return np.array(list(itertools.permutations(y)))


def assert_same_test(first, second, pick=lambda values: values):
    """Bit for bit."""
    for name in (*TEST_FIELDS, "simulated"):
        ours, theirs = getattr(first, name), getattr(second, name)
        np.testing.assert_array_equal(None if ours is None else pick(ours), theirs, err_msg=name)
