"""Panels against dense algebra with the dummies written out."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense_panels import FILTERS, DensePanel, graph, long_table

import arealfast as af

METHODS = ["ml", "reml"]
EFFECTS = [None, "site", "time", "both", "random", "field"]
TRUTH = {
    "SMA": {"ar": 0, "ma": 0.6},
    "SARMA": {"ar": 0.6, "ma": 0.6},
    "SpatialLag": {"lag": 0.4, "ar": 0},
    "SAC": {"lag": 0.4},
}


def model_of(name, table, w, **options):
    return getattr(af, name).from_formula(
        "y ~ a + b", table, w, site="site", time="year", **options
    )


def check(name, table, w, method, fixed=None, **options):
    fit, reml = model_of(name, table, w, **options).fit(method, fixed), method == "reml"
    dense, values = (
        DensePanel(name, table, w, **options),
        fit.spatial_params | {"sigma2": fit.sigma2},
    )
    llf, beta = dense.profile(values, reml)
    assert_allclose(fit.llf, llf, rtol=1e-10)
    assert_allclose(fit.params, beta[: dense.k], rtol=1e-7, atol=1e-9)

    free = [name for name in values if name not in (fixed or {})]
    assert fit.n_params == len(beta) + len(free)
    covariance = dense.covariance(values, reml, free)
    errors, se = np.sqrt(covariance.diagonal()), fit.spatial_bse | {"sigma2": fit.sigma2_se}
    assert_allclose(
        [*fit.bse, *map(se.get, free)], [*errors[: dense.k], *errors[len(beta) :]], 2e-6
    )
    score = [dense.differences(lambda v: dense.profile(v, reml)[0], values, n) for n in free]
    assert np.abs(covariance[len(beta) :, len(beta) :] @ score / errors[len(beta) :]).max() < 1e-4

    if len(beta) > dense.k:
        effects, skipped = fit.fixed_effects(), options["effects"] == "both"
        assert_allclose(
            [*effects.site, *effects.time.iloc[int(skipped) :]], beta[dense.k :], atol=1e-8
        )
        se = [*effects.site_se, *effects.time_se.iloc[int(skipped) :]]
        assert_allclose(se, errors[dense.k : len(beta)], rtol=2e-6)

    X, S = dense.moments(values)
    seen, y = dense.seen, dense.y.copy()
    gain = np.linalg.solve(S[np.ix_(seen, seen)], S[seen][:, ~seen]).T
    y[~seen] = X[~seen] @ beta + gain @ (y - X @ beta)[seen]
    rho = values.get(dense.filters.get("lag"), 0)
    fitted = dense.X @ beta + rho * dense.Z @ dense.W @ dense.Z.T @ y
    assert fit.fittedvalues.index.equals(dense.index)
    assert_allclose(fit.fittedvalues, fitted, atol=1e-7)
    r = (y - X @ beta)[seen]
    squares = r @ np.linalg.solve(S[np.ix_(seen, seen)], r) * fit.sigma2
    assert_allclose((fit.resid_whitened**2).sum(), squares, rtol=1e-7)
    if not seen.all():
        left, gram = (
            X[~seen] - gain @ X[seen],
            X[seen].T @ np.linalg.solve(S[np.ix_(seen, seen)], X[seen]),
        )
        variances = (
            S[np.ix_(~seen, ~seen)]
            - gain @ S[seen][:, ~seen]
            + left @ np.linalg.solve(gram, left.T)
        )
        prediction = fit.predict().to_frame().loc[dense.index[~seen]]
        assert_allclose(
            prediction, np.column_stack([y[~seen], np.sqrt(variances.diagonal())]), 1e-7
        )
    return fit


def table_for(name, w, effects, **truth):
    return long_table(w, field=effects == "field", **TRUTH.get(name, {}) | truth)


def with_gaps(table, count=9):
    table = table.copy()
    table.iloc[:count, 0] = np.nan
    return table


def cases(step, **axes):
    """Take every `step`-th combination, which visits all the values of each axis."""
    return pytest.mark.parametrize(list(axes), list(itertools.product(*axes.values()))[::step])


@cases(5, name=FILTERS, effects=EFFECTS, method=METHODS)
def test_balanced(name, effects, method):
    check(name, table_for(name, w := graph(), effects), w, method, effects=effects)


@pytest.mark.parametrize(
    ("name", "method", "periods"),
    [("SAR", "ml", 2), ("CAR", "reml", 3), ("SAC", "ml", 3), ("SpatialLag", "reml", 2)],
)
def test_random_effects_beside_regressors_of_site_or_period_alone(
    name, method, periods, monkeypatch
):
    """Neither means nor deviations have full rank. As on a large map, no grid is scanned."""
    monkeypatch.setattr("arealfast.models.gaussian.panel._likelihood.FEW_SITES", 0)
    table = table_for(name, w := graph(), "random", periods=periods)
    a, b = table.groupby("site")["a"].transform("mean"), table["year"] % 7
    table = table.assign(a=a, b=b, y=table["y"] - 2 * table["a"] + table["b"])
    check(name, table, w, method, effects="random")


@pytest.mark.parametrize("seed", range(12))
def test_period_effects_on_a_small_map_with_gaps_and_two_filters(seed):
    """On a small map the ordering would not put them last by itself."""
    table = long_table(w := graph(shape=(3 + seed % 3, 5)), 3 + seed % 4, seed, noise=1.0)
    table.iloc[: 3 + seed, 0] = np.nan
    options = {"effects": "both", "missing": "predict", "nugget": bool(seed % 2)}
    held = {"rho_ar": 0.5, "rho_ma": -0.4, "sigma2": 0.7} | ({"nugget": 0.4} if seed % 2 else {})
    fit = model_of("SARMA", table, w, **options).fit("reml", held)
    llf, beta = DensePanel("SARMA", table, w, **options).profile(held, True)
    assert_allclose([fit.llf, *fit.params], [llf, *beta[:2]], rtol=1e-9)


def test_random_effects_around_a_hub():
    links = graph("binary", (8, 9)).sparse.toarray()
    links[0, 1:] = links[1:, 0] = 1
    w = af.Weights(links).standardize("row")
    table = long_table(w, periods=2).assign(v=lambda table: 1 + table["site"] % 3)
    check("SAR", table, w, "ml", effects="random", variances="v")


@cases(3, name=["SAR", "CAR", "SMA", "SpatialLag", "SAC"], effects=["time", "both"], method=METHODS)
def test_period_effects_that_the_weights_bend(name, effects, method):
    check(name, table_for(name, w := graph("binary"), effects), w, method, effects=effects)


@cases(
    7, name=["SLX", "SAR", "CAR", "SMA", "SpatialLag", "SAC"], effects=EFFECTS[:5], method=METHODS
)
def test_each_period_on_its_own_graph(name, effects, method):
    table = with_gaps(table_for(name, w := graph(), effects).iloc[5:])
    check(name, table, w, method, effects=effects, missing="drop")


@cases(7, name=["OLS", "SAR", "CAR", "SMA", "SpatialLag"], effects=EFFECTS, method=METHODS)
def test_gaps_in_the_whole_graph(name, effects, method):
    table = table_for(name, w := graph(), effects).iloc[5 * ("lag" not in FILTERS[name]) :]
    check(name, with_gaps(table), w, method, effects=effects, missing="predict")


@pytest.mark.parametrize(
    ("name", "method", "effects", "gaps"),
    [
        ("SAR", "ml", "random", 0),
        ("SAR", "reml", "both", 0),
        ("CAR", "reml", "field", 0),
        ("SpatialLag", "ml", "site", 7),
    ],
)
def test_correlated_periods(name, method, effects, gaps):
    table = with_gaps(table_for(name, w := graph(), effects, ar1=0.3, periods=5), gaps)
    check(name, table, w, method, effects=effects, ar1=True, missing="predict")


@pytest.mark.parametrize(
    ("name", "method", "effects", "gaps"),
    [
        ("SAR", "reml", "site", 7),
        ("SAR", "reml", "random", 0),
        ("SpatialLag", "ml", "both", 0),
        ("SpatialLag", "ml", "field", 0),
    ],
)
def test_nugget(name, method, effects, gaps):
    truth = {"ar": 0.85} if name == "SAR" else {"lag": 0.8}
    table = with_gaps(table_for(name, w := graph(), effects, noise=1.2, **truth), gaps)
    check(name, table, w, method, effects=effects, nugget=True, missing="predict")


@pytest.mark.parametrize(
    ("name", "method", "effects"),
    [("SAR", "ml", "both"), ("CAR", "reml", "field"), ("OLS", "reml", "random")],
)
def test_rows_that_share_a_cell(name, method, effects):
    table, rng = table_for(name, w := graph(), effects, periods=3), np.random.default_rng(1)
    table = table.iloc[rng.integers(0, len(table), 200)].reset_index(drop=True)
    table["y"] += rng.normal(size=len(table)) / 2
    check(name, with_gaps(table, 3), w, method, effects=effects, missing="predict")


@cases(5, name=["OLS", "SAR", "SpatialLag"], effects=["site", "both", "random"], by=["site", "row"])
def test_variances(name, effects, by):
    table = table_for(name, w := graph(), effects)
    table["v"] = 1 + table["site"] % 3 + (by == "row") * (table["year"] % 2)
    check(name, table, w, "reml", effects=effects, variances="v")


@pytest.mark.parametrize(
    ("effects", "method", "absent"), [("site", "ml", 0), ("both", "ml", 0), ("site", "reml", 6)]
)
def test_leroux_with_fixed_effects(effects, method, absent):
    table = long_table(w := graph(), ar=0.6).iloc[absent:]
    check("Leroux", table, w, method, effects=effects, missing="drop")


@pytest.mark.parametrize(
    ("effects", "fixed"),
    [
        ("both", {"rho": 0.3}),
        ("site", {"sigma2": 1.2}),
        ("random", {"site_variance": 0.7}),
        ("field", {"site_variance": 0.7, "rho": 0.2}),
        ("random", {"site_variance": 0}),
    ],
)
def test_fixed_parameters(effects, fixed):
    check("SAR", long_table(w := graph()), w, "reml", fixed, effects=effects)


def test_islands_with_their_own_variance():
    links = graph("binary").sparse.toarray()
    links[:4] = links[:, :4] = 0
    w = af.Weights(links).standardize("row")
    check("SAR", long_table(w), w, "reml", effects="both", island_variance=True)
