"""Figures from the literature on areal covariance structures, and known identities."""

import numpy as np
import pytest
from scipy import sparse
from support.dense_fields import assert_close, assert_is_normal, seven_sites

import arealfast as af

SEVEN_SITES = """
SAR binary   2   0.3 1.828 2.950 5.568 2.950 2.793 4.426 2.793 .492 .694 .492 .404 .512 .404
CAR binary   2   0.3 1.163 1.365 1.814 1.365 1.345 1.611 1.345 .162 .375 .162 .107 .178 .107
SMA binary   2   0.3 1.090 1.180 1.360 1.180 1.180 1.270 1.180 .079 .493 .079 0    .076 0
SAR row      2   0.8 2.747 2.118 1.755 2.118 2.166 1.822 2.166 .604 .817 .604 .530 .608 .530
CAR row      2   0.8 1.312 0.770 0.487 0.770 0.785 0.566 0.785 .221 .488 .221 .163 .223 .163
SAR variance 2   0.5 2.327 2.650 3.375 2.650 2.610 3.066 2.610 .575 .775 .575 .496 .586 .496
CAR variance 2   0.5 1.242 1.040 0.966 1.040 1.042 0.979 1.042 .201 .441 .201 .144 .212 .144
SAR variance 1.6666667 0.5 1.791 1.678 1.764 1.678 1.683 1.696 1.683 .432 .693 .432 .342 .439 .342
CAR variance 2.5 0.5 1.387 1.367 1.546 1.367 1.353 1.461 1.353 .305 .528 .305 .245 .327 .245
"""


@pytest.mark.parametrize("row", SEVEN_SITES.strip().splitlines())
def test_seven_sites(row):
    kind, style, *numbers = row.split()
    alpha, rho, *figures = map(float, numbers)
    w = af.Weights(seven_sites()).standardize(style, alpha=alpha)
    field = getattr(af, f"{kind}Field")(w, rho, variances="weights")
    ours = [*field.marginal_variances(), *field.correlation()[0, 1:]]
    np.testing.assert_allclose(ours, figures, atol=5e-4)


@pytest.mark.parametrize(
    ("style", "extreme", "places"),
    [("binary", 2.524, 3), ("row", 1, 14), ("variance", 1.577957, 6)],
)
def test_extreme_eigenvalues_of_the_seven_sites(style, extreme, places):
    bounds = af.Weights(seven_sites()).standardize(style).rho_bounds()
    assert [round(1 / bound, places) for bound in bounds] == [-extreme, extreme]


def test_weighted_car_on_a_path():
    w = af.Weights.lattice(3).standardize("row")
    assert_close(af.CARField(w, 0.5).covariance()[:2], np.array([[7, 2, 1], [2, 4, 2]]) / 6)
    expected = np.array([[1.28125, -0.46875, 0.28125], [-0.46875, 0.78125, -0.46875]])
    assert_close(af.CARField(w, -0.6).covariance()[:2], expected)
    for rho in (1, -1, 1.2, -1.2):
        with pytest.raises(af.ArealError, match="-1 < rho < 1"):
            af.CARField(w, rho)


def test_bounds_of_a_lattice():
    assert af.Weights.lattice((20, 20)).rho_bounds() == pytest.approx(
        (-0.252824, 0.252824), abs=5e-7
    )


@pytest.fixture(scope="module")
def states():
    polygons = af.datasets.us_states()
    rows, columns = polygons.sindex.query(polygons.geometry, predicate="intersects")
    return af.Weights(sparse.coo_array((rows != columns, (rows, columns))))


def test_bounds_of_the_states(states):
    assert states.rho_bounds() == pytest.approx((-0.3489023, 0.1846580), abs=5e-8)
    assert states.standardize("row").rho_bounds() == pytest.approx((-1.392409, 1), abs=5e-7)


@pytest.mark.parametrize("kind", [af.SARField, af.CARField])
def test_negative_rho_gives_some_states_a_positive_correlation(states, kind):
    field = kind(states.standardize("row"), -1.38, variances="weights")
    assert field.neighbor_correlations().data.max() > 0.1


@pytest.mark.parametrize("kind", [af.SARField, af.CARField])
def test_correlations_on_a_square_lattice_rise_with_rho(kind):
    w = af.Weights.lattice((7, 7)).standardize("row")
    curves = [kind(w, rho).neighbor_correlations().data for rho in np.linspace(-0.98, 0.98, 15)]
    assert np.all(np.diff(curves, axis=0) > 0)


def test_autocorrelated_car_has_partial_correlation_rho():
    field = af.CARField(af.Weights(seven_sites()).standardize("autocorrelated"), 0.3)
    assert_close(field.partial_correlations().toarray(), 0.3 * seven_sites())


def test_sarma_with_opposite_coefficients_is_white_noise():
    assert_is_normal(af.SARMAField(af.Weights(seven_sites()), 0.3, -0.3, 2.0), 2 * np.eye(7))


@pytest.mark.parametrize("phi", [0.8, -0.95])
def test_stationary_ar1(phi):
    n, sigma2 = 150, 1.5
    K = np.r_[sigma2 / (1 - phi**2), np.full(n - 1, sigma2)]
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    covariance = sigma2 * phi**lags / (1 - phi**2)
    assert_is_normal(af.SARField.from_matrices(phi * np.eye(n, k=-1), K), covariance)
    recovered = af.SARField.from_covariance(covariance)
    assert_close(recovered.weights[0].sparse.toarray(), phi * np.eye(n, k=-1))
    assert_close(recovered.variances, K)


@pytest.mark.parametrize("phi", [1.0, 1.3])
def test_random_walks_and_explosive_series_are_valid(phi):
    field = af.SARField(af.Weights(np.eye(300, k=-1)), phi)
    expected = np.cumsum(phi ** (2.0 * np.arange(300)))
    np.testing.assert_allclose(field.marginal_variances(), expected, rtol=1e-9)
    assert field.logdet() == 0
