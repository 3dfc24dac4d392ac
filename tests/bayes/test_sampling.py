"""What both models share: running chains, priors, diagnostics and results."""

import _thread
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import arealfast as af
from arealfast._kernels import runtime
from arealfast.bayes import _diagnostics
from arealfast.bayes._priors import ScalarPrior

SHORT_RUNS = pytest.mark.filterwarnings("ignore:The chains have not mixed")


@pytest.fixture(scope="module", params=["exact", "vecchia", "car", "bym2"])
def model(request):
    rng = np.random.default_rng(0)
    y, X = rng.poisson(4, 20), pd.DataFrame({"<b>$x$_$^$": rng.standard_normal(20)})
    if request.param in ("car", "bym2"):
        return af.bayes.Areal(y, X, af.Weights.lattice((4, 5)), True, "poisson", request.param)
    neighbors = 4 if request.param == "vecchia" else None
    return af.bayes.Geostatistical(y, X, rng.random((20, 2)), neighbors=neighbors, nugget=True)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@SHORT_RUNS
def test_draws_depend_on_rng_alone(model, processes):
    expected = model.sample(30, 150, 3, rng=5, workers=1).draws
    with ThreadPoolExecutor(2) as threads:
        for how in ({"workers": 2}, {"workers": 7}, {"executor": threads}, {"executor": processes}):
            np.testing.assert_equal(
                dict(model.sample(30, 150, 3, rng=5, **how).draws), dict(expected)
            )
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_equal(copy.sample(30, 150, 3, rng=5).draws["beta"], expected["beta"])
    thinned = model.sample(10, 150, 3, rng=5, thin=3).draws
    np.testing.assert_equal(thinned["sigma2"], expected["sigma2"][:, 2::3])
    assert len(np.unique(expected["beta"][:, -1, 0])) == 3
    assert not np.array_equal(model.sample(30, 150, 3, rng=6).draws["beta"], expected["beta"])


def test_the_result_prints_plots_and_pickles(model):
    posterior = pickle.loads(pickle.dumps(model.sample(rng=0)))
    assert posterior.converged and np.all(posterior.acceptance > 0.3)
    frame, sigma2 = posterior.to_frame(level=0.9), posterior.draws["sigma2"]
    assert frame.loc["sigma2", "95%"] == pytest.approx(np.quantile(sigma2, 0.95))
    assert frame.loc["sigma2", "ess_bulk"] == posterior.ess["sigma2"]
    assert frame.loc["Intercept", "r_hat"] == posterior.r_hat["beta"][0]
    assert "97.5%" in repr(posterior) and "<b>" not in posterior._repr_html_()
    np.testing.assert_equal(posterior.to_arviz().posterior["sigma2"].values, sigma2)
    with pytest.raises(ValueError, match="read-only"):
        sigma2[0, 0] = 1
    with pytest.raises(af.ArealError, match="level"):
        posterior.summary(95)

    plt.switch_backend("agg")
    for ax in (None, plt.subplots()[1], plt.subplots(len(frame), 2)[1]):
        axes = posterior.plot(ax)
        np.testing.assert_equal(axes[4].lines[1].get_ydata(), sigma2[1])
    posterior.plot()[0].figure.draw_without_rendering()
    with pytest.raises(af.ArealError, match="that many axes"):
        posterior.plot(plt.subplots(2)[1])
    plt.close("all")


@pytest.mark.parametrize("draws", [1, 15])
def test_short_chains_warn(model, draws):
    with pytest.warns(af.ArealWarning, match="have not mixed"):
        posterior = model.sample(draws, 0, 2, rng=0)
    assert not posterior.converged and "have not mixed" in posterior.summary()


@SHORT_RUNS
def test_progress_counts_every_sweep(model, capsys):
    model.sample(20, 30, 2, rng=0, progress=True)
    assert "100/100" in capsys.readouterr().err


def test_an_interrupt_stops_all_chains(model):
    held = runtime.live_allocations()
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.sample(10, 10, 2, thin=10**9, workers=2)
    assert runtime.live_allocations() <= held


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.9])
@pytest.mark.parametrize("length", [501, 1000])
def test_diagnostics_equal_those_of_arviz(memory, length):
    noise = np.random.default_rng(0).standard_t(4, (4, length))
    draws = signal.lfilter([1], [1, -memory], noise)
    assert _diagnostics.r_hat(draws) == pytest.approx(arviz.rhat(draws))
    assert _diagnostics.bulk_size(draws) == pytest.approx(arviz.ess(draws, method="bulk"))
    tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
    assert _diagnostics.tail_size(draws) == pytest.approx(tail)
    assert _diagnostics.standard_error(draws) == pytest.approx(arviz.mcse(draws), rel=1e-3)


@pytest.mark.parametrize(
    "prior",
    [
        stats.gamma(0.1),
        stats.invgamma(0.001, scale=0.001),
        stats.lognorm(1e-4, scale=5e7),
        stats.halfcauchy(3, 2),
        stats.beta(0.5, 0.5),
        stats.truncnorm(-1, np.inf, 1, 1),
        stats.rv_histogram(([3, 0, 1], [0.0, 1, 2, 4]), density=False)(),
    ],
)
def test_a_tabulated_prior_has_the_given_density(prior):
    lower, upper, points, table = ScalarPrior(prior, "range_prior", (0, np.inf), 1.0).table
    with np.errstate(all="ignore"):
        values = prior.ppf(np.random.default_rng(0).uniform(1e-3, 1 - 1e-3, 2000))
    values = values[values < 1e200]
    if np.isinf(upper):
        free, jacobian = np.log(values - lower), values - lower
    else:
        free = special.logit((values - lower) / (upper - lower))
        jacobian = (values - lower) * (upper - values)
    errors = np.interp(free, points, table) - prior.logpdf(values) - np.log(jacobian)
    assert np.abs(errors - np.median(errors)).max() < 1e-5
