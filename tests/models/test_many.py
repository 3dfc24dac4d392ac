"""Many responses at once: each fit is the one that its column gets alone."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support.dense_models import delaunay, nearest, simulate

import arealfast as af

LARGE, SMALL = delaunay(1100).standardize("row"), delaunay(70).standardize("row")


def responses(w, rhos):
    data = [simulate(w, ar=rho, seed=i) for i, rho in enumerate(rhos)]
    X = data[0][1]
    return np.column_stack([y + (X - own).sum(axis=1) for y, own in data]), X


def assert_same_fit(fit, alone):
    for name, value in alone.spatial_params.items():
        assert fit.spatial_params[name] == pytest.approx(value, abs=1e-7)
        assert fit.spatial_bse[name] == pytest.approx(alone.spatial_bse[name], rel=1e-3)
    assert_allclose(fit.params, alone.params, rtol=1e-6, atol=1e-7)
    assert_allclose(fit.bse, alone.bse, rtol=1e-3)
    assert fit.llf == pytest.approx(alone.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "w", "method", "options"),
    [
        (af.SAR, LARGE, "ml", {}),
        (af.CAR, LARGE, "ml", {}),
        (af.SpatialLag, LARGE, "ml", {"durbin": True}),
        (
            af.SpatialLag,
            nearest(1100).standardize("row"),
            "ml",
            {"variances": np.arange(1100) + 500},
        ),
        (af.SAR, delaunay(300), "reml", {"intercept": False}),
        (af.SAR, SMALL, "ml", {}),
        (af.SLX, SMALL, "reml", {}),
    ],
)
def test_each_fit_equals_its_own(model, w, method, options):
    rhos = np.linspace(-0.6, 0.3 if model is af.CAR else 0.93, 16) * w.rho_bounds()[1]
    Y, X = responses(w, rhos)
    fits = af.fit_many(model, Y, X, w, method=method, **options)
    for j in (0, 5, 6, 10, 15):
        assert_same_fit(fits[j], model(Y[:, j], X, w, **options).fit(method))


@pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")
@pytest.mark.parametrize("model", [af.SAC, af.SMA])
def test_models_with_a_search_for_each_response(model):
    w = delaunay(220).standardize("row")
    Y, X = responses(w, np.linspace(0.1, 0.5, 16 if model is af.SAC else 2))
    assert_same_fit(af.fit_many(model, Y, X, w)[-1], model(Y[:, -1], X, w).fit())


@pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")
def test_tabulated_errors_are_within_their_stated_error_where_reml_leaves_little():
    Y, X = responses(w := delaunay(40).standardize("row"), np.linspace(0.95, 0.999, 64))
    for y, fit in zip(Y.T, af.fit_many(af.SAR, Y, X, w, method="reml"), strict=True):
        if not fit.at_bound:
            exact = af.SAR(y, X, w).fit("reml").spatial_bse["rho"]
            assert fit.spatial_bse["rho"] == pytest.approx(exact, rel=fit.se_error + 1e-6)


def test_a_response_near_the_bound_and_one_with_a_huge_mean():
    Y, X = responses(LARGE, [0.9995, *[0.4] * 15])
    Y[:, 1] += 1e7
    fits = af.fit_many(af.SAR, Y, X, LARGE)
    assert fits[0].rho > 0.99
    for j in (0, 1):
        assert_same_fit(fits[j], af.SAR(Y[:, j], X, LARGE).fit())


def test_results_are_the_same_bits_on_any_executor():
    w = delaunay(260).standardize("row")
    Y, X = responses(w, np.linspace(-0.5, 0.9, 20))
    Y = np.tile(Y, 33)

    def numbers(fits):
        return [(f.rho, f.llf, f.rho_se, f.n_factorizations, *f.params) for f in fits[-20:]]

    local = numbers(af.fit_many(af.SAR, Y, X, w, workers=2))
    assert_array_equal(numbers(af.fit_many(af.SAR, Y, X, w, workers=1)), local)
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, get_context("spawn"))):
        with pool:
            assert_array_equal(numbers(af.fit_many(af.SAR, Y, X, w, pool)), local)


@pytest.mark.parametrize("copies", [1, 5])
def test_a_bad_column_spoils_no_other(copies):
    good, X = responses(LARGE, [0.5])
    frame = pd.DataFrame(
        {"flat": 3.0, "exact": X[:, 0], "huge": 1e200 * good[:, 0], "gone": np.nan}
    )
    frame[[f"good{j}" for j in range(3 * copies)]] = np.tile(good, 3 * copies)
    with pytest.warns(af.ArealWarning) as caught:
        fits = af.fit_many(af.SAR, frame, X, LARGE, missing="predict")
    causes = ["flat: .* constant", "exact: .* exact fit", "huge: .* too large", "gone: .* 0 observ"]
    for fit, warning, cause in zip(fits[:4], caught, causes, strict=True):
        assert not fit.converged
        numbers = [fit.rho, fit.rho_se, fit.llf, *fit.params, *fit.bse, *fit.resid]
        assert np.isnan(numbers).all()
        assert str(warning.message).split(": ", 1)[1][:15] in str(fit.summary())
        for method in (fit.lr_test, fit.impacts, fit.rho_conf_int, fit.loo):
            with pytest.raises(af.ArealError, match=cause):
                method()
    assert_same_fit(fits[-1], af.SAR(good, X, LARGE).fit())


def test_one_warning_serves_all_columns_with_one_fault():
    with pytest.warns(af.ArealWarning, match=r"Y\[:, 4\] and 25 more: ") as caught:
        af.fit_many(af.SAR, np.zeros((70, 30)), None, SMALL)
    assert len(caught) == 1


def test_each_response_has_its_own_gaps():
    Y, X = responses(SMALL, [0.3, 0.4, 0.5])
    Y[[3, 9], [0, 2]] = np.nan
    for y, fit in zip(Y.T, af.fit_many(af.SAR, Y, X, SMALL, missing="predict"), strict=True):
        assert_same_fit(fit, af.SAR(y, X, SMALL, missing="predict").fit())


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, np.asfortranarray])
def test_fits_own_their_responses_in_the_form_given(form):
    Y, X = responses(LARGE, np.linspace(0, 0.5, 3))
    Y = (Y * (np.arange(len(Y)) % 9 == 0)[:, None]).round().astype(np.int32)
    given = form(Y.astype(float) if form is np.asfortranarray else Y)
    fits = af.fit_many(af.SAR, given, X, LARGE)
    given *= 0
    fit, alone = pickle.loads(pickle.dumps(fits[1])), af.SAR(Y[:, 1], X, LARGE).fit()
    assert_same_fit(fit, alone)
    assert_allclose(fit.resid, alone.resid, atol=1e-6)
