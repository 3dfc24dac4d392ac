"""Fits so near a bound that a squared condition number would leave them no digits."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense_models import nearest
from support.dense_panels import DensePanel, graph, long_table

import arealfast as af
from arealfast.fields.core import Filter
from arealfast.models.gaussian import _estimation, _innovations
from arealfast.models.results._impacts import impacts
from bench.agreement import checks
from bench.agreement.cases import case

pytestmark = pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")

# Seeds of the random comparison, and where its slow dense search ends, if that is what is tested.
KINDS = {
    "gradient with two filters": (433, {"rho_lag": -0.99999942945, "rho_error": -0.950690768}),
    "ridge": (272, {"rho_lag": -0.9999990631628737, "rho_error": 0.9999997657046923}),
    "errors with unequal variances": (819, None),
    "errors with several weights": (156, None),
    "likelihood with a huge nugget": (418, None),
    "likelihood of a moving average": (705, None),
    "edge of several weights": (348, None),
}


@pytest.mark.parametrize(("seed", "summit"), KINDS.values(), ids=KINDS)
def test_a_fit_agrees_with_dense_algebra(seed, summit, monkeypatch):
    chosen, summits = case(seed), []
    if summit:
        summits = [{"llf": chosen.oracle.profile(summit)[0], "values": summit, "edges": []}]
    monkeypatch.setattr(checks, "maxima", lambda *_: summits)
    assert checks.faults(chosen) == []


def test_a_large_fit_finds_the_maximum_without_pivoting(monkeypatch):
    for module in (_innovations, _estimation):
        monkeypatch.setattr(module, "FEW_SITES", 0)
    seed, summit = KINDS["gradient with two filters"]
    chosen = case(seed)
    assert chosen.fit().llf >= chosen.oracle.profile(summit)[0] - 1e-5


def test_a_likelihood_beyond_floating_point_says_so():
    held = {"rho_lag": -1 + 1e-8, "rho_error": -1 + 1e-8, "nugget": 0}
    with pytest.warns(af.ArealWarning, match="few digits"):
        replace(case(795), fit_options={"fixed": held}).fit()


@pytest.mark.parametrize("effects", [None, "random", "field"])
@pytest.mark.parametrize("gaps", [0, 4])
@pytest.mark.parametrize("name", ["SMA", "SARMA"])
def test_a_panel_keeps_its_digits_where_noise_dwarfs_a_singular_average(name, effects, gaps):
    table, options = long_table(w := graph(), noise=1.0), {"nugget": True, "missing": "predict"}
    table.iloc[:gaps, 0] = np.nan
    held = {"rho": -1 + 1e-5} if name == "SMA" else {"rho_ma": -1 + 1e-5, "rho_ar": 0.5}
    held |= {"sigma2": 1e-5, "nugget": 1.0} | ({"site_variance": 1.0} if effects else {})
    fit = (
        getattr(af, name)
        .from_formula("y ~ a + b", table, w, site="site", time="year", effects=effects, **options)
        .fit(fixed=held)
    )
    llf, beta = DensePanel(name, table, w, effects, **options).profile(held, False)
    assert_allclose([fit.llf, *fit.params], [llf, *beta], rtol=1e-8)


def test_a_panel_says_when_a_huge_nugget_leaves_its_effects_few_digits():
    options = {"site": "site", "time": "year", "effects": "field", "nugget": True}
    model = af.SAR.from_formula("y ~ a + b", long_table(w := graph(), noise=1.0), w, **options)
    with pytest.warns(af.ArealWarning, match="few digits"):
        model.fit(fixed={"rho": 0.9999, "sigma2": 1e-7, "nugget": 1.0, "site_variance": 1.0})


def test_loo_works_where_one_site_holds_the_singular_direction():
    """Site 0 and 1 are a pair apart, and a moving average all but removes their difference."""
    links = nearest(20).sparse.toarray()
    links[:2], links[:, :2] = 0, 0
    links *= 0.5
    links[0, 1] = links[1, 0] = 1
    rng, rho = np.random.default_rng(0), 1 - 1e-6
    y, x = rng.normal(size=(2, 20))
    fit = af.SMA(y, x, af.Weights(links)).fit(fixed={"rho": rho})
    white = np.linalg.solve(np.eye(20) + rho * links, np.c_[np.ones(20), x, np.eye(20)])
    rest = np.linalg.qr(white[:, :2], "complete")[0][:, 2:].T @ white[:, 2:]
    precision, loo = (rest**2).sum(axis=0), fit.loo()
    assert_allclose(loo.se, np.sqrt(fit.sigma2 / precision), rtol=1e-6)
    assert_allclose(loo.resid, rest.T @ (rest @ y) / precision, atol=1e-6)


def test_an_unknown_coefficient_makes_only_its_own_impacts_unknown():
    rng = np.random.default_rng(0)
    fit = af.SpatialLag(rng.normal(size=30), rng.normal(size=(30, 2)), nearest(30)).fit()
    found = impacts(fit._moments(), fit._estimate, ["rho"], np.diag([np.inf, np.inf, 1, 1]))
    assert found.total_se[0] == np.inf and np.isfinite(found.total_se[1])


@pytest.mark.parametrize("pivot", [0.5, 1e-13])
def test_a_filter_of_several_weights_solves_accurately_whatever_its_pivots(pivot):
    # In any order of elimination, this is the second pivot.
    forward = np.roll(np.eye(3), 1, axis=1)
    filter = Filter.of("ma", (af.Weights(forward), af.Weights(forward.T)), "rho", numbered=True)
    values, b = {"rho_1": 2.1, "rho_2": (1 - pivot) / 2.1}, np.array([[1.0], [0.3], [-0.7]])
    dense = np.eye(3) + values["rho_1"] * forward + values["rho_2"] * forward.T
    assert_allclose(filter.solver(values, 1)(b), np.linalg.solve(dense, b), rtol=1e-13)
