import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import arealfast as af
from arealfast.bayes._diagnostics import standard_error
from bench.calibration import AREAL_PRIORS, areal_model, areal_prior_draws, broken_map, response_law

FAMILIES = ["gaussian", "poisson", "binomial"]
Y = np.array([2, 0, np.nan, 3, 1, 0, 2, 1])
X = np.array([-1, 0.5, 0, 1, -0.5, 0.3, 0.8, -0.2])
OFFSET, TRIALS = np.linspace(-0.5, 0.3, 8), np.array([3, 2, 4, 3, 5, 1, 2, 4])
MAP = broken_map(2, 2)


def small_posterior(family, effect, draws=1000, **options):
    model = areal_model(Y, X, MAP, family, effect, OFFSET, TRIALS)
    return model.sample(draws, rng=0, **options)


@pytest.mark.parametrize("effect", ["car", "icar", "bym2", "leroux"])
@pytest.mark.parametrize("family", FAMILIES)
def test_moments_equal_those_of_weighted_prior_draws(family, effect):
    prior = areal_prior_draws(MAP, family, effect, 200_000, np.random.default_rng(0))
    predictor = OFFSET + prior["beta"] @ [np.ones(8), X] + prior["effect"]
    law, parameters = response_law(family, predictor, TRIALS, prior.get("nugget", X)[:, None])
    pointwise = (law.logpdf if family == "gaussian" else law.logpmf)(np.nan_to_num(Y), *parameters)
    weights = special.softmax(pointwise[:, ~np.isnan(Y)].sum(axis=1))
    posterior = small_posterior(family, effect, 5000)
    for name, values in prior.items():
        for power in (1, 2):
            expected, draws = weights @ values**power, posterior.draws[name] ** power
            error = np.sqrt(
                weights**2 @ (values**power - expected) ** 2 + standard_error(draws) ** 2
            )
            assert np.all(np.abs(draws.mean(axis=(0, 1)) - expected) < 4.5 * error), name


@pytest.mark.parametrize(("effect", "name"), [("icar", "effect"), ("bym2", "structured")])
def test_each_component_sums_to_zero_even_without_data(instruction_set, effect, name):
    y = np.where(np.arange(8) > 3, np.nan, Y)
    draws = areal_model(y, X, MAP, "poisson", effect, 0, None).sample(rng=0).draws[name]
    assert np.abs(draws[..., :4].sum(axis=2)).max() < 1e-13
    assert np.abs(draws[..., 4:7].sum(axis=2)).max() < 1e-13
    assert draws[..., 4:].std(axis=(0, 1)).min() > 0.2


@pytest.mark.parametrize("family", FAMILIES)
def test_site_quantities_follow_their_definitions(family):
    posterior = small_posterior(family, "bym2", site_thin=3)
    draws = posterior.draws
    assert draws["effect"].shape == (4, 334, 8)
    full = small_posterior(family, "bym2").draws
    np.testing.assert_array_equal(draws["effect"], full["effect"][:, ::3])

    linear = draws["beta"][:, ::3] @ [np.ones(8), X] + draws["effect"]
    nugget = draws.get("nugget", draws["sigma2"])[:, ::3, None]
    law, parameters = response_law(family, linear + OFFSET, TRIALS, nugget)
    mean, variance = law.stats(*parameters)
    np.testing.assert_allclose(posterior.fitted().draws, mean)
    risk = {"gaussian": mean, "poisson": np.exp(linear), "binomial": mean / TRIALS}[family]
    np.testing.assert_allclose(posterior.risk().mean, risk.mean(axis=(0, 1)))
    np.testing.assert_allclose(posterior.exceedance(0.6), (risk > 0.6).mean(axis=(0, 1)))

    predicted = posterior.predict(rng=0)
    assert list(predicted.index) == [2]
    scores = (predicted.draws[..., 0] - mean[..., 2]) / np.sqrt(variance[..., 2])
    assert abs(scores.mean()) < 0.12 and abs(scores.std() - 1) < 0.12

    pointwise = (law.logpdf if family == "gaussian" else law.logpmf)(np.nan_to_num(Y), *parameters)
    data = posterior.to_arviz()
    np.testing.assert_allclose(data.log_likelihood["y"], pointwise[..., ~np.isnan(Y)])
    assert data.posterior["beta"].shape == (4, 334, 2)

    seen = pointwise[..., ~np.isnan(Y)].reshape(-1, 7)
    penalty = seen.var(axis=0, ddof=1).sum()
    assert posterior.p_waic == pytest.approx(penalty)
    assert posterior.waic == pytest.approx(2 * penalty - 2 * np.log(np.exp(seen).mean(0)).sum())


