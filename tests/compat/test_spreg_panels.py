"""spreg's panel classes, against the dense likelihood and against spreg where it is right."""

import inspect
import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg as pysal
from scipy import linalg
from support.dense_panels import DensePanel, graph, long_table
from support.pysal_twins import assert_same, assert_same_attributes

import arealfast as af
from arealfast.compat import spreg

IS_RECENT = "time_effects" in inspect.signature(pysal.ML_LagFE).parameters
N, T, W = 30, 4, graph()
TABLE = long_table(W, T, lag=0.3).sort_values(["year", "site"])
Y, X = TABLE[["y"]].to_numpy(), TABLE[["a", "b"]].to_numpy()
MODELS = {
    "ML_LagFE": ("Panel_FE_Lag", "SpatialLag", "site"),
    "ML_ErrorFE": ("Panel_FE_Error", "SAR", "site"),
    "ML_LagRE": ("Panel_RE_Lag", "SpatialLag", "random"),
    "ML_ErrorRE": ("Panel_RE_Error", "SAR", "random"),
}
OLD_NAMES = [old for old, _, _ in MODELS.values()]
TEXT = ["summary", "warning", "other_top", "other_mid"]
ERRORS = ["vm", "vm1", "std_err", "z_stat", "output"]
LIKELIHOOD = ["logll", "aic", "schwarz"]
# What spreg gets wrong. The dense likelihood checks it instead.
WRONG = {
    "ML_LagFE": [] if IS_RECENT else ["mu_i", "mean_mu_i"],
    "ML_ErrorFE": [],
    "ML_LagRE": ERRORS,
    "ML_ErrorRE": ["e_filtered"],
    "Panel_FE_Lag": LIKELIHOOD,
    "Panel_FE_Error": LIKELIHOOD,
    "Panel_RE_Lag": ERRORS + LIKELIHOOD,
}
if not IS_RECENT:
    del WRONG["ML_ErrorRE"]


def pysal_w():
    return libpysal.weights.full2W(W.sparse.toarray())


@pytest.mark.parametrize("name", WRONG)
def test_attributes_equal_spregs(name):
    extras = {"slx_lags": 2, "slx_vars": [False, True]} if name in MODELS else {}
    if extras and IS_RECENT:
        extras["time_effects"] = True
    for options in ({}, {"name_y": "y", "name_x": ["a", "b"], **extras}):
        ours, theirs = (getattr(p, name)(Y, X, pysal_w(), **options) for p in (spreg, pysal))
        also = [each for each in ("vm", "utu", "mean_y", "std_y") if each not in WRONG[name]]
        assert_same_attributes(ours, theirs, [*TEXT, *WRONG[name]], also, rtol=1e-4)
        assert isinstance(ours, type(theirs))
        assert ("deprecated" in ours.warning) == ("deprecated" in theirs.warning)
        assert all(label in ours.summary for label in ours.name_x)


