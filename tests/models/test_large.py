"""The routes that only large problems take, against SciPy's sparse LU."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import csgraph
from support.dense_models import Dense, delaunay, nearest, simulate

import arealfast as af
from arealfast.linalg._locality import is_scattered


def exact_llf(kind, y, X, w, rho):
    Z, n = np.column_stack([np.ones(w.n), X, y]), w.n
    A = (sparse.eye_array(n) - (-rho if kind == "SMA" else rho) * w.sparse).tocsc()
    lu = sparse.linalg.splu(A, permc_spec="MMD_AT_PLUS_A")
    logdet = np.log(np.abs(lu.U.diagonal())).sum()
    if kind == "CAR":
        degrees = w.cardinalities if w.style == "row" else np.ones(n)
        gram, logdet = Z.T @ (degrees[:, None] * (A @ Z)), (logdet + np.log(degrees).sum()) / 2
        Z = np.linalg.cholesky(gram).T
    elif kind == "SMA":
        Z, logdet = lu.solve(Z), -logdet
    else:
        Z = A @ Z if kind == "SAR" else np.column_stack([Z[:, :-1], A @ y])
    squares = np.linalg.qr(Z, mode="r")[-1, -1] ** 2
    return logdet - n / 2 * (np.log(2 * np.pi * squares / n) + 1)


GRAPHS = {
    "rook": lambda: af.Weights.lattice((75, 80)).standardize("row"),
    "queen": lambda: af.Weights.lattice((50, 60), "queen").standardize("row"),
    "delaunay": lambda: delaunay(6000).standardize("row"),
    "binary": lambda: delaunay(3000),
    "closed-form": lambda: af.Weights.lattice((60, 60)),
    "chain": lambda: af.Weights.lattice(3000).standardize("row"),
    "directed": lambda: nearest(5000, 6),
    "small-directed": lambda: nearest(500, 6),
    "medium": lambda: delaunay(400, islands=3).standardize("row"),
}


@pytest.mark.parametrize(
    ("kind", "graph", "truth"),
    [
        *(("SAR", "rook", {"ar": rho}) for rho in (0.0, 0.7, -0.95, 0.9995)),
        ("SAR", "queen", {"ar": -1.5}),
        ("SAR", "delaunay", {"ar": 0.99}),
        ("SAR", "binary", {"ar": 0.148}),
        ("SAR", "binary", {"ar": -0.25}),
        ("SAR", "closed-form", {"ar": 0.24}),
        ("SAR", "chain", {"ar": 0.999}),
        ("SAR", "medium", {"ar": 0.5}),
        *(("SAR", "directed", {"ar": rho}) for rho in (0.7, 0.99)),
        ("SAR", "small-directed", {"ar": -1.3}),
        ("CAR", "rook", {"ar": 0.4}),
        ("CAR", "delaunay", {"ar": 0.8}),
        ("CAR", "binary", {"ar": 0.1}),
        ("SpatialLag", "delaunay", {"lag": 0.6}),
        *(("SMA", "rook", {"ma": rho}) for rho in (0.5, -0.93)),
        ("SMA", "delaunay", {"ma": 1.3}),
        ("SMA", "directed", {"ma": 0.6}),
    ],
)
def test_the_estimate_is_the_exact_maximum(kind, graph, truth):
    w = GRAPHS[graph]()
    y, X = simulate(w, **truth)
    fit = getattr(af, kind)(y, X, w).fit()
    step = fit.rho_se / 300
    below, llf, above = (exact_llf(kind, y, X, w, fit.rho + s) for s in (-step, 0, step))
    assert fit.converged and not fit.at_bound
    assert fit.llf == pytest.approx(llf, abs=1e-6)
    assert abs(step * (above - below) / (2 * (above + below - 2 * llf))) < 1e-7


@pytest.mark.parametrize(
    ("kind", "directed", "truth", "options"),
    [
        ("SAR", False, {"ar": 0.7}, {}),
        ("SAR", False, {"ar": 0.995}, {}),
        ("SAR", True, {"ar": 0.7}, {}),
        ("SMA", False, {"ma": 0.7}, {}),
        ("SAC", False, {"ar": 0.4, "lag": 0.3}, {}),
        ("CAR", False, {"ar": 0.7, "noise": 1}, {"nugget": True}),
    ],
)
def test_estimated_standard_errors_are_within_their_bound(kind, directed, truth, options):
    w = nearest(1500, 6) if directed else delaunay(1500).standardize("row")
    model = getattr(af, kind)(*simulate(w, **truth), w, **options)
    estimated, exact = model.fit(), model.fit(exact_se=True)
    assert estimated.se_error <= 1e-3 and exact.se_error == 0
    assert_allclose(estimated.to_frame().se, exact.to_frame().se, rtol=1e-3)


def two_graphs(n):
    points = np.random.default_rng(0).random((n, 2))
    return af.Weights.delaunay(points).standardize("row"), af.Weights.knn(points, 6)


def two_filter_fit(case, w, v, **options):
    y, X = simulate(w, lag=0.5, ar=0.3)
    K, row = np.random.default_rng(2).uniform(0.8, 1.25, w.n), v.standardize("row")
    if case == "binary":
        return af.SAC(y, X, w, w_error=v).fit(**options)
    if case == "variances":
        return af.SAC(y, X, row, w_error=w, variances=K).fit("reml", **options)
    if case == "lags":
        return af.SAC(y, X, [w, row], w_error=w).fit(**options)
    if case == "fixed":
        return af.SAC(y, X, w, w_error=row).fit(fixed={"rho_error": 0.3}, **options)
    fixed = {"rho_ar_2": 0.1, "rho_ma_1": 0.1}
    return af.SARMA(*simulate(w, ar=0.5), [w, row]).fit(fixed=fixed, **options)


@pytest.mark.parametrize("case", ["binary", "variances", "lags", "fixed", "sarma"])
def test_two_filters_that_do_not_commute_are_probed_within_their_bound(case):
    w, v = two_graphs(4000)
    estimated, exact = (two_filter_fit(case, w, v, exact_se=flag) for flag in (False, True))
    assert 0 < estimated.se_error <= 1e-3 and exact.se_error == 0
    assert_allclose(estimated.to_frame().se, exact.to_frame().se, rtol=estimated.se_error)


@pytest.mark.parametrize("kind", ["SAR", "CAR"])
def test_restricted_standard_errors_match_the_dense_information(kind):
    w = delaunay(400).standardize("row")
    y, X = simulate(w, ar=0.4)
    fit = getattr(af, kind)(y, X, w).fit("reml")
    K = 1 / w.cardinalities if kind == "CAR" else np.ones(w.n)
    model = Dense(kind, y, np.column_stack([np.ones(w.n), X]), [w.sparse.toarray()], K, reml=True)
    dense = model.parameter_covariance({"rho": fit.rho, "sigma2": fit.sigma2}, ["rho", "sigma2"])
    assert_allclose([*fit.bse, fit.rho_se, fit.sigma2_se], np.sqrt(dense.diagonal()), rtol=1e-3)


@pytest.mark.parametrize("build", [delaunay, nearest])
def test_the_order_of_the_sites_changes_no_estimate(build):
    scattered = build(40_000).standardize("row")
    order = csgraph.reverse_cuthill_mckee(scattered.sparse)
    banded = af.Weights(scattered.sparse[order][:, order])
    assert is_scattered(scattered.sparse) and not is_scattered(banded.sparse)
    y, X = np.split(np.random.default_rng(0).normal(size=(40_000, 3)), [1], axis=1)
    y, variances = y + scattered @ y, 1 + X[:, 0] ** 2 / 9
    one = af.SAR(y, X, scattered, variances=variances).fit()
    other = af.SAR(y[order], X[order], banded, variances=variances[order]).fit()
    assert one.rho == pytest.approx(other.rho, abs=1e-7)
    assert one.rho_se == pytest.approx(other.rho_se, rel=1e-3)
    assert one.n_factorizations <= 6


def test_a_large_fit_takes_few_factorisations_and_ignores_the_thread_count(instruction_set):
    y, X = np.split(np.random.default_rng(0).normal(size=(90_000, 3)), [1], axis=1)
    fits = []
    for workers in (1, 3):
        w = af.Weights.lattice((300, 300)).standardize("row")
        fit = af.SAR(y + w @ y, X, w).fit(workers=workers)
        fits.append((fit.rho, fit.rho_se, fit.llf, fit.n_factorizations))
    assert fits[0] == fits[1]
    assert fit.n_factorizations <= 6


def test_one_pass_of_the_factorisation_corrects_the_surrogate():
    w = GRAPHS["delaunay"]()
    assert af.SAR(*simulate(w, ar=0.7), w).fit().n_factorizations == 4


@pytest.mark.parametrize("build", [delaunay, nearest])
def test_three_exact_values_locate_the_maximum_on_a_large_map(build):
    w = build(15_000).standardize("row")
    noise = np.random.default_rng(0).normal(size=w.n)
    y = noise + 0.6 * (w @ (noise + 0.6 * (w @ noise)))
    fit = af.SAR(y, None, w).fit()
    rhos = fit.rho + np.array([-1e-4, 0, 1e-4])
    variances = [np.var(y - rho * (w @ y)) for rho in rhos]
    llfs = af.LogDet(w)(rhos) - w.n / 2 * (np.log(2 * np.pi * np.array(variances)) + 1)
    assert fit.n_factorizations == 3
    assert fit.llf == pytest.approx(llfs[1], abs=5e-7)
    assert abs(1e-4 * (llfs[2] - llfs[0]) / 2 / np.diff(llfs, 2)[0]) < 5e-8


def test_every_failed_allocation_is_a_memory_error(fail_each_allocation):
    w = delaunay(1100).standardize("row")
    y, X = simulate(w, ar=0.5)
    expected = af.SAR(y, X, w).fit().rho_se
    assert fail_each_allocation(lambda: af.SAR(y, X, w).fit(workers=1).rho_se) == expected
