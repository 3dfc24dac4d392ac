"""A script that uses the package with nothing but its required dependencies."""

import sys
from importlib import resources

EXTRAS = [
    *("arviz", "dask", "distributed", "esda", "formulaic", "geopandas", "libpysal", "matplotlib"),
    *("networkx", "pandas", "polars", "shapely", "spreg", "tqdm"),
]
sys.modules.update(dict.fromkeys(EXTRAS))

import numpy as np  # noqa: E402

import arealfast as af  # noqa: E402

for name in ("py.typed", "datasets/nc_sids.geojson.gz", "_kernels/runtime.pyi"):
    assert resources.files("arealfast").joinpath(name).read_bytes() is not None

w = af.Weights.lattice((60, 60)).standardize("row")
x, noise = np.random.default_rng(0).normal(size=(2, w.n))
errors = noise
for _ in range(60):
    errors = noise + 0.6 * w.lag(errors)
y = 2 * x + errors
fit = af.SAR(y, x, w).fit()
assert abs(fit.rho - 0.6) < 3 * fit.rho_se < 0.1
assert "rho" in fit.summary()

try:
    af.datasets.nc_sids()
except af.ArealError as error:
    assert "arealfast[geo]" in str(error)
else:
    raise AssertionError("A missing extra went unreported.")
