"""Offsets past 2^31, and requests past a limit."""

import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support.native_calls import irregular, noise, points

import arealfast as af

N = 300
USES_OF_A_TABLE = {
    "moran": lambda w, table: af.moran(table, w, 19, rng=0).z,
    "local_moran": lambda w, table: af.local_moran(table, w, 19, rng=0).statistic,
    "lag": lambda w, table: w.lag(table),
    "product": lambda w, table: af.SARField(w, 0.5).precision_matvec(table),
    "solve": lambda w, table: af.CARField(w, 0.5).covariance_matvec(table),
    "fit": lambda w, table: af.SAR(table[:, 0], table[:, 1:], w).fit().params,
}


@pytest.fixture(scope="module", params=["rows", "columns"])
def far_flung_table(request, tmp_path_factory):
    """A table whose last rows or columns lie over 2^32 items in, in a file that is mostly holes."""
    path = tmp_path_factory.mktemp("holes") / "table"
    shape = (N, 3) if request.param == "rows" else (3, N)
    whole = np.memmap(path, float, "w+", shape=(shape[0], 2**32 // (shape[0] - 1) + 2**20))
    path.unlink()
    table = np.asarray(whole[:, : shape[1]])
    table = table if request.param == "rows" else table.T
    table[:] = noise(N, 3)
    return table


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere the file may take its full size.")
@pytest.mark.parametrize("use", USES_OF_A_TABLE.values(), ids=USES_OF_A_TABLE)
def test_offsets_past_32_bits_are_right(far_flung_table, use):
    expected = use(irregular(N), noise(N, 3))
    np.testing.assert_allclose(use(irregular(N), far_flung_table), expected, rtol=1e-9)


WIDE = 30_000
TOO_LARGE = {
    "sites": lambda w, y: af.Weights.lattice((50_000, 50_000)),
    "lattice links": lambda w, y: af.Weights.lattice((20_000, 20_000), "queen"),
    "matrix": lambda w, y: af.Weights(sparse.coo_array((2**31, 2**31))),
    "nearest": lambda w, y: af.Weights.knn(points(70_000), 69_999),
    "band": lambda w, y: af.Weights.distance_band(points(70_000), 2),
    "blocks": lambda w, y: af.Weights.blocks(np.zeros(70_000)),
    "permutations": lambda w, y: af.moran(y, w, 10**13),
    "variables": lambda w, y: af.local_moran(np.broadcast_to(y[:, None], (WIDE, 10**8)), w),
    "responses": lambda w, y: af.fit_many(
        af.SAR, np.broadcast_to(y[:, None], (WIDE, 10**8)), None, w
    ),
    "lags": lambda w, y: af.correlogram(y, w, lags=10**12),
    "dense covariance": lambda w, y: af.SARField(w, 0.5).covariance(),
    "dense precision": lambda w, y: af.SMAField(w, 0.5).precision(),
    "field draws": lambda w, y: af.SARField(w, 0.5).sample(10**9),
    "exact process": lambda w, y: af.bayes.Geostatistical(y, None, points(WIDE)),
    "neighbours": lambda w, y: af.bayes.Geostatistical(y, None, points(WIDE), neighbors=1_001),
    "site draws": lambda w, y: af.bayes.Areal(y, None, w, effect="icar").sample(10**9),
    "chains": lambda w, y: af.bayes.Areal(y, None, w, effect="icar").sample(chains=10**6),
}


@pytest.mark.parametrize("request_too_much", TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_request_past_a_limit_is_refused_before_memory_is_taken(request_too_much):
    w, y, _ = irregular(WIDE), noise(WIDE), af.bayes
    tracemalloc.start()
    try:
        with pytest.raises(af.ArealError, match=r"GB|limit|refused|at most"):
            request_too_much(w, y)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
