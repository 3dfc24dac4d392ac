"""Each model and option against a dense likelihood and a dense search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.dense_models import Dense, delaunay, nearest, simulate

import arealfast as af

N = 70
GRAPHS = {
    "row": lambda: [delaunay(N).standardize("row")],
    "binary": lambda: [delaunay(N)],
    "islands": lambda: [delaunay(N, islands=9).standardize("row")],
    "directed": lambda: [nearest(N)],
    "two": lambda: [af.Weights.lattice((7, 10), axis=axis) for axis in (0, 1)],
}
TRUTH = {"SAR": {"ar": 0.7}, "CAR": {"ar": 0.4}, "Pettitt": {"ar": 0.4}, "SMA": {"ma": 0.5}}
TRUTH |= {"SpatialLag": {"lag": 0.5}, "SAC": {"lag": 0.3, "ar": 0.5}, "OLS": {}}
TRUTH["SARMA"] = {"ar": 0.6, "ma": 0.3}
CASES = [
    *(
        (kind, "row", option)
        for kind in TRUTH
        if kind != "Pettitt"
        for option in ("", "reml", "missing")
    ),
    *((kind, "row", "nugget missing reml") for kind in ("SAR", "CAR", "SpatialLag", "SMA", "SAC")),
    *((kind, "row", "fixed-nugget missing") for kind in ("SAR", "SARMA")),
    *((kind, "row", "variances") for kind in ("SAR", "SMA", "SpatialLag", "OLS")),
    *((kind, "islands", "island") for kind in ("SAR", "CAR", "SMA", "SpatialLag")),
    *((kind, "directed", "") for kind in ("SAR", "SMA", "SpatialLag", "SAC")),
    *((kind, "two", "") for kind in ("SAR", "CAR", "SMA", "SpatialLag")),
    *((kind, "binary", "") for kind in ("SAR", "CAR", "Pettitt")),
    ("Pettitt", "binary", "missing"),
    ("SAR", "islands", "island missing reml"),
    ("SAR", "row", "nugget"),
    *(("SAC", "row", f"w_error {option}") for option in ("variances", "missing reml")),
    ("SARMA", "two", ""),
    ("SAR", "row", "fixed-sigma2"),
]


def fit_case(kind, graph, option):
    ws, words = GRAPHS[graph](), option.split()
    joint = ws[0] if len(ws) == 1 else ws[0] | ws[1]
    y, X = simulate(joint.standardize("row"), **TRUTH[kind], noise=0.7 * ("nugget" in option))
    options = {"nugget": "nugget" in option, "island_variance": "island" in words}
    K = np.ones(N)
    if kind == "CAR" and ws[0].style == "row":
        K = 1 / np.maximum(ws[0].cardinalities, 1)
    if "variances" in words:
        K = options["variances"] = np.random.default_rng(5).uniform(0.5, 3, N)
    if "missing" in words:
        y[[3, 4, 17, 40, 41, 55]], options["missing"] = np.nan, "predict"
    error_W = None
    if "w_error" in words:
        options["w_error"] = nearest(N)
        error_W = options["w_error"].sparse.toarray()
    fixed = {word.removeprefix("fixed-"): 0.4 for word in words if word.startswith("fixed-")}
    model = af.CAR.pettitt if kind == "Pettitt" else getattr(af, kind)
    method = "reml" if "reml" in words else "ml"
    fit = model(y, X, ws if len(ws) > 1 else ws[0], **options).fit(method, fixed)
    Ws = [w.sparse.toarray() for w in ws]
    X = np.column_stack([np.ones(N), X])
    return fit, Dense(kind, y, X, Ws, K, "reml" in words, error_W), fixed


@pytest.mark.filterwarnings("ignore:The parameters are not identified, or barely")
@pytest.mark.filterwarnings("ignore:The estimate of nugget is on a bound")
@pytest.mark.parametrize(("kind", "graph", "option"), CASES)
def test_a_fit_equals_its_dense_definition(kind, graph, option):
    fit, dense, fixed = fit_case(kind, graph, option)
    p = fit.spatial_params | {"sigma2": fit.sigma2}
    free = [name for name in p if name not in fixed]
    assert fit.converged
    assert fit.llf == pytest.approx(dense.llf(p), abs=1e-8)
    assert_allclose(fit.params, dense.beta(p), rtol=1e-8)

    found, llf = dense.search({name: 0.8 * p[name] + 0.01 for name in free}, fixed)
    assert fit.llf >= llf - 1e-8
    if not fit.at_bound:
        assert_allclose([p[name] for name in free], list(found.values()), rtol=1e-4, atol=1e-5)

    errors = fit.spatial_bse | {"sigma2": fit.sigma2_se}
    expected = np.sqrt(dense.parameter_covariance(p, free).diagonal())
    assert_allclose([*fit.bse, *(errors[name] for name in free)], expected, rtol=1e-5)

    y, X, S = dense.observed(p)
    residuals = y - X @ fit.params
    squares = np.nansum(fit.resid_whitened**2) / fit.sigma2
    assert squares == pytest.approx(residuals @ np.linalg.solve(S, residuals), rel=1e-7)

    all_X, all_S = dense.moments(p)
    seen, loo = ~np.isnan(dense.y), fit.loo()
    for place in (0, 20, len(y) - 1):
        others = seen & (np.arange(N) != loo.sites[place])
        mean, se = krige(dense.y, all_X, all_S, others, loo.sites[[place]])
        assert_allclose([loo.mean[place], loo.se[place]], [*mean, *se], rtol=1e-7)
    if not seen.all():
        predicted = fit.predict()
        assert_allclose(
            [predicted.mean, predicted.se], krige(dense.y, all_X, all_S, seen, ~seen), 1e-7
        )

    filled = np.nan_to_num(dense.y)
    density = stats.multivariate_normal(all_X @ fit.params, all_S).logpdf(filled)
    assert fit.field.logpdf(filled) == pytest.approx(density, rel=1e-8)


def krige(y, X, S, known, wanted):
    inverse, cross = np.linalg.inv(S[np.ix_(known, known)]), S[np.ix_(wanted, known)]
    spread = np.linalg.inv(X[known].T @ inverse @ X[known])
    beta = spread @ X[known].T @ inverse @ y[known]
    gap = X[wanted] - cross @ inverse @ X[known]
    variance = S[np.ix_(wanted, wanted)] - cross @ inverse @ cross.T + gap @ spread @ gap.T
    return X[wanted] @ beta + cross @ inverse @ (
        y[known] - X[known] @ beta
    ), variance.diagonal() ** 0.5


@pytest.mark.parametrize("style", ["row", "binary"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("durbin", "other_weights"), [(True, False), ([1], False), ([1], True)])
def test_impacts_equal_their_dense_definition(style, intercept, durbin, other_weights):
    w = delaunay(N, islands=2).standardize(style)
    v = nearest(N) if other_weights else w
    y, X = simulate(w.standardize("row"), lag=0.4)
    fit = af.SpatialLag(y, X, w, intercept=intercept, durbin=durbin, w_durbin=v).fit()
    W, V, lagged = w.sparse.toarray(), v.sparse.toarray(), [0, 1] if durbin is True else durbin

    def effects(theta):
        beta, gamma = theta[intercept : intercept + 2], np.zeros(2)
        gamma[lagged] = theta[intercept + 2 : -1]
        spread = np.linalg.inv(np.eye(N) - theta[-1] * W)
        matrices = [spread @ (b * np.eye(N) + g * V) for b, g in zip(beta, gamma, strict=True)]
        direct, total = np.array([[m.trace() / N, m.sum() / N] for m in matrices]).T
        return np.concatenate([direct, total - direct, total])

    design = np.column_stack([np.ones((N, int(intercept))), X, V @ X[:, lagged]])
    dense, theta = Dense("SpatialLag", y, design, [W], np.ones(N)), np.append(fit.params, fit.rho)
    spread = dense.parameter_covariance({"rho": fit.rho, "sigma2": fit.sigma2}, ["rho", "sigma2"])
    J = (
        np.array([effects(theta + h) - effects(theta - h) for h in 1e-6 * np.eye(len(theta))]).T
        / 2e-6
    )
    got = fit.impacts()
    assert_allclose(np.ravel([got.direct, got.indirect, got.total]), effects(theta), rtol=1e-8)
    expected = np.sqrt((J @ spread[:-1, :-1] @ J.T).diagonal())
    assert_allclose(np.ravel([got.direct_se, got.indirect_se, got.total_se]), expected, rtol=1e-5)


def test_profile_interval_and_lr_test_follow_the_dense_profile():
    fit, dense, _ = fit_case("SAR", "row", "")

    def profile(rho):
        return dense.search({"sigma2": 1.0}, {"rho": rho})[1]

    assert_allclose(
        fit.profile([-1.2, 0.3, 1.5]), [profile(-1.2), profile(0.3), -np.inf], atol=1e-8
    )
    drops = [2 * (fit.llf - profile(end)) for end in fit.rho_conf_int(0.1)]
    assert_allclose(drops, stats.chi2.isf(0.1, 1), rtol=1e-6)
    statistic = 2 * (fit.llf - profile(0))
    for test in (fit.lr_test(), fit.lr_test(af.OLS(dense.y, dense.X).fit())):
        assert_allclose(
            [test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 1)], 1e-7
        )
