import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, special, stats

import arealfast as af
from arealfast.bayes import _places
from arealfast.bayes._diagnostics import standard_error
from bench.calibration import BETA_PRIOR, RANGE_PRIORS, dense_correlation

COVARIANCES = ["exponential", "matern32", "matern52"]
SIGMA2_PRIOR = stats.invgamma(4, scale=3)


def simulate(n, seed=0, axes=2):
    rng = np.random.default_rng(seed)
    points, x = rng.random((n, axes)), rng.standard_normal(n)
    root = np.linalg.cholesky(dense_correlation(points, points, "exponential", 0.2))
    return 0.5 - 0.4 * x + root @ rng.standard_normal(n), x, points


def assert_mean(draws, expected):
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - expected) < 4.5 * standard_error(draws))


def quadrature(y, x, points, covariance, range_prior, nugget_prior=None):
    """Return each variable's first two posterior moments, with beta integrated out by hand."""
    design, (mean, prior) = np.column_stack([np.ones(len(y)), x]), BETA_PRIOR
    nodes, node_weights = special.roots_legendre(32)
    top = min(range_prior.support()[1], range_prior.ppf(1 - 1e-8))
    lengths = top * ((nodes + 1) / 2) ** 2
    variances = np.geomspace(0.05, 40, 40)
    nuggets = np.geomspace(0.01, 20, 30) if nugget_prior else np.zeros(1)
    length, sigma2, nugget = map(np.ravel, np.meshgrid(lengths, variances, nuggets, indexing="ij"))
    log_weight = np.log(node_weights * (nodes + 1)).repeat(len(length) // 32)
    log_weight += range_prior.logpdf(length) + SIGMA2_PRIOR.logpdf(sigma2) + np.log(sigma2)
    if nugget_prior:
        log_weight += nugget_prior.logpdf(nugget) + np.log(nugget)
    total = sigma2[:, None, None] * dense_correlation(points, points, covariance, length)
    total += nugget[:, None, None] * np.eye(len(y)) + design @ prior @ design.T
    inverse, residual = np.linalg.inv(total), y - design @ mean
    log_weight -= (np.linalg.slogdet(total)[1] + inverse @ residual @ residual) / 2
    weight = special.softmax(log_weight)
    gain = prior @ design.T @ inverse
    beta = mean + gain @ residual
    spread = np.diagonal(prior - gain @ design @ prior, axis1=1, axis2=2)
    moments = {"beta": (weight @ beta, weight @ (beta**2 + spread))}
    scalars = {"range": length, "sigma2": sigma2} | ({"nugget": nugget} if nugget_prior else {})
    return moments | {name: (weight @ v, weight @ v**2) for name, v in scalars.items()}


@pytest.mark.parametrize(
    ("prior", "covariance", "nugget_prior"),
    [
        ("gamma", "exponential", None),
        ("lognormal", "exponential", None),
        (None, "exponential", None),
        ("gamma", "matern52", stats.invgamma(4, scale=1)),
    ],
)
def test_moments_equal_quadrature(prior, covariance, nugget_prior):
    y, x, points = simulate(12)
    posterior = af.bayes.Geostatistical(
        y, x, points, True, covariance, None, BETA_PRIOR, SIGMA2_PRIOR, RANGE_PRIORS.get(prior),
        nugget_prior=nugget_prior,
    ).sample(10_000, rng=1)  # fmt: skip
    law = RANGE_PRIORS.get(prior, stats.uniform(0, spatial.distance.pdist(points).max() / 2))
    for name, (first, second) in quadrature(y, x, points, covariance, law, nugget_prior).items():
        assert_mean(posterior.draws[name], first)
        assert_mean((posterior.draws[name] - first) ** 2, second - first**2)


@given(st.integers(3, 40), st.integers(1, 3), st.sampled_from(COVARIANCES), st.floats(0.001, 2))
def test_exact_and_full_vecchia_likelihoods_are_the_dense_one(
    instruction_set, n, axes, covariance, length
):
    y, x, points = simulate(n, n, axes)
    matrix = 1.3 * dense_correlation(points, points, covariance, length) + 0.05 * np.eye(n)
    expected = stats.multivariate_normal(0.2 + 0.1 * x, matrix).logpdf(y)
    for neighbors in (None, n - 1):
        model = af.bayes.Geostatistical(y, x, points, True, covariance, neighbors)
        assert model.loglike([0.2, 0.1], 1.3, length, 0.05) == pytest.approx(expected, rel=1e-11)


def test_vecchia_is_a_product_of_conditionals_and_close_to_exact(instruction_set):
    y, _, points = simulate(600)
    stored, neighbors = _places.conditioning_sets(points, 12, 1)
    matrix = dense_correlation(points[stored], points[stored], "exponential", 0.2)
    means, variances = np.zeros((2, 600))
    for i, row in enumerate(neighbors):
        near = row[row >= 0]
        weights = np.linalg.solve(matrix[np.ix_(near, near)], matrix[near, i])
        means[i], variances[i] = weights @ y[stored][near], 1 - weights @ matrix[near, i]
    expected = stats.norm.logpdf(y[stored], means, np.sqrt(variances)).sum()
    model = af.bayes.Geostatistical(y, None, points, neighbors=12)
    assert model.loglike(0, 1, 0.2, workers=1) == pytest.approx(expected, rel=1e-11)
    assert model.loglike(0, 1, 0.2, workers=3) == model.loglike(0, 1, 0.2, workers=1)
    exact = af.bayes.Geostatistical(y, None, points).loglike(0, 1, 0.2)
    assert exact == pytest.approx(stats.multivariate_normal(cov=matrix).logpdf(y[stored]), 1e-10)
    assert expected == pytest.approx(exact, abs=5)


@given(st.integers(2, 150), st.integers(1, 12), st.booleans())
def test_neighbours_are_the_nearest_earlier_places(n, width, has_ties):
    points = np.random.default_rng(n).random((n, 3)).round(0 if has_ties else 9)
    distances = spatial.distance.cdist(points, points)
    for i, row in enumerate(_places.earlier_neighbors(points, 0, width, 1)):
        near = row[row >= 0]
        assert len(set(near)) == min(i, width) and np.all(near < i)
        np.testing.assert_allclose(distances[i, near], np.sort(distances[i, :i])[:width])
    assert _places.largest_distance(points) == pytest.approx(distances.max())


@pytest.mark.parametrize("neighbors", [None, 30])
@pytest.mark.parametrize("joint", [False, True])
def test_predictions_follow_the_conditional_normal(neighbors, joint):
    y, x, points = simulate(15)
    model = af.bayes.Geostatistical(y, x, points, True, "matern32", neighbors, nugget=True)
    posterior = model.sample(600, chains=2, rng=0, thin=2)
    new, new_x = np.array([[0.5, 0.5], [0.52, 0.5], [2, 2], points[3]]), np.array([1, -1, 0, 2])
    predicted = posterior.predict(new, new_x, joint=joint, rng=0)
    assert predicted.draws.shape == (2, 600, 4)

    draws = {name: v.reshape(1200, -1) for name, v in posterior.draws.items()}
    both = np.concatenate([points, new])
    full = dense_correlation(both, both, "matern32", draws["range"][:, 0])
    full = draws["sigma2"][..., None] * full + draws["nugget"][..., None] * np.eye(19)
    trend = draws["beta"] @ [np.ones(19), np.append(x, new_x)]
    gain = full[:, 15:, :15] @ np.linalg.inv(full[:, :15, :15])
    mean = trend[:, 15:] + np.einsum("dij,dj->di", gain, y - trend[:, :15])
    covariance = (full[:, 15:, 15:] - gain @ full[:, :15, 15:]) * (1 if joint else np.eye(4))
    errors = predicted.draws.reshape(1200, 4, 1) - mean[..., None]
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors)[..., 0]
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.12)
    np.testing.assert_allclose(np.cov(white.T), np.eye(4), atol=0.15)


