import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import arealfast as af

STYLES = ["binary", "row", "variance", "autocorrelated", "spectral"]


def by_definition(dense, style, alpha=2):
    """Return the standardised matrix and its K."""
    links, ones = dense != 0, np.ones(len(dense))
    degrees = np.maximum(links.sum(axis=1), 1)
    if style == "binary":
        return links, ones
    if style == "autocorrelated":
        return links * np.sqrt(degrees / degrees[:, None]), 1 / degrees
    if style == "spectral":
        return dense / np.linalg.eigvals(dense).real.max(), ones
    power = 1 if style == "row" else alpha
    scales = np.where(links.any(axis=1), (dense**power).sum(axis=1) ** (1 / power), 1)
    return dense / scales[:, None], 1 / scales


@pytest.fixture(params=["binary", "weighted", "directed"])
def dense(request):
    rng = np.random.default_rng(1)
    matrix = rng.random((12, 12)) * (rng.random((12, 12)) < 0.4) * (1 - np.eye(12))
    matrix[[0, 5, 11]] = matrix[:, [0, 5, 11]] = 0
    if request.param == "directed":
        return matrix
    return matrix + matrix.T if request.param == "weighted" else (matrix + matrix.T > 0) * 1.0


@pytest.mark.parametrize("style", STYLES)
def test_styles_follow_their_definitions(dense, style):
    given = af.Weights(dense, ids=list("abcdefghijkl"))
    w = given.standardize(style, alpha=5 / 3)
    matrix, variances = by_definition(dense, style, 5 / 3)
    assert_allclose(w.sparse.toarray(), matrix, rtol=1e-12)
    assert_allclose(1 if w._variances is None else w._variances, variances, rtol=1e-14)
    assert (w.style, w.ids) == (style, given.ids)
    assert_array_equal(given.sparse.toarray(), dense)


@pytest.mark.parametrize("first", STYLES)
@pytest.mark.parametrize("second", STYLES)
def test_a_subset_is_standardised_afresh(dense, first, second):
    kept = [9, 1, 2, 3, 5, 7, 8, 10]
    w = af.Weights(dense).standardize(first, 3).standardize(second).subset(kept)
    expected = by_definition(by_definition(dense[np.ix_(kept, kept)], first, 3)[0], second)[0]
    assert_allclose(w.sparse.toarray(), expected, rtol=1e-12)
    assert w.style == second


@pytest.mark.parametrize("second", STYLES)
def test_variances_keep_a_car_symmetric_through_two_styles(second):
    w = af.Weights.lattice((3, 4), "queen").standardize("variance").standardize(second)
    scaled = w.sparse.toarray() / (1 if w._variances is None else w._variances[:, None])
    assert_allclose(scaled, scaled.T, rtol=1e-14)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_variance_style_takes_weights_of_any_size(size):
    w = af.Weights(size * np.array([[0, 3, 4], [1, 0, 0], [0, 0, 0]])).standardize("variance")
    assert_allclose(w.sparse.data, [0.6, 0.8, 1])


def test_a_row_that_sums_to_zero_is_named():
    w = af.Weights([[0, 1, 1], [1, 0, -1], [1, 1, 0]], ids=["a", "b", "c"])
    with pytest.raises(af.ArealError, match=r"site 'b' \(position 1\) by 0"):
        w.standardize("row")


@pytest.mark.parametrize("style", STYLES)
def test_weights_without_links_stay_empty(style):
    assert af.Weights(np.zeros((3, 3))).standardize(style).n_links == 0
