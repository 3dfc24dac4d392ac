"""Robust errors, GMM and new data on long tables, against regressions with the dummies in."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support.dense_panels import graph, long_table

import arealfast as af

W = graph()
TABLE = long_table(W, lag=0.3)
GAPPY = TABLE[7:]
EFFECTS = {None: [], "site": ["site"], "time": ["year"], "both": ["site", "year"]}


def model(kind, table, effects, formula="y ~ a + b", **options):
    options = {"site": "site", "time": "year", "effects": effects, "missing": "drop"} | options
    return kind.from_formula(formula, table, W, **options)


def design(table, effects):
    dummies = [pd.get_dummies(table[name], drop_first=True) for name in EFFECTS[effects]]
    return np.column_stack([table[["a", "b"]], np.ones(len(table)), *dummies]).astype(float)


def among_rows(table):
    site, year = table["site"].to_numpy(), table["year"].to_numpy()
    links = (W.sparse.toarray() > 0)[np.ix_(site, site)] * (year[:, None] == year)
    return links / links.sum(axis=1, keepdims=True)


def sandwich(solver, residuals, kernel):
    return np.sqrt(np.diag(solver @ (np.outer(residuals, residuals) * kernel) @ solver.T))


@pytest.mark.parametrize("table", [TABLE, GAPPY], ids=["balanced", "unbalanced"])
@pytest.mark.parametrize("effects", EFFECTS)
def test_robust_errors_equal_statsmodels_with_dummies(effects, table):
    X, y, site = design(table, effects), table["y"].to_numpy(), table["site"].to_numpy()
    for kind, names in ((af.OLS, ["HC1", "HC3", "cluster"]), (af.SAR, ["HC1", "cluster"])):
        for name in names:
            groups = "site" if name == "cluster" else None
            fit = model(kind, table, effects).fit(cov_type=name, groups=groups)
            filter = np.eye(len(y)) - fit.spatial_params.get("rho", 0) * among_rows(table)
            peer = sm.OLS(filter @ y, filter @ X)
            expected = peer.fit(cov_type=name, cov_kwds=groups and {"groups": site})
            assert_allclose(fit.bse[["a", "b"]], expected.bse[:2], rtol=1e-7)
    kernel = af.Weights.kernel(np.indices((5, 6)).reshape(2, -1).T, 2.5)
    pairs = (kernel.sparse.toarray() + np.eye(30))[np.ix_(site, site)]
    expected = sandwich(np.linalg.pinv(X), sm.OLS(y, X).fit().resid, pairs)
    fit = model(af.OLS, table, effects).fit(cov_type="HAC", kernel=kernel)
    assert_allclose(fit.bse[["a", "b"]], expected[:2])


def test_random_effects_get_the_sandwich_of_generalized_least_squares():
    options = {"site": TABLE["site"], "time": TABLE["year"], "effects": "random"}
    fit = af.OLS(TABLE["y"], TABLE[["a", "b"]], **options).fit(cov_type="cluster", groups="site")
    same, X = np.equal.outer(*[TABLE["site"].to_numpy()] * 2), design(TABLE, None)
    dual = np.linalg.solve(fit.sigma2 * np.eye(120) + fit.spatial_params["site_variance"] * same, X)
    expected = sandwich(np.linalg.solve(dual.T @ X, dual.T), fit.resid, same)
    assert_allclose(fit.bse[["a", "b"]], expected[:2] * np.sqrt(30 / 29 * 119 / 117), rtol=1e-7)


@pytest.mark.parametrize("table", [TABLE, GAPPY], ids=["balanced", "unbalanced"])
@pytest.mark.parametrize("effects", EFFECTS)
def test_two_stages_equal_those_with_dummies(effects, table):
    X, y, lag = design(table, effects), table["y"].to_numpy(), among_rows(table)
    H = np.column_stack([X, lag @ X[:, :2], lag @ lag @ X[:, :2]])
    Z, n = np.column_stack([lag @ y, X]), len(y)
    solver = np.linalg.pinv(H @ np.linalg.pinv(H) @ Z)
    u, site = y - Z @ solver @ y, table["site"].to_numpy()
    ours = model(af.SpatialLag, table, effects)
    plain, clustered = ours.fit("gmm"), ours.fit("gmm", cov_type="cluster", groups=table["site"])
    first, second = (fit.to_frame().loc[["rho", "a", "b"]] for fit in (plain, clustered))
    assert_allclose(first["estimate"], (solver @ y)[:3])
    assert_allclose(plain.resid, u, atol=1e-9)
    sigma2 = u @ u / (n - (X.shape[1] - 2) * bool(effects))
    assert_allclose(first["se"] ** 2, sigma2 * np.diag(solver @ solver.T)[:3])
    expected = sandwich(solver, u, site[:, None] == site)[:3]
    assert_allclose(second["se"] ** 2, expected**2 * 30 / 29 * (n - 1) / (n - Z.shape[1]))
    assert np.isfinite(clustered.impacts().total_se).all()
    assert "30 clusters" in str(af.compare(ours.fit(), clustered).coefficients())


@pytest.mark.parametrize("table", [TABLE, GAPPY], ids=["balanced", "unbalanced"])
def test_new_regressors_act_within_periods(table):
    fit, lag = model(af.SpatialLag, table, None, durbin=["a"]).fit(), among_rows(table)
    new = table.assign(a=table["a"] ** 2)
    X = np.column_stack([np.ones(len(new)), new[["a", "b"]], lag @ new["a"]])
    expected = np.linalg.solve(np.eye(len(new)) - fit.rho * lag, X @ fit.params)
    assert_allclose(fit.predict(new).mean, expected)
    assert_allclose(fit.predict(new[::-1]).mean[new.index], expected)
    with pytest.raises(af.ArealError, match="differ in site"):
        fit.predict(new[::-1].set_axis(new.index))


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_site_and_time_tell_whether_row_numbers_are_labels(gap):
    table = TABLE.reset_index(drop=True)
    table.loc[3, "y"] += gap
    shuffled = table.sample(frac=1, random_state=1)
    renumbered = shuffled.reset_index(drop=True)
    for fitted, new in [
        (table, shuffled),
        (shuffled, table),
        (shuffled, renumbered),
        (renumbered, shuffled),
    ]:
        fit = model(af.SAR, fitted, None).fit()
        assert_allclose(fit.predict(new).mean, fit.fittedvalues.dropna())


@pytest.mark.parametrize("kind", [af.SLX, af.SAR, af.SAC])
@pytest.mark.parametrize("effects", ["site", "time", "both"])
def test_predictions_with_fixed_effects_equal_those_with_dummies(kind, effects):
    formula = " + ".join(["y ~ a + b", *(f"C({name})" for name in EFFECTS[effects])])
    new = TABLE.assign(a=TABLE["a"] ** 2)
    found = model(kind, TABLE, effects, durbin=["a"]).fit().predict(new)
    expected = model(kind, TABLE, None, formula, durbin=["a"]).fit().predict(new)
    assert_allclose(found.mean, expected.mean, atol=1e-6)
    assert_allclose(found.se, expected.se, rtol=1e-6)


def test_what_is_not_right_on_a_panel_is_refused():
    for call, message in [
        (lambda: model(af.SAR, TABLE, "site").fit("gmm"), "only for SpatialLag"),
        (lambda: model(af.SpatialLag, TABLE, "random").fit("gmm"), "random effects"),
        (lambda: model(af.SpatialLag, TABLE, "site", "y ~ 1").fit("gmm"), "useless"),
        (lambda: model(af.SAR, TABLE, "site").fit(cov_type="HC3"), "independent errors"),
        (lambda: model(af.OLS, TABLE, "site").fit(cov_type="HAC", kernel=graph(shape=(3, 3))), "9"),
        (lambda: model(af.OLS, GAPPY, "site").fit().predict(GAPPY), "balanced"),
        (lambda: model(af.SAR, TABLE, None).fit().predict(TABLE, w=W), "long tables"),
    ]:
        with pytest.raises(af.ArealError, match=message):
            call()


def test_what_robust_errors_cannot_say_of_a_panel():
    two_years = model(af.OLS, TABLE[TABLE["year"] < 1996], "site", "y ~ a")
    with pytest.raises(af.ArealError, match="zero or negative variance"):
        two_years.fit(cov_type="cluster", groups="time")
    with pytest.raises(af.ArealError, match="3 columns"):
        two_years.fit(cov_type="cluster", groups=["site", "year", "b"])
    with pytest.raises(af.ArealError, match="groups='state' cannot"):
        two_years.fit(cov_type="cluster", groups="state")
    with pytest.warns(af.ArealWarning, match="not robust"):
        two_years.fit(cov_type="HC1").fixed_effects()
