import numpy as np
import pytest
from support.autocorrelation import all_orders, assert_same_test, path, random_matrix

import arealfast as af


def dense_counts(x, matrix):
    between = matrix - np.diag(matrix.diagonal())
    bb, ww = (((v @ between) * v).sum(-1) / 2 for v in (x, 1 - x))
    return np.stack([bb, ww, between.sum() / 2 - bb - ww])


def test_two_halves_of_a_grid():
    result = af.join_counts(np.arange(16) < 8, af.Weights.lattice((4, 4)), 999, "positive", rng=0)
    assert (result.bb, result.ww, result.bw) == (10, 10, 4)
    assert np.all(result.pvalue_permutation < 0.01)
    assert np.all(result.simulated.sum(axis=0) == 24)
    assert result.to_frame().loc["BW", "z"] < 0 < result.to_frame().loc["BB", "z"]
    assert "BW" in repr(result)


@pytest.mark.parametrize(("n", "ones"), [(3, 1), (4, 2), (6, 1), (6, 3), (7, 5)])
@pytest.mark.parametrize("self_links", [False, True])
def test_moments_and_pvalues_equal_those_of_all_permutations(n, ones, self_links):
    matrix, x = random_matrix(n, ones, self_links=self_links), 1.0 * (np.arange(n) < ones)
    null = dense_counts(all_orders(x), matrix)
    result = af.join_counts(x, af.Weights(matrix), 20_000, "positive", rng=0)
    np.testing.assert_allclose(result.statistic, null[:, 0], atol=1e-12)
    np.testing.assert_allclose(result.expected, null.mean(axis=1), atol=1e-12)
    np.testing.assert_allclose(result.variance, null.var(axis=1), atol=1e-12)
    exact = np.mean([[1], [1], [-1]] * (null - null[:, :1]) > -1e-9, axis=1)
    np.testing.assert_allclose(result.pvalue_permutation, exact, atol=0.012)


def test_complete_graph_ties_everywhere():
    result = af.join_counts(np.arange(30) < 11, af.Weights(1 - np.eye(30)).standardize("row"))
    assert result.pvalue.tolist() == result.pvalue_permutation.tolist() == [1, 1, 1]


def test_many_columns_and_other_values():
    y = np.random.default_rng(0).integers(2, size=(20, 3)) * [1, 2, 1]
    with pytest.raises(af.ArealError, match="other than 0 and 1"):
        af.join_counts(y[:, 1], path(20))
    with pytest.warns(af.ArealWarning, match="column 1 of y"):
        many = af.join_counts(y, path(20), rng=0)
    assert_same_test(many, af.join_counts(y[:, 2], path(20), rng=0), lambda values: values[2])
    assert many.to_frame().loc[(2, "WW"), "statistic"] == many.ww[2]
    assert af.join_counts(y[:, 0], path(20), 0).pvalue_permutation is None
