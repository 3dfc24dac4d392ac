"""Models as users meet them: published figures, tables, hard inputs and mistakes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import spreg
import threadpoolctl
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.dense_models import delaunay, nearest, simulate

import arealfast as af
from arealfast._resources import _blas_libraries

W = delaunay(80).standardize("row")
Y, X = simulate(W, ar=0.5)


# From R's spatialreg 1.2-6 and, for the CAR, spmodel 0.11.1.
@pytest.mark.parametrize(
    ("model", "method", "rho", "slope", "llf"),
    [
        (af.SAR, "ml", 0.10373989836, 0.042149505134, -117.7367818),
        (af.SMA, "ml", 0.09225219347, 0.042001425391, -117.77231373),
        (af.SpatialLag, "ml", 0.011145019323, 0.041094678711, -117.99553085),
        (af.CAR, "ml", 0.22229075417, 0.04116281356, -117.41762345),
        (af.CAR, "reml", 0.30758646676, 0.041422365846, -123.04530113),
    ],
)
def test_north_carolina_agrees_with_r(model, method, rho, slope, llf):
    nc = af.datasets.nc_sids()
    w = af.Weights.contiguity(nc).standardize("row")
    fit = model.from_formula("sids_ft ~ nonwhite_ft", nc.iloc[::-1], w).fit(method)
    assert fit.rho == pytest.approx(rho, abs=2e-5)
    assert fit.params["nonwhite_ft"] == pytest.approx(slope, rel=2e-5)
    assert fit.llf == pytest.approx(llf, abs=1e-6)
    assert fit.resid.index.equals(nc.index)


@given(st.integers(-40, 40), st.integers(-40, 40), st.sampled_from(["SAR", "CAR", "SpatialLag"]))
def test_scales_change_neither_rho_nor_z(y_power, x_power, kind):
    plain = getattr(af, kind)(Y, X, W).fit()
    scaled = getattr(af, kind)(Y * 10.0**y_power, X * [10.0**x_power, 1e-7], W).fit()
    assert_allclose([scaled.rho, scaled.rho_se], [plain.rho, plain.rho_se], atol=1e-7)
    assert_allclose(scaled.zvalues, plain.zvalues, rtol=1e-6)


@pytest.mark.parametrize("model", [af.SAR, af.CAR, af.SMA, af.SpatialLag])
def test_large_means_change_nothing(model):
    plain, shifted = model(Y, X, W).fit(), model(Y + 1e7, X + 1e7, W).fit()
    assert_allclose([shifted.rho, shifted.rho_se], [plain.rho, plain.rho_se], atol=1e-7)


@pytest.mark.parametrize("model", [af.SAR, af.SMA, af.SpatialLag])
def test_rho_fixed_at_zero_is_weighted_least_squares(model):
    variances = np.linspace(1, 5, W.n)
    rows = np.column_stack([np.ones(W.n), X, Y]) / np.sqrt(variances)[:, None]
    fit = model(Y, X, W, variances=variances).fit(fixed={"rho": 0})
    assert_allclose(fit.params, np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=None)[0])
    assert fit.aic == pytest.approx(8 - 2 * fit.llf)


def test_dropping_sites_fits_the_subgraph_standardised_afresh():
    y, kept = np.where(np.arange(W.n) % 9, Y, np.nan), np.arange(W.n) % 9 > 0
    subgraph = af.Weights(delaunay(80).sparse[kept][:, kept]).standardize("row")
    expected = af.CAR(Y[kept], X[kept], subgraph, durbin=True).fit()
    assert af.CAR(y, X, W, durbin=True, missing="drop").fit().llf == pytest.approx(expected.llf)


@pytest.mark.parametrize("n", [100, 2500])
def test_an_estimate_on_a_bound_is_flagged(n):
    w = af.Weights.lattice(n).standardize("row")
    with pytest.warns(af.ArealWarning, match="rho is on a bound"):
        fit = af.CAR(np.arange(n) ** 1.1, None, w).fit("reml")
    assert fit.at_bound and fit.rho > 1 - 1e-6 and "bound" in fit.summary()
    assert fit.rho_conf_int()[1] == pytest.approx(1, abs=1e-6)


def test_a_moving_average_with_no_interior_maximum_says_so():
    w = af.Weights.lattice((6, 6)).standardize("row")
    with pytest.warns(af.ArealWarning, match="on a bound"):
        assert af.SMA(*simulate(w, ar=-0.98), w).fit().at_bound


def test_lack_of_identification_is_reported():
    w = delaunay(600).standardize("row")
    # The ridge rho_ar = -rho_ma rises, by 4e-4 in deviance, all the way to a bound, which may warn.
    with pytest.warns(af.ArealWarning) as caught:
        af.SARMA(*simulate(w), w).fit()
    assert any("not identified" in str(each.message) for each in caught)
    with pytest.warns(af.ArealWarning, match="not identified"):
        af.SAR(Y, X, W, nugget=True).fit(fixed={"rho": 0})


def with_nan(values, place):
    values = values.copy()
    values[place] = np.nan
    return values


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: af.SAR(with_nan(Y, 7), X, W), "y is NaN at site 7"),
        (lambda: af.SAR(Y, with_nan(X, (5, 1)), W), "'x2' of X is NaN at site 5"),
        (lambda: af.SAR(Y, np.c_[X, X.sum(axis=1)], W), "'x3' is a combination of 'x1', 'x2'"),
        (lambda: af.SAR(Y, np.c_[X, W @ X[:, 0]], W, durbin=True), "'W_x1' is a comb.* of 'x3'"),
        (lambda: af.SAR(X @ [1, 2] + 3, X, W), "exact fit"),
        (lambda: af.SAR(np.full(80, 0.1), X, W), "constant"),
        (lambda: af.SAR(Y[:3], X[:3], af.Weights.lattice(3)), "3 observations for 3"),
        (lambda: af.SAR(Y, X, af.Weights(np.zeros((80, 80)))), "no links"),
        (lambda: af.SAR(Y, X, af.Weights(np.ones((80, 80)))), "diagonal"),
        (lambda: af.SAR(Y[1:], X, W), "79 rows"),
        (lambda: af.SAR([10**400] * 80, X, W), "too large to convert"),
        (lambda: af.SAR(Y, X, W).fit(fixed={"rho": 10**400}), "beyond the range"),
        (lambda: af.SAR(Y, W.sparse, W), "sparse. Call its toarray"),
        (lambda: af.SAR(Y, X), "needs weights"),
        (lambda: af.SAR(Y, X, W, durbin=["age"]), "column 'age'"),
        (lambda: af.SAR(Y, X, W, island_variance=True), "some without"),
        (lambda: af.CAR(Y, X, nearest(80)), r"symmetrize\(\)"),
        (lambda: af.SAR(Y, X, W).fit(fixed={"rho": 1}), "strictly between"),
        (lambda: af.SAR(Y, X, W).fit(fixed={"lambda": 0}), "'rho', 'sigma2'"),
        (lambda: af.SAR(Y, X, W).fit().predict(), "nothing to predict"),
        (lambda: af.SAR.from_formula("y ~ z", {"y": Y}, W), "cannot be evaluated"),
        (lambda: af.compare(af.OLS(Y, X).fit(), af.OLS(2 * Y, X).fit()), "different responses"),
        (lambda: af.compare(af.OLS(Y, X).fit(), af.OLS(Y, X).fit("reml")), "ML and REML"),
        (lambda: af.compare(af.OLS(Y).fit("reml"), af.OLS(Y, X).fit("reml")), "different regr"),
        (lambda: af.SAR(Y, X, W).fit().lr_test(af.CAR(Y, X, W).fit()), "special case"),
        (
            lambda: af.fit_many(af.SAR, np.c_[Y, with_nan(Y, 2)], X, W),
            r"Y\[:, 1\] is NaN at site 2",
        ),
    ],
)
def test_mistakes_get_named_errors(call, message):
    with pytest.raises(af.ArealError, match=message):
        call()


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, dict])
def test_formulas_take_categories_and_transforms(table):
    group = np.array(["a", "b", "<i>"])[np.arange(80) % 3]
    data = table({"y": Y, "x": np.exp(X[:, 0]), "g": group})
    fit = af.SAR.from_formula("y ~ np.log(x) + C(g)", data, W, durbin=["np.log(x)"]).fit()
    by_hand = np.column_stack([X[:, 0], group == "a", group == "b", W @ X[:, 0]])
    assert_allclose(fit.params, af.SAR(Y, by_hand, W).fit().params, rtol=1e-6)
    assert fit.param_names[::4] == ["Intercept", "W_np.log(x)"]


@pytest.mark.parametrize(
    ("model", "options"), [(af.SAR, {}), (af.SMA, {}), (af.SAC, {}), (af.CAR, {"nugget": True})]
)
@pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")
def test_a_profile_is_the_fit_at_each_value_and_shows_progress(model, options, capsys):
    model = model(Y, X, W, **options)
    fit, rhos = model.fit(), [-0.5, 0, 0.1, 0.4, 0.9]
    name = next(iter(fit.spatial_params))
    expected = [model.fit(fixed={name: rho}).llf for rho in rhos]
    assert capsys.readouterr().err == ""
    assert_allclose(fit.profile([*rhos, 9], name, progress=True), [*expected, -np.inf], rtol=1e-12)
    assert "6/6" in capsys.readouterr().err


def test_a_missing_category_is_not_taken_for_the_baseline():
    data = pd.DataFrame({"y": Y, "g": [None, *"ab" * 39, "a"]})
    with pytest.raises(af.ArealError, match="NaN at site 0"):
        af.SAR.from_formula("y ~ g", data, W)


def test_fits_own_their_data_pickle_and_escape_names():
    y, frame = Y.copy(), pd.DataFrame({"<b>": X[:, 0], "const": 1.0})
    fit = af.SpatialLag(y, frame, W).fit()
    y[:] = frame.iloc[:, 0] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.param_names == ["const", "<b>"]
    assert_allclose(copy.resid + copy.fittedvalues, Y)
    assert copy.summary() == fit.summary() and "row" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_() and "<b>" not in fit.impacts()._repr_html_()


def test_compare_ranks_fits():
    y, _ = simulate(W, ar=0.9)
    fits = af.OLS(y, X).fit(), af.SAR(y, X, W).fit()
    table = af.compare(*fits)
    assert table.best == 1
    assert_allclose(table.to_frame().aic, [8 - 2 * fits[0].llf, 10 - 2 * fits[1].llf])


@pytest.mark.parametrize("w", [W, nearest(80), delaunay(80)])
def test_residual_tests_agree_with_spreg(w):
    peer = spreg.OLS(Y[:, None], X, w.to_libpysal(), spat_diag=True, moran=True)
    tests, moran = af.lm_tests(Y, X, w).to_frame(), af.residual_moran(Y, X, w)
    expected = [peer.lm_error, peer.lm_lag, peer.rlm_error, peer.rlm_lag, peer.lm_sarma]
    assert_allclose(tests[["statistic", "pvalue"]], expected, rtol=1e-8)
    assert_allclose([moran.statistic, moran.z, moran.pvalue], peer.moran_res, rtol=1e-8)


def test_a_large_fit_holds_blas_to_one_thread_and_then_lets_it_go(monkeypatch):
    def threads():
        return {each.num_threads for each in _blas_libraries()}

    def fail(*_):
        raise KeyboardInterrupt(threads())

    w = af.Weights.lattice((50, 50))
    model = af.SAR(np.random.default_rng(0).normal(size=w.n), None, w)
    monkeypatch.setattr("arealfast.models._model.estimate_each", fail)
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        with pytest.raises(KeyboardInterrupt) as during:
            model.fit()
        assert during.value.args[0] <= {1} and threads() == before