@pytest.mark.parametrize("name", [*MODELS, *OLD_NAMES])
def test_the_fit_is_the_summit_of_the_dense_likelihood_with_its_information(name):
    model, effects = next(row[1:] for new, row in MODELS.items() if name in (new, row[0]))
    fit, dense = getattr(spreg, name)(Y, X, W), DensePanel(model, TABLE, W, effects)
    k, sigma2, is_lag = dense.k, fit.sig2.item(), model == "SpatialLag"
    values = {"rho": fit.betas[k, 0], "sigma2": sigma2}
    if effects == "random":
        values["site_variance"] = sigma2 * (fit.phi**-2 - 1) / T if is_lag else fit.sig2_u.item()
    llf, beta = dense.profile(values, False)
    assert fit.logll == pytest.approx(llf, abs=1e-9)
    np.testing.assert_allclose(fit.betas[:k, 0], beta[:k], rtol=1e-9)
    for each in values:
        assert abs(dense.differences(lambda v: dense.profile(v, False)[0], values, each)) < 1e-4

    free = [each for each in ("rho", "site_variance", "sigma2") if each in values]
    places = [*range(k), *range(-len(free), 0)]
    covariance = dense.covariance(values, False, free)[np.ix_(places, places)]
    if is_lag:
        given = np.linalg.inv(np.linalg.inv(covariance)[: k + 1, : k + 1])
        np.testing.assert_allclose(fit.varb, given, rtol=1e-6, atol=1e-10)
    if is_lag and effects == "random":
        jacobian = np.eye(k + 3)
        jacobian[-2, -2:] = [
            dense.differences(
                lambda v: (1 + T * v["site_variance"] / v["sigma2"]) ** -0.5, values, n
            )
            for n in free[1:]
        ]
        covariance = jacobian @ covariance @ jacobian.T
    np.testing.assert_allclose(fit.vm, covariance[:-1, :-1], rtol=1e-6, atol=1e-10)
    if effects == "site":
        np.testing.assert_allclose(fit.mu_i[:, 0], beta[k:], rtol=1e-8)
    if not is_lag:
        u, B = fit.u.reshape(T, N), np.eye(N) - fit.lam * W.sparse.toarray()
        means = np.linalg.inv(B.T @ B) + T * values.get("site_variance", 0) / sigma2 * np.eye(N)
        between = np.linalg.solve(linalg.sqrtm(means), u.mean(axis=0))
        expected = (u - u.mean(axis=0)) @ B.T + between
        np.testing.assert_allclose(fit.e_filtered, expected.reshape(-1, 1), atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_time_effects_are_dummies_that_slx_passes_over(name):
    dummies, lags = (
        np.kron(np.eye(T)[:, 1:], np.ones((N, 1))),
        np.kron(np.eye(T), W.sparse.toarray()),
    )
    fit = getattr(spreg, name)(Y, X, W, slx_lags=1, time_effects=True)
    plain = getattr(spreg, name)(Y, np.hstack([X, dummies, lags @ X]), W)
    np.testing.assert_allclose(fit.betas, plain.betas, rtol=1e-6)
    assert "time_2 time_3 time_4 W_var_1 W_var_2" in " ".join(fit.name_x)


@pytest.mark.parametrize("name", ["ML_LagFE", "Panel_RE_Error"])
def test_wide_and_long_tables_agree_though_a_regressor_starts_constant(name):
    table = TABLE.assign(b=TABLE["b"] * (TABLE["year"] > 1990))
    wide = table.pivot(index="site", columns="year")
    wide.columns = [f"{variable}{year}" for variable, year in wide.columns]
    long = getattr(spreg, name)(table["y"], table[["a", "b"]], W)
    fit = getattr(spreg, name)(wide.filter(like="y"), wide.filter(regex="^[ab]"), W)
    assert (fit.name_y, fit.name_x, fit.t) == ("y", long.name_x, T)
    pd.testing.assert_frame_equal(fit.output, long.output)
    assert_same(pickle.loads(pickle.dumps(fit)).u, long.u, "u", 1e-12)


@pytest.mark.parametrize("kind", ["Lag", "Error"][: 1 + IS_RECENT])
def test_spregs_hausman_test_accepts_them(kind):
    ours, theirs = (
        pysal.panel_Hausman(*(getattr(p, f"ML_{kind}{e}")(Y, X, pysal_w()) for e in ("FE", "RE")))
        for p in (spreg, pysal)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_multipliers_are_those_of_the_dense_inverse():
    for model in (spreg.ML_LagFE, spreg.ML_LagRE):
        fit = model(Y, X, W, spat_impacts="all")
        inverse = np.linalg.inv(np.eye(N) - fit.rho * W.sparse.toarray())
        direct, total = inverse.trace() / N, inverse.sum() / N
        np.testing.assert_allclose(
            fit.sp_multipliers["full"], [direct, total - direct, total], 1e-6
        )


@pytest.mark.parametrize("name", ["ML_LagRE", "ML_ErrorRE"])
def test_random_effects_without_variance_give_the_pooled_fit(name):
    noise = np.random.default_rng(0).normal(size=(T, N))
    y = X[:, :1] + (noise - noise.mean(axis=0)).reshape(-1, 1)
    with pytest.warns(af.ArealWarning, match="on a bound"):
        fit = getattr(spreg, name)(y, X, W)
    pooled = getattr(af, MODELS[name][1])(
        y[:, 0], X, W, site=TABLE["site"].to_numpy(), time=TABLE["year"].to_numpy()
    ).fit()
    assert fit.phi == (name == "ML_LagRE")
    np.testing.assert_allclose(fit.betas[:4, 0], [*pooled.params, pooled.rho], atol=1e-6)
    np.testing.assert_allclose(fit.std_err[:4], [*pooled.bse, pooled.rho_se], rtol=1e-2)
    assert np.isfinite(fit.varb).all()
    assert fit.name_x[-1] in fit.summary


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (Y[1:], X[1:], "no panel of 30 sites"),
        (Y[:N], X[:N], "T > 1"),
        (Y.reshape(T, N).T, X[:N], "no panel"),
        (Y, np.column_stack([X, TABLE["site"] / 7]), "Time-invariant.*'var_3'"),
        (Y, np.column_stack([X, X[:, 0] + TABLE["site"]]), "var_3.*var_1|var_1.*var_3"),
        (np.ma.masked_greater(Y, 3), X, "NaN"),
        (Y, np.ma.masked_greater(X, 1), "NaN"),
    ],
)
def test_what_is_no_panel_is_refused(y, x, message):
    with pytest.raises(af.ArealError, match=message):
        spreg.ML_LagFE(y, x, W)


def test_latex_is_left_to_spreg():
    fit = spreg.ML_ErrorFE(Y, X, W, latex=True)
    assert isinstance(fit, spreg.ML_ErrorFE) and "tabular" in fit.summary
