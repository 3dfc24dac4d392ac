"""Fits of 100 and 2,500 sites from fresh weights, where Python's own work counts most."""

import numpy as np
import pytest

import arealfast as af
from bench import inputs

FITS = {
    "SAR": ("SAR", "y", {}),
    "CAR": ("CAR", "y", {}),
    "SMA": ("SMA", "y", {}),
    "lag": ("SpatialLag", "y", {}),
    "SAC": ("SAC", "y", {}),
    "SAR with gaps": ("SAR", "gappy", {"missing": "predict"}),
    "CAR with a nugget": ("CAR", "noisy", {"nugget": True}),
    "Poisson BYM2": ("BYM2", "counts", {"family": "poisson"}),
}


def responses(side):
    data, rng = inputs.lattice_regression(side), np.random.default_rng(2)
    y, n = data["y"], side * side
    return data | {
        "gappy": np.where(rng.random(n) < 0.1, np.nan, y),
        "noisy": y + rng.standard_normal(n),
        "counts": rng.poisson(np.exp(1.5 + y / 4 + rng.standard_normal(n) / 4)),
    }


@pytest.mark.filterwarnings("ignore::arealfast.ArealWarning")
@pytest.mark.parametrize("side", [10, 50])
@pytest.mark.parametrize("name", FITS)
def test_fit(benchmark, name, side):
    (model, response, options), data = FITS[name], responses(side)

    def fresh_weights():
        return [af.Weights.lattice((side, side)).standardize("row")], {}

    def fit_with_errors(w):
        fit = getattr(af, model)(data[response], data["X"], w, **options).fit()
        return fit.converged, fit.bse, fit.spatial_bse

    benchmark.group = f"fits of {side * side:,} sites"
    converged, *_ = benchmark.pedantic(
        fit_with_errors, setup=fresh_weights, rounds=20, warmup_rounds=1
    )
    assert converged
