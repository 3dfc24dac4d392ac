"""Maps large enough for loose modes, a single start and probes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import arealfast as af
from arealfast.models.laplace import _information, _search

W = af.Weights.lattice((48, 48))


def simulated(seed):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=(W.n, 3)), np.arange(W.n) < 300])
    smooth = af.CARField(W, 0.245, sigma2=0.4).sample(rng=rng)
    return rng, X, X @ [0.3, -0.2, 0, 0.5] + smooth + rng.normal(0, 0.3, W.n)


@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_probes_for_many_coefficients_agree_with_differences(family):
    rng, X, eta = simulated(0)
    if family == "binomial":
        model = af.BYM2(rng.binomial(6, special.expit(eta)), X, W, family=family, trials=6)
    else:
        model = af.ICAR(rng.poisson(np.exp(eta) * rng.gamma(3, 1, W.n)), X, W, family=family)
    fit, exact = model.fit(), model.fit(exact_se=True)
    assert exact.se_error == 0 < fit.se_error < 1e-3
    assert_allclose(fit.bse, exact.bse, rtol=fit.se_error + 2e-5)
    assert fit.sigma2_se == pytest.approx(exact.sigma2_se, rel=1e-3)


@pytest.mark.parametrize(("model", "method"), [(af.BYM2, "ml"), (af.ICAR, "reml")])
def test_differences_give_the_expected_information(model, method, monkeypatch):
    _, X, y = simulated(2)
    model = model(y[:480], X[:480], af.Weights.lattice((10, 48)))
    fit = model.fit(method)
    monkeypatch.setattr(_information, "_FEWEST_ROWS", 480)
    summed = model.fit(method)
    assert fit.spatial_bse == pytest.approx(summed.spatial_bse, rel=5e-4)
    assert 0 < abs(fit.sigma2_se / summed.sigma2_se - 1) < 5e-4


def test_a_gaussian_fit_equals_that_of_the_exact_engine(monkeypatch):
    monkeypatch.setattr(_information, "_MOST_PROBED_ROWS", 1)
    _, X, y = simulated(1)
    fit, plain = af.CAR(y, X, W, offset=0).fit(), af.CAR(y, X, W).fit(exact_se=True)
    assert fit.llf == pytest.approx(plain.llf, abs=1e-4)
    assert_allclose([fit.rho, *fit.params, *fit.bse], [plain.rho, *plain.params, *plain.bse], 1e-5)
    assert fit.rho_se == pytest.approx(plain.rho_se, rel=fit.se_error)
    assert 0 < fit.se_error < 0.02  # from one batch of probes


def test_independent_periods_guide_an_autoregression_to_the_same_maximum(monkeypatch):
    w, rng = af.Weights.lattice((12, 15)), np.random.default_rng(3)
    fields = np.array([af.CARField(w, 0.24, sigma2=0.3).sample(rng=rng) for _ in range(12)])
    for year in range(1, 12):
        fields[year] = 0.8 * fields[year - 1] + 0.6 * fields[year]
    time, site = np.indices(fields.shape).reshape(2, -1)
    y = rng.poisson(8 * np.exp(fields.ravel()))
    model = af.Leroux(y, None, w, family="poisson", site=site, time=time, ar1=True)
    guess = _search.Search(model._problem, (fit := model.fit("reml"))._options, None).guess({})
    assert abs(guess["rho_time"] - fit.spatial_params["rho_time"]) < 0.1
    monkeypatch.setattr(_search.Search, "guess", lambda *_: None)
    unguided = model.fit("reml")
    assert fit.llf == pytest.approx(unguided.llf, abs=1e-6)
    assert fit.spatial_params == pytest.approx(unguided.spatial_params, abs=2e-5)
