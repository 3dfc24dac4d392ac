# ruff: noqa: E402
"""A script that uses arealfast.compat as if PySAL were not installed."""

import copy
import importlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

sys.modules.update(dict.fromkeys(["libpysal", "esda", "spreg", "sklearn", "numba"]))

import arealfast as af
from arealfast.compat import esda, patch, spreg, weights
from arealfast.compat.esda.moran import Moran

columbus = af.datasets.columbus()
y, x = columbus["CRIME"], columbus[["INC", "HOVAL"]]
w = weights.Queen.from_dataframe(columbus, ids="POLYID")
assert pytest.approx(0.5001886) == Moran(y, w).I
assert esda.Geary_Local(w).fit(y).localG.shape == esda.G_Local(y, w).Gs.shape == (49,)
assert esda.Join_Counts(columbus["CP"], w).crosstab.to_numpy().sum() == 118
assert len(w.to_adjlist(remove_symmetric=True)) == 118
w.to_file("columbus.gal")
assert weights.W.from_file("columbus.gal").neighbors["1"] == ["2", "3"]
columbus.iloc[::-1].to_file("reversed.shp")
Path("links.gwt").write_text("0 49 reversed.shp POLYID\n1 2 0.5\n2 1 0.25\n")
listed = weights.W.from_file("links.gwt")
assert (listed.id_order, listed[2]) == (list(range(49, 0, -1)), {1: 0.25})
assert esda.correlogram(columbus.centroid, y, [0.01, 1])["I"].isna().tolist() == [True, False]
w.transform = "r"
np.testing.assert_allclose(weights.lag_spatial(w, np.ones(49)), 1)
for model in (spreg.OLS, spreg.ML_Error, spreg.ML_Lag):
    assert "HOVAL" in model(y, x, w).summary
wide = np.random.default_rng(0).normal(size=(49, 6)) + y.to_numpy()[:, None] / 10
for model in (spreg.ML_LagFE, spreg.ML_ErrorRE, spreg.Panel_RE_Lag):
    assert "var_1" in model(wide[:, :3], wide[:, 3:], w).summary
assert "CRIME-HOVAL_p_sim" in esda.Moran_Local_Rate.by_col(columbus, "CRIME", "HOVAL", w=w)
assert esda.Geary_Local(w).set_params(alternative="lesser").get_params()["alternative"] == "lesser"

near = weights.KNN.from_dataframe(columbus, k=4.0)
dense = near.full()[0]
assert (near.trcW2, near.trcWtW) == (np.trace(dense @ dense), np.trace(dense.T @ dense))
assert isinstance(near, weights.W)
assert near.reweight(5, inplace=False).s0 == 5 * 49
assert near.symmetrize().asymmetries == []
for same in (
    weights.W.from_sparse(near.to_sparse()),
    weights.W.from_adjlist(near.to_adjlist()),
    weights.W.from_networkx(near.to_networkx()),
    pickle.loads(pickle.dumps(near)),
    copy.deepcopy(near),
):
    assert dict(same) == dict(near)
near.remap_ids(columbus["POLYID"] + 100)
assert near.id_order[0] == 101
radius = weights.min_threshold_distance(near.data)
assert weights.DistanceBand(near.data, radius, silence_warnings=True).islands == []

assert not hasattr(esda, "Gamma")
exec("from arealfast.compat.spreg import *\nfrom arealfast.compat.esda.moran import *")
for statement in [
    "from arealfast.compat.spreg import GM_Lag",
    "from arealfast.compat.spreg import diagnostics",
    "from arealfast.compat.esda.moran import Moran_BV_matrix",
    "from arealfast.compat.esda.losh import LOSH",
    "from arealfast.compat.weights import Kernel",
]:
    with pytest.raises(ImportError, match=r"pip install (spreg|esda|libpysal)$"):
        exec(statement)
with pytest.raises(ModuleNotFoundError, match="pip install libpysal"):
    importlib.import_module("arealfast.compat.weights.set_operations")
assert af.compat.fallbacks() == []

for needs_pysal in [
    patch,
    lambda: spreg.OLS(y, x, regimes=columbus["CP"]),
    lambda: weights.KNN.from_dataframe(columbus, radius=6371),
    lambda: Moran(y, w).plot_scatter(),
    lambda: esda.Gamma,
    lambda: type("Mine", (esda.G_Local,), {"calc": print})(y, w),
]:
    with pytest.raises(af.ArealError, match="pip install"):
        needs_pysal()