@pytest.mark.parametrize("effect", ["icar", "leroux"])
def test_row_standardised_weights_give_the_same_effect(effect):
    w = af.Weights(MAP)
    first, second = (
        af.bayes.Areal(Y, X, weights, family="poisson", effect=effect).sample(rng=0).draws
        for weights in (w, w.standardize("row"))
    )
    np.testing.assert_allclose(first["sigma2"], second["sigma2"])


@pytest.mark.parametrize(
    ("family", "effect", "level"),
    [
        ("poisson", "bym2", 0.2),
        ("poisson", "icar", 1e7),
        ("binomial", "car", 10),
        ("gaussian", "bym2", 1e6),
        ("poisson", "leroux", 5),
        ("gaussian", "leroux", 1),
    ],
)
def test_chains_mix_whether_the_data_say_little_or_much(family, effect, level):
    rng, w = np.random.default_rng(0), af.Weights.lattice((12, 12))
    x = rng.standard_normal(144)
    signal = 0.3 * x + np.sin(np.arange(144) / 20) + 0.2 * rng.standard_normal(144)
    y = {
        "poisson": rng.poisson(level * np.exp(signal)),
        "binomial": rng.binomial(10, special.expit(signal)),
        "gaussian": level * (100 + signal),
    }[family]
    trials = level if family == "binomial" else None
    model = af.bayes.Areal(y, x, w, family=family, effect=effect, trials=trials)
    posterior = model.sample(chains=2, rng=0)
    assert min(np.min(size) for size in posterior.ess.values()) > 200
    slope = posterior.draws["beta"][..., 1] / (level if family == "gaussian" else 1)
    assert abs(slope.mean() - 0.3) < 4 * slope.std()


def test_a_binary_response_converges_with_longer_chains():
    y = np.random.default_rng(0).random(144) < special.expit(np.sin(np.arange(144) / 20))
    model = af.bayes.Areal(y, None, af.Weights.lattice((12, 12)), family="binomial", effect="car")
    assert model.sample(rng=0, thin=5).converged


