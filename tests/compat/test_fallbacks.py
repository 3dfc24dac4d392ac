import inspect
import sys
from types import ModuleType

import esda
import libpysal
import numpy as np
import pytest
from sklearn.base import BaseEstimator

from arealfast import compat
from arealfast.compat._twins import twin

POINTS = np.random.default_rng(0).random((25, 2))
Y = POINTS[:, 0]


@pytest.fixture(autouse=True)
def empty_list():
    compat.fallbacks(clear=True)


def test_our_own_work_is_not_listed(patched):
    w = libpysal.weights.KNN(POINTS, 5)
    esda.Moran(Y, w), compat.esda.Geary(Y, w), compat.spreg.OLS(Y, POINTS[:, 1:] ** 2, w)
    assert compat.fallbacks() == []


def test_an_option_is_listed_with_its_reason_and_counted():
    for _ in range(2):
        assert type(compat.weights.KNN(POINTS, 5, p=1)) is compat.weights.KNN
    compat.weights.lat2W().to_WSP()
    assert compat.fallbacks(clear=True) == [
        ("libpysal.weights.KNN", "p=1", 2),
        ("libpysal.weights.W.to_WSP", "only PySAL has it", 1),
    ]
    assert compat.fallbacks() == []


def test_under_the_patch_options_and_subclasses_are_listed(patched):
    class Mine(libpysal.weights.KNN):
        pass

    assert type(libpysal.weights.KNN(POINTS, 5, p=1)) is libpysal.weights.KNN
    assert type(Mine(POINTS, 5)) is Mine
    libpysal.graph.Graph.build_knn(np.indices((3, 3)).reshape(2, -1).T, 1)
    assert [entry[:2] for entry in compat.fallbacks()] == [
        ("libpysal.weights.KNN", "p=1"),
        ("libpysal.weights.KNN", "the subclass Mine"),
        ("libpysal.graph.Graph.build_knn", "a tie for last place"),
    ]


def test_a_name_of_pysals_is_listed_when_a_program_spells_it():
    exec("from arealfast.compat.spreg import *", {})
    inspect.getmembers(compat.esda)
    assert compat.fallbacks() == []
    from arealfast.compat.esda.losh import LOSH

    assert (LOSH, libpysal.weights.Kernel) == (esda.LOSH, compat.weights.Kernel)
    assert [entry.call for entry in compat.fallbacks()] == ["esda.LOSH", "libpysal.weights.Kernel"]


def test_under_the_patch_the_arguments_of_a_later_pysal_go_to_it(monkeypatch):
    def initialize(self, y, w, permutations=9, transformation="b", tails=None):
        self.tails = tails

    initialize.__module__, initialize.__qualname__ = "esda.moran", "Moran.__init__"
    monkeypatch.setattr(esda.Moran, "__init__", initialize)
    compat.patch()
    try:
        w = libpysal.weights.lat2W()
        assert esda.Moran(Y, w, tails=1).tails == esda.Moran(Y, w, 9, "b", 1).tails == 1
        result = esda.Moran(Y, w, 19)
        assert (len(result.sim), result.w.transform) == (19, "B")
    finally:
        compat.unpatch()
    assert compat.fallbacks() == [("esda.Moran", "the argument tails", 2)]


def test_a_class_follows_a_later_pysal(monkeypatch):
    class Model(BaseEstimator):
        def __init__(self, draws=9, tails=2, **kwargs):
            self.draws, self.tails = draws, tails

        def fit(self):
            return "theirs"

    later = ModuleType("esda.later")
    later.Model = Model
    monkeypatch.setitem(sys.modules, later.__name__, later)

    class Ours(twin(later.__name__, "Model")):
        def __init__(self, draws=99, **kwargs):
            self.draws = draws

        def fit(self):
            return "ours"

        __init__.__module__ = fit.__module__ = "arealfast.compat.later"

    assert inspect.signature(Ours) == inspect.signature(Model)
    assert (Ours().get_params(), Ours(5).fit()) == ({"draws": 9, "tails": 2}, "ours")
    assert Ours(tails=1).fit() == Ours().set_params(tails=1).fit() == "theirs"
    assert compat.fallbacks() == [
        ("esda.Model", "the argument tails", 1),
        ("esda.Model.fit", "the attribute tails", 2),
    ]


@pytest.mark.parametrize("module", [esda, compat.esda], ids=["patch", "import"])
def test_a_subclass_that_replaces_a_step_gets_it_used(module, patched):
    class Flipped(module.G_Local):
        def calc(self):
            super().calc()
            self.Zs = -self.Zs

    class Flat(module.Geary_Local):
        _statistic = staticmethod(lambda *args: np.ones(25))

    w, options = libpysal.weights.lat2W(), {"transform": "B", "permutations": 0}
    np.testing.assert_allclose(Flipped(Y, w, **options).Zs, -module.G_Local(Y, w, **options).Zs)
    assert Flat(w, permutations=0).fit(Y).localG.tolist() == [1] * 25
    assert compat.fallbacks() == [
        ("esda.G_Local", "a subclass's own calc", 1),
        ("esda.Geary_Local.fit", "a subclass's own _statistic", 1),
    ]


def test_a_patched_subclass_has_our_labels(patched):
    class Mine(esda.Moran_Local):
        pass

    w, options = libpysal.weights.lat2W(), {"permutations": 99, "seed": 1}
    labels = Mine(Y, w, geoda_quads=True, **options).get_cluster_labels(0.5)
    assert {"Low-Low", "Low-High"} <= set(labels)
    assert list(labels) == list(compat.esda.Moran_Local(Y, w, **options).get_cluster_labels(0.5))
    assert compat.fallbacks() == []


def test_only_the_outermost_call_is_listed():
    w, data = compat.weights.lat2W(), np.random.default_rng(1).normal(size=(75, 3))
    w.transform = "r"
    compat.spreg.ML_LagFE(data[:, :1], data[:, 1:], w, latex=True)
    assert [entry.call for entry in compat.fallbacks()] == ["spreg.ML_LagFE"]
