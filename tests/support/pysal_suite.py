"""Run PySAL's own tests, unchanged and offline, under patch(); write counts to counts.json."""

import functools
import inspect
import json
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

MODULES = {
    "esda.tests": "geary local_geary util crand getisord join_counts significance moran "
    "ljc ljc_bv ljc_mv",
    "spreg.tests": "ml_error ml_lag diagnostics diagnostics_sp ols ols_sparse",
    "libpysal.weights.tests": "weights distance adjlist Wsets spatial_lag user contiguity util",
    "libpysal.io.iohandlers.tests": "gal gwt",
    "libpysal.graph.tests": "spatial_lag",
}
COUNTED = {
    "esda": "Moran Moran_Rate Moran_BV Moran_Local Geary Geary_Local G G_Local Join_Counts "
    "Moran_Local_BV Moran_Local_Rate Join_Counts_Local Join_Counts_Local_BV Join_Counts_Local_MV",
    "spreg": "OLS ML_Error ML_Lag",
    "weights": "Queen Rook KNN DistanceBand",
}
# These fail without patch() too: they need folium, mapclassify and another geopandas.
FOREIGN_PLOTS = ("TestMoranLocalBV.test_plot", "TestMoranLocalBV.test_explore")
BINARY_VARIANCE = "asserts G_Local's variance for binary weights on row-standardised ones"
SYMMETRISED = "asserts the standard errors that method='ord' takes from symmetrised weights"
PINNED_BUGS = {
    "test_getisord TestGLocal.test_row_standardized": BINARY_VARIANCE,
    "test_getisord TestGLocal.test_star_row_standardized_values": BINARY_VARIANCE,
    "test_join_counts TestJoinCounts.test_default": "asserts a wrongly scaled sim_autocorr_chi2",
    "test_ml_error TestMLError.test_ord": SYMMETRISED,
    "test_ml_lag TestMLError.test_ord": SYMMETRISED,
}


class Offline:
    """Stands in for downloads, and marks the tests that pin a wrong answer."""

    def __init__(self):
        self.counts = {"passed": 0}

    def count_calls(self, owner):
        initialize, self.counts[owner.__name__] = owner.__init__, 0

        @functools.wraps(initialize)
        def counted(*args, **kwargs):
            self.counts[owner.__name__] += 1
            initialize(*args, **kwargs)

        owner.__init__ = counted

    def pytest_configure(self):
        from libpysal import examples

        from arealfast import compat

        def skip(*args, **kwargs):
            pytest.skip("needs a download")

        socket.getaddrinfo = socket.socket.connect = skip
        # Two modules load these even for tests that do not use them.
        stand_ins = {
            "Sacramento1": SimpleNamespace(get_path=lambda _: examples.get_path("columbus.shp")),
            "Rio Grande do Sul": SimpleNamespace(get_path=skip),
        }
        load = examples.load_example
        examples.load_example = lambda name: stand_ins.get(name) or load(name)
        find = examples.get_path
        examples.get_path = lambda name: find(name) or skip()
        examples.base.Example.download = skip
        examples.fetch_all = examples.example_manager.download_remotes = skip
        for module, names in COUNTED.items():
            for name in names.split():
                self.count_calls(getattr(getattr(compat, module), name))
        compat.patch()

    def pytest_collection_modifyitems(self, items):
        for item in items:
            if "parametrize_sac" in inspect.getsource(item.function):
                item.add_marker(pytest.mark.skip(reason="needs a download"))
            if item.function.__qualname__.startswith(FOREIGN_PLOTS):
                item.add_marker(pytest.mark.skip(reason="needs more plotting packages"))
            if item.function.__name__ == "test_plot_moran_facet":
                item.add_marker(pytest.mark.skip(reason="takes long, and only draws"))
            if reason := PINNED_BUGS.get(f"{item.path.stem} {item.function.__qualname__}"):
                item.add_marker(
                    pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
                )

    def pytest_runtest_logreport(self, report):
        self.counts["passed"] += report.when == "call" and report.passed


if __name__ == "__main__":
    sys.modules["numba"] = None
    plugin = Offline()
    modules = [f"{of}.test_{name}" for of, names in MODULES.items() for name in names.split()]
    options = ["-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider", "--rootdir=."]
    status = pytest.main([*options, *sys.argv[1:], "--pyargs", *modules], [plugin])
    from arealfast import compat

    # A constructor that handed its call on to PySAL proves nothing about our code.
    for call, reason, times in compat.fallbacks():
        name = call.rpartition(".")[2]
        if name in plugin.counts and not reason.startswith("the subclass"):
            plugin.counts[name] -= times
    Path("counts.json").write_text(json.dumps(plugin.counts))
    sys.exit(status)