DIRECTED = af.Weights(np.eye(8, k=1) + np.eye(8, k=-7))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": -Y}, "y is -2 at site 0.*negative"),
        ({"y": Y / 2}, "y is 1.5 at site 3.*whole numbers"),
        ({"y": Y + np.inf}, "y is inf at site 0"),
        ({"y": Y * np.nan}, "0 observations"),
        ({"y": np.ones((8, 2))}, "one value for each site"),
        ({"offset": Y}, "offset is NaN at site 2"),
        ({"offset": 200 + X}, "np.log"),
        ({"trials": 3}, "binomial"),
        ({"family": "binomial"}, "y is 2 at site 0.*more than its trials"),
        ({"family": "binomial", "trials": 3.5}, "trials is 3.5"),
        ({"family": "gaussian", "y": 2 * X}, "exact combination"),
        ({"X": np.column_stack([X, 2 * X])}, "collinear"),
        ({"sigma2_prior": stats.norm()}, "sigma2_prior has mass outside"),
        ({"rho_prior": stats.uniform(0, 2)}, "rho_prior has mass outside"),
        ({"effect": "car", "rho_prior": stats.uniform(0, 1)}, r"the range is \(-0.5, 0.5\)"),
        ({"effect": "icar", "rho_prior": stats.uniform()}, "no rho"),
        ({"nugget_prior": stats.expon()}, "no nugget"),
        ({"w": DIRECTED}, "symmetrize"),
        ({"w": DIRECTED, "effect": "car"}, "symmetrize"),
        ({"w": af.Weights(np.zeros((8, 8)))}, "no links"),
        ({"w": MAP}, "Weights"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(af.ArealError, match=message):
        af.bayes.Areal(**{"y": Y, "X": X, "w": af.Weights(MAP), "family": "poisson"} | change)


def test_memory_is_predicted_and_too_much_is_refused():
    model = af.bayes.Areal(Y, X, af.Weights(MAP), family="poisson")
    draws = model.sample(500, chains=3, rng=0, site_thin=7).draws
    assert model.memory(500, 3, site_thin=7) == draws["effect"].nbytes + draws["structured"].nbytes
    with pytest.raises(af.ArealError, match=r"GB.*site_thin"):
        model.sample(10**11)


@pytest.mark.parametrize(("rho", "noise"), [(0, 0.5), (0.9, 3)])
def test_a_gaussian_car_mixes_where_it_is_hard_to_tell_from_noise(rho, noise):
    w = af.Weights.lattice((15, 15)).standardize("row")
    y = af.CARField(w, rho, nugget=noise**2).sample(rng=0)
    sizes = af.bayes.Areal(y, None, w, effect="car").sample(rng=0).ess
    assert min(sizes["sigma2"], sizes["rho"], sizes["nugget"]) > 400


def test_binary_responses_that_do_not_mix_are_pointed_to_an_icar():
    model = af.bayes.Areal(Y > 1, X, af.Weights(MAP), family="binomial")
    with pytest.warns(af.ArealWarning, match='use effect="icar"'):
        posterior = model.sample(10, 10, rng=0)
    assert "binary" in posterior.risk().summary()


def test_a_gaussian_leroux_equals_quadrature_over_dense_algebra():
    rng, links = np.random.default_rng(1), broken_map(5, 5)
    links *= np.add.outer(*[rng.uniform(0.2, 1, n := len(links))] * 2)
    x, y = rng.normal(size=n), np.sin(np.arange(n) / 3) + 0.4 * rng.normal(size=n)
    shares = (np.arange(40) + 0.5) / 40
    grid = np.meshgrid(*(AREAL_PRIORS[name].ppf(shares) for name in AREAL_PRIORS))
    sigma2, rho, nugget = (part.reshape(-1, 1) for part in grid)

    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    field = sigma2 / (rho * values + 1 - rho)
    rotated, total = y @ vectors, field + nugget
    weights = special.softmax(stats.norm.logpdf(rotated, scale=np.sqrt(total)).sum(axis=1))
    expected = {name: weights @ part.ravel() for name, part in zip(AREAL_PRIORS, grid, strict=True)}
    expected["effect"] = vectors @ (weights @ (field / total) * rotated)

    priors = {f"{name}_prior": prior for name, prior in AREAL_PRIORS.items()}
    model = af.bayes.Areal(
        y, x, af.Weights(links), effect="leroux", beta_prior=(0, 1e-12), **priors
    )
    draws = model.sample(2000, rng=0).draws
    for name, mean in expected.items():
        error = standard_error(draws[name])
        assert np.all(np.abs(draws[name].mean(axis=(0, 1)) - mean) < 4.5 * error), name


def test_waic_does_not_depend_on_its_batches(monkeypatch):
    whole = small_posterior("poisson", "leroux").waic
    monkeypatch.setattr("arealfast.bayes._areal_posterior._VALUES_AT_ONCE", 12_000)
    assert small_posterior("poisson", "leroux").waic == pytest.approx(whole, rel=1e-12)
    with pytest.warns(af.ArealWarning), pytest.raises(af.ArealError, match="several draws"):
        small_posterior("poisson", "leroux", 1, chains=1).waic  # noqa: B018


@pytest.mark.parametrize("intercept", [True, False])
def test_a_formula_on_shuffled_rows_gives_the_draws_of_arrays(intercept):
    table = pd.DataFrame({"y": Y, "x": X, "known": OFFSET, "n": TRIALS}, index=list("abcdefgh"))
    w, options = af.Weights(MAP, ids=table.index), {"family": "binomial", "intercept": intercept}
    plain = af.bayes.Areal(Y, X, w, offset=OFFSET, trials=TRIALS, **options).sample(rng=0)
    shuffled = table.sample(frac=1, random_state=0)
    model = af.bayes.Areal.from_formula("y ~ x", shuffled, w, offset="known", trials="n", **options)
    assert model.param_names == ("Intercept", "x")[not intercept :]
    risks = model.sample(rng=0).risk().mean
    np.testing.assert_array_equal(risks[table.index], plain.risk().mean)
    with pytest.raises(af.ArealError, match="births"):
        af.bayes.Areal.from_formula("y ~ x", table, w, trials="births", **options)


@pytest.mark.parametrize("scale", [0.1, 0.3, 1, 10])
def test_an_offset_that_was_not_logged_is_caught(scale):
    counties = af.datasets.nc_sids()
    w, expected = af.Weights.contiguity(counties), scale * counties["BIR74"] / 500
    y = np.random.default_rng(0).poisson(expected)
    with pytest.raises(af.ArealError, match=r"np\.log\(expected\)"):
        af.bayes.Areal(y, None, w, family="poisson", offset=expected)
    af.bayes.Areal(y, None, w, family="poisson", offset=np.log(expected))


@pytest.mark.parametrize("effect", ["car", "icar", "bym2", "leroux"])
def test_remedies_for_bad_weights_are_ones_that_the_sampler_accepts(effect):
    uneven = MAP * np.add.outer(*[np.arange(1, 9)] * 2)
    elsewhere = af.Weights(uneven / uneven.sum(axis=1, keepdims=True).clip(1))
    for bad, remedy, mended in [
        (DIRECTED, "symmetrize", DIRECTED.symmetrize()),
        (elsewhere, "standardize", af.Weights(uneven).standardize("row")),
    ]:
        with pytest.raises(af.ArealError, match=remedy) as caught:
            af.bayes.Areal(Y, X, bad, effect=effect)
        assert "SAR" not in str(caught.value) and "Give variances" not in str(caught.value)
        af.bayes.Areal(Y, X, mended, effect=effect)


@pytest.mark.parametrize("scale", [0.25, 0.15])
def test_an_unlogged_offset_from_another_population_is_doubted(scale):
    counties = af.datasets.nc_sids()
    w, expected = af.Weights.contiguity(counties), scale * counties["BIR74"] / 500
    with pytest.warns(af.ArealWarning, match=r"np\.log\(expected\)"):
        af.bayes.Areal(counties["SID74"], None, w, family="poisson", offset=expected)
    af.bayes.Areal(counties["SID74"], None, w, family="poisson", offset=np.log(counties["BIR74"]))


@pytest.mark.parametrize(("y", "family"), [(X > 0, "binomial"), (np.zeros(8), "poisson")])
def test_separation_is_named(y, family):
    with pytest.warns(af.ArealWarning, match="separation.*beta_prior"):
        af.bayes.Areal(y, X, af.Weights(MAP), family=family)


def test_logged_offsets_raise_no_doubt_beside_strong_effects():
    rng, w = np.random.default_rng(0), af.Weights.lattice(35)
    for offset, effects in zip(rng.uniform(1, 3, (60, 35)), rng.normal(size=(60, 35)), strict=True):
        af.ICAR(rng.poisson(np.exp(offset + effects)), None, w, family="poisson", offset=offset)


@pytest.mark.parametrize(("keyword", "remedy"), [("site", "add up"), ("famly", "Leave it out")])
def test_a_keyword_that_it_lacks_is_named(keyword, remedy):
    with pytest.raises(af.ArealError, match=f"no argument '{keyword}'.*{remedy}"):
        af.bayes.Areal(np.arange(9.0), None, af.Weights.lattice((3, 3)), **{keyword: np.arange(9)})
