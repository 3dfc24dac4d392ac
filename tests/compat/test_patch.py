import json
import os
import subprocess
import sys
from pathlib import Path

import esda
import libpysal
import matplotlib.pyplot as plt
import numpy as np
import pytest
import spreg
from esda import Moran

import arealfast as af
from arealfast import compat

TESTS = Path(__file__).parents[1]
Y = np.random.default_rng(0).normal(size=25)


def snapshot():
    classes = [Moran, spreg.OLS, libpysal.weights.Queen, libpysal.graph.Graph]
    return [dict(vars(owner)) for owner in classes], libpysal.weights.util.lat2W, esda.correlogram


def test_patch_reaches_earlier_imports_and_unpatch_restores_everything():
    before = snapshot()
    compat.patch()
    compat.patch()
    try:
        w = libpysal.weights.lat2W()
        result = Moran(Y, w)
    finally:
        compat.unpatch()
    assert snapshot() == before
    assert type(w) is compat.weights.W
    assert type(result) is compat.esda.Moran
    assert type(Moran(Y, w)) is Moran
    assert pytest.approx(result.I) == Moran(Y, w).I


def test_pysals_plots_take_the_results(patched):
    plt.switch_backend("agg")
    nc = af.datasets.nc_sids()
    w = libpysal.weights.Queen.from_dataframe(nc, use_index=False)
    assert Moran(nc["SID74"], w).plot_scatter().collections
    assert esda.Moran_Local(nc["SID74"], w).plot(nc).collections
    plt.close("all")


def test_a_function_imported_under_the_patch_is_pysals_afterwards(patched):
    lat2W = libpysal.weights.lat2W
    assert type(lat2W()) is compat.weights.W
    compat.unpatch()
    assert type(lat2W()) is libpysal.weights.W


def test_what_pysal_refuses_it_refuses_under_the_patch(patched):
    with pytest.raises(TypeError, match="unexpected keyword argument 'tails'"):
        Moran(Y, libpysal.weights.lat2W(), tails=2)


def test_an_untested_version_gets_a_warning(monkeypatch):
    monkeypatch.setattr(esda, "__version__", "3.0.0")
    with pytest.warns(af.ArealWarning, match="not esda 3.0.0"):
        compat.patch()
    compat.unpatch()


def run_python(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(TESTS), "MPLBACKEND": "agg"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-3000:]


def test_everything_works_without_pysal(tmp_path):
    run_python("-m", "support.without_pysal", folder=tmp_path)


def test_pysals_own_tests_pass_on_our_code(tmp_path):
    run_python("-m", "support.pysal_suite", folder=tmp_path)
    counts = json.loads((tmp_path / "counts.json").read_text())
    assert counts.pop("passed") >= 250
    assert [name for name, calls in counts.items() if calls <= 0] == []