@pytest.mark.parametrize("neighbors", [None, 5])
@pytest.mark.parametrize("joint", [False, True])
def test_without_a_nugget_prediction_interpolates(neighbors, joint):
    y, _, points = simulate(30)
    posterior = af.bayes.Geostatistical(y, None, points, neighbors=neighbors).sample(rng=0)
    draws = posterior.predict(points[[4, 9, 4]], joint=joint, thin=200, rng=0).draws
    np.testing.assert_allclose(draws, np.broadcast_to(y[[4, 9, 4]], (4, 5, 3)), atol=1e-6)


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_correlation_at_the_effective_range(covariance):
    y, x, points = simulate(10)
    draws = af.bayes.Geostatistical(y, x, points, covariance=covariance).sample(rng=0).draws
    far = [[draws["effective_range"][0, 0]]]
    correlation = dense_correlation([[0]], far, covariance, draws["range"][0, 0])
    assert correlation.item() == pytest.approx(np.exp(-3))


def test_default_priors_follow_the_units():
    y, x, points = simulate(40)
    plain = af.bayes.Geostatistical(y, x, points, nugget=True).sample(rng=0).draws
    model = af.bayes.Geostatistical(1e9 + 1e4 * y, 1e-7 * x, 3e6 + 1e5 * points, nugget=True)
    draws = model.sample(rng=0).draws
    for name, factor in {"beta": 1e11, "sigma2": 1e8, "nugget": 1e8, "range": 1e5}.items():
        ours, theirs = (np.atleast_3d(d[name])[..., -1] for d in (draws, plain))
        assert np.median(ours) / factor == pytest.approx(np.median(theirs), rel=0.2)


