import numpy as np
import pytest
from support.autocorrelation import random_matrix

import arealfast as af
from arealfast._kernels.permute import DIFFERENCE, LINEAR, PRODUCT
from arealfast.explore._sums._conditional import conditional_sums, split_diagonal
from arealfast.explore._sums._pairs import Pairs
from arealfast.explore._sums._replay import replayed_dots, replayed_sums, replayed_table


def twins(seed):
    pair = np.random.RandomState(seed), np.random.RandomState(seed)
    for state in pair:
        state.normal()  # part of the way through a block, and with a spare normal held back
    return pair


@pytest.mark.parametrize("n", [2, 3, 5, 18, 257, 258, 20_000])
@pytest.mark.parametrize("workers", [1, 3])
def test_table_and_final_state_equal_numpys(n, workers, instruction_set):
    ours, theirs = twins(n)
    table = replayed_table(n, min(n - 1, 9), 45, ours, workers)
    np.testing.assert_array_equal(table, [theirs.permutation(n - 1)[:9] for _ in range(45)])
    np.testing.assert_array_equal(ours.normal(size=3), theirs.normal(size=3))


@pytest.mark.parametrize("n", [2, 34, 65, 1025, 70_000])
def test_whole_permutations_equal_numpys(n, instruction_set):
    (ours, theirs), weights = twins(n), np.random.default_rng(0).integers(1000, size=n)
    table = replayed_table(n + 1, n, 5, ours)
    np.testing.assert_array_equal(table, [theirs.permutation(n) for _ in range(5)])
    dots = replayed_dots(weights, np.arange(n), 5, ours)
    np.testing.assert_array_equal(dots, [weights @ theirs.permutation(n) for _ in range(5)])


@pytest.mark.parametrize("permutations", [0, 1, 7001])
def test_sums_equal_those_of_numpys_permutations(permutations, fail_each_allocation):
    matrix, y = 40 * random_matrix(50, 0, 0.1, self_links=True), np.arange(50.0) ** 2
    stored, (ours, theirs) = Pairs.of(af.Weights(matrix)._matrix), twins(1)
    found = fail_each_allocation(
        lambda: replayed_sums(stored, [PRODUCT, DIFFERENCE], y, permutations, ours, 2)
    )
    shuffled = np.reshape([theirs.permutation(y) for _ in range(permutations)], (-1, 50))
    products = ((shuffled @ matrix) * shuffled).sum(axis=1)
    differences = shuffled**2 @ (matrix.sum(0) + matrix.sum(1)) - 2 * products
    np.testing.assert_allclose(found, [products, differences], rtol=1e-12)
    dots = replayed_dots(matrix[0], y, 5, ours)
    np.testing.assert_allclose(dots, [matrix[0] @ theirs.permutation(y) for _ in range(5)])


@pytest.mark.parametrize("form", [LINEAR, DIFFERENCE])
def test_local_draws_follow_a_given_table(form):
    n, matrix = 200, random_matrix(200, 0, 0.1, self_links=True)
    matrix[5] = 0
    y = np.random.default_rng(0).normal(size=n)
    links, diagonal = split_diagonal(af.Weights(matrix)._matrix)
    table = replayed_table(n, 60, 203, np.random.RandomState(0))
    sums = conditional_sums(
        links, form, y, 203, table, 2, statistic=(y, 2), keep=True, with_moments=True
    )
    np.testing.assert_array_equal(diagonal, matrix.diagonal())
    for i in range(n):
        weights = links.data[links.indptr[i] : links.indptr[i + 1]]
        drawn = np.delete(y, i)[table[:, : len(weights)]]
        null = (drawn if form == LINEAR else (y[i] - drawn) ** 2) @ weights
        np.testing.assert_allclose(sums.draws[i], y[i] + 2 * null, atol=1e-11)
        assert (sums.mean[i], sums.variance[i]) == pytest.approx((null.mean(), null.var()))
        assert sums.at_least[i] == np.sum(null >= sums.observed[i] - 1e-11)
        assert sums.at_most[i] == np.sum(null <= sums.observed[i] + 1e-11)
