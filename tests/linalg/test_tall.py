"""Triangular factors of tall matrices, against the products that define them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from arealfast.linalg._links import canonical
from arealfast.linalg._tall import Product, triangular_factors


@pytest.mark.parametrize(
    ("n", "k", "m"), [(1, 1, 1), (3, 5, 2), (224, 0, 4), (227, 4, 11), (20_000, 3, 6)]
)
@pytest.mark.parametrize("order", "CF")
def test_each_factor_has_the_products_of_its_columns(instruction_set, n, k, m, order):
    rng = np.random.default_rng(n)
    X, Y = (np.asarray(rng.normal(size=(n, width)), order=order) for width in (k, m))
    links = rng.integers(n, size=(2, 3 * n))
    W = canonical(sparse.coo_array((rng.normal(size=3 * n), tuple(links)), shape=(n, n)))
    scale = rng.random(n)
    blocks = [X, Product(W, X), X[:, :1]], [Y[::-1], Product(W, Y)]
    triangles = triangular_factors(*blocks, scale, workers=1)
    assert_array_equal(triangular_factors(*blocks, scale, workers=3), triangles)
    for y, R in zip(Y.T, triangles, strict=True):
        Z = np.column_stack([X, W @ X, X[:, :1], y[::-1], W @ y]) * scale[:, None]
        assert_array_equal(R, np.triu(R))
        assert_allclose(R.T @ R, Z.T @ Z, rtol=0, atol=1e-13 * max(n, 10))