def test_polygons_on_the_globe_with_labelled_data():
    counties = af.datasets.nc_sids().set_crs(4326, allow_override=True).set_index("NAME")
    y, X = counties["sids_ft"], counties[["nonwhite_ft", "BIR74"]]
    model = af.bayes.Geostatistical(y.iloc[::-1], X, counties, nugget=True)
    assert 350 < model.priors["range"].support()[1] < 420
    ordered = af.bayes.Geostatistical(y.to_numpy(), X.to_numpy(), counties)
    assert model.loglike([1, 0, 0], 1, 50) == ordered.loglike([1, 0, 0], 1, 50)

    posterior, few = model.sample(400, 400, rng=0), counties.iloc[:3]
    first = posterior.predict(few, X.iloc[:3], thin=100, rng=1)
    shuffled = posterior.predict(few, X.iloc[[2, 0, 1], ::-1], thin=100, rng=1)
    np.testing.assert_array_equal(first.draws, shuffled.draws)
    assert list(first.to_frame().index) == list(few.index)
    with pytest.raises(af.ArealError, match="to_crs"):
        posterior.predict(few.to_crs(32119), X.iloc[:3])
    with pytest.raises(af.ArealError, match="same regressors"):
        posterior.predict(few)


def test_a_singular_covariance_is_reported():
    points = np.linspace(0, 1, 200)
    model = af.bayes.Geostatistical(
        points**2, None, points, covariance="matern52", range_prior=stats.uniform(0, 50)
    )
    with pytest.warns(af.ArealWarning) as caught:
        model.sample(100, 200, 1, rng=0)
    assert any("singular" in str(warning.message) for warning in caught)
    with pytest.raises(af.ArealError, match="singular"):
        model.loglike(0, 1, 40)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coords": [[0, 0], [1, 1], [2, 0], [1, 1]]}, "coincident.*site 1 and site 3.*nugget"),
        ({"coords": np.ones((4, 2)), "nugget": True}, "All the sites are coincident"),
        ({"y": [1, np.nan, 2, 3]}, "NaN at site 1"),
        ({"y": [1, 2, 3]}, "3 rows, but coords has 4"),
        ({"y": [2, 2, 2, 2]}, "constant"),
        ({"range_prior": stats.norm(1, 1)}, "range_prior has mass outside"),
        ({"range_prior": stats.gamma}, "frozen"),
        ({"range_prior": stats.poisson(2)}, "continuous"),
        ({"range_prior": stats.gamma(-1)}, "invalid"),
        ({"sigma2_prior": stats.invgamma(2, loc=-1)}, "sigma2_prior has mass outside"),
        ({"sigma2_prior": stats.gamma(2)}, "inverse gamma"),
        ({"nugget": False, "nugget_prior": SIGMA2_PRIOR}, "nugget is False"),
        ({"beta_prior": ([0, 0], 1)}, "1 coefficients"),
        ({"beta_prior": (0, -1)}, "positive definite"),
        ({"neighbors": 0}, "at least 1"),
        ({"covariance": "gaussian"}, "matern32"),
        ({"y": np.arange(30_000.0), "coords": np.arange(30_000.0)}, "neighbors=15"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"y": [1, 3, 2, 5], "X": None, "coords": [[0, 0], [1, 1], [2, 0], [3, 1]]}
    with pytest.raises(af.ArealError, match=message):
        af.bayes.Geostatistical(**good | change)
