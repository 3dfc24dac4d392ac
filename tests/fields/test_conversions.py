import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.dense_fields import (
    assert_close,
    assert_is_normal,
    random_graph,
    simultaneous_covariance,
)

import arealfast as af

KINDS = [af.SARField, af.CARField, af.SMAField, af.SARMAField]


def random_covariance(n, seed=0):
    root = np.random.default_rng(seed).standard_normal((n, 2 * n))
    return root @ root.T / n


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 9, 110])
def test_any_covariance_has_each_form(kind, n):
    covariance = random_covariance(n)
    field = kind.from_covariance(covariance, mean=2)
    assert type(field) is kind
    assert_is_normal(field, covariance, 2)


@pytest.mark.parametrize("kind", KINDS)
def test_sites_on_wildly_different_scales(kind):
    sizes = np.outer(*[np.logspace(-9, 9, 12)] * 2)
    covariance = random_covariance(12)
    field = kind.from_covariance(covariance * sizes)
    assert_close(field.covariance() / sizes, covariance)
    assert_close(field.marginal_variances() / sizes.diagonal(), covariance.diagonal())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nugget", [0, 0.5])
@pytest.mark.parametrize("target", ["CAR", "SAR", "SMA"])
def test_conversions_keep_the_distribution(kind, nugget, target):
    w = af.Weights(random_graph(25, 1), ids=list("abcdefghijklmnopqrstuvwxy")).standardize("row")
    rhos = (0.7, 0.4) if kind is af.SARMAField else (0.7,)
    field = kind(w, *rhos, sigma2=3.0, mean=np.arange(25), nugget=nugget)
    converted = getattr(field, f"to_{target.lower()}")()
    assert type(converted) is getattr(af, f"{target}Field")
    assert converted.ids == w.ids
    assert_is_normal(converted, field.covariance(), np.arange(25))


def test_sar_and_car_convert_sparsely_at_any_size():
    w = af.Weights.lattice((110, 110)).standardize("row")
    x = np.random.default_rng(0).standard_normal(w.n)
    sar, car = af.SARField(w, 0.9), af.CARField(w, 0.9)
    for field, converted, links in ((sar, sar.to_car(), 12), (car, car.to_sar(), 60)):
        assert converted.weights[0].n_links <= links * w.n
        assert_close(converted.precision_matvec(x), field.precision_matvec(x))
        assert_close(converted.covariance_matvec(x), field.covariance_matvec(x))
        assert converted.logdet() == pytest.approx(field.logdet(), rel=1e-11)
    with pytest.raises(af.ArealError, match=r"SMA form .* above 10,000 sites"):
        sar.to_sma()


def test_from_matrices():
    B, M = (random_graph(30, seed, directed=True, signed=True) / 5 for seed in (1, 2))
    K = np.linspace(1, 3, 30)
    assert_is_normal(af.SARField.from_matrices(B, K), simultaneous_covariance(B, 0, K))
    sma = af.SMAField.from_matrices(sparse.coo_matrix(M), K, mean=1.0)
    assert_is_normal(sma, simultaneous_covariance(0, M, K), 1.0)
    assert_is_normal(af.SARMAField.from_matrices(B, M, K), simultaneous_covariance(B, M, K))


def test_car_from_matrices_that_carry_rounding_errors():
    covariance = af.CARField(af.Weights.lattice((5, 5)).standardize("row"), 0.9).covariance()
    precision = np.linalg.inv(covariance)
    K = 1 / precision.diagonal()
    assert_is_normal(af.CARField.from_matrices(np.eye(25) - K[:, None] * precision, K), covariance)


def test_a_labelled_covariance_gives_ids():
    frame = pd.DataFrame(random_covariance(3), index=list("zxy"), columns=list("zxy"))
    assert af.CARField.from_covariance(frame).ids == ("z", "x", "y")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 2], [2, 1]], "not positive definite.*position 1"),
        ([[1, 1], [1, 1]], "not positive definite.*position 1"),
        ([[-1, 0], [0, 1]], "not positive definite.*position 0"),
        ([[1, 0.2], [0.3, 1]], "site 0 with site 1 is 0.2 one way and 0.3"),
        ([[1, np.nan], [np.nan, 1]], r"covariance .* \(0, 1\) is nan"),
        (np.ones((2, 3)), "covariance .* square"),
        (sparse.eye_array(10_001), "above 10,000 sites"),
    ],
)
def test_refuses_what_is_no_covariance(kind, covariance, message):
    with pytest.raises(af.ArealError, match=message):
        kind.from_covariance(covariance)


def test_refuses_bad_matrices():
    with pytest.raises(af.ArealError, match=r"B links site 1 to itself"):
        af.SARField.from_matrices([[0, 0.1], [0.1, 0.5]])
    with pytest.raises(af.ArealError, match=r"between site 0 and site 1 these are 0.1 and 0.05"):
        af.CARField.from_matrices([[0, 0.1], [0.1, 0]], [1, 2])
    with pytest.raises(af.ArealError, match=r"not positive definite.*eigenvalues are below 1"):
        af.CARField.from_matrices([[0, 2], [2, 0]], [1, 1])
    with pytest.raises(af.ArealError, match="I - B is singular"):
        af.SARField.from_matrices([[0, 2], [0.5, 0]])
