"""What scripts do with a W, done to ours and to libpysal's."""

import abc
import copy
import pickle

import libpysal
import networkx
import numpy as np
import pandas as pd
import pytest
from support.pysal_twins import assert_same_weights

from arealfast.compat import esda, weights

pysal = libpysal.weights
POINTS = np.random.default_rng(0).random((30, 2))
NAMES = [f"p{i}" for i in np.random.default_rng(1).permutation(30)]
STARTS = {
    "arrays": lambda m: m.KNN(POINTS, 4, ids=list(NAMES), silence_warnings=True),
    "dicts": lambda m: m.W(dict(pysal.KNN(POINTS, 4, ids=NAMES).neighbors), silence_warnings=True),
}


def set_diagonal(w):
    w.sparse.setdiag(1)


def scale_sparse(w):
    w.sparse.data *= np.arange(w.sparse.nnz) + 1


def replace_sparse(w):
    w._sparse = w.sparse * 3


def transform_after_an_edit(w):
    w.sparse.data *= 3
    w.transform = w.transform


def replace_a_row(w):
    w.weights["p3"] = [1.0, 2.0, 3.0, 4.0]
    w.transform = "r"


def replace_the_weights(w):
    w.weights = {site: [2.0] * 4 for site in NAMES}


def sort_the_ids_in_place(w):
    w.id_order.sort(reverse=True)
    w.transform = "r"


def reorder(w):
    w.id_order = NAMES[::-1]


def relabel(w):
    w.transform = "r"
    scale_sparse(w)
    assert w.id2i
    w.__class__ = pysal.Kernel


def rename(w):
    w.transform = "r"
    w.remap_ids(list(range(100, 130)))


def link_back(w):
    held = w.neighbors
    w.symmetrize(inplace=True)
    assert max(map(len, held.values())) > 4


EDITS = [
    *(set_diagonal, scale_sparse, replace_sparse, transform_after_an_edit, replace_a_row),
    *(replace_the_weights, sort_the_ids_in_place, reorder, relabel, rename, link_back),
]


@pytest.mark.filterwarnings("ignore:Changing the sparsity")
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("start", STARTS.values(), ids=STARTS)
def test_an_edit_has_libpysals_effect_also_on_copies(start, edit):
    ours, theirs = start(weights), start(pysal)
    edit(ours), edit(theirs)
    for duplicate in (copy.deepcopy, lambda w: pickle.loads(pickle.dumps(w)), copy.copy):
        assert_same_weights(duplicate(ours), copy.deepcopy(theirs))


def test_statistics_use_an_edit_only_if_they_set_no_transform():
    w, y = weights.lat2W(5, 6), POINTS[:, 0]
    expected = esda.Moran(y, w, permutations=0).I
    scale_sparse(w)
    np.testing.assert_allclose(weights.lag_spatial(w, y), w.full()[0] @ y)
    np.testing.assert_allclose(w._weights.lag(y), w.full()[0] @ y)
    assert expected == esda.Moran(y, w, permutations=0).I


CONVERSIONS = {
    "symmetrize": lambda m, w: w.symmetrize(),
    "sparse": lambda m, w: m.W.from_sparse(w.to_sparse("csc")),
    "adjlist": lambda m, w: m.W.from_adjlist(w.to_adjlist(drop_islands=True)),
    "indexed": lambda m, w: m.W.from_adjlist(w.to_adjlist(drop_islands=True).set_index("focal")),
    "networkx": lambda m, w: m.W.from_networkx(w.to_networkx()),
    "other k": lambda m, w: w.reweight(6, inplace=False),
    "other p": lambda m, w: w.reweight(p=1) or w,
    "more points": lambda m, w: w.reweight(new_data=[0.5, 0.5], new_ids=["new"]) or w,
    "more unnamed points": lambda m, w: w.reweight(new_data=POINTS[:3] / 2, inplace=False),
}


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
def test_conversions_equal_libpysals(convert):
    made = []
    for module in (weights, pysal):
        w = STARTS["arrays"](module)
        w.transform = "r"
        made.append(convert(module, w))
    assert type(made[0]).__module__.startswith("arealfast")
    made[1]._cache.clear()
    assert_same_weights(*made)


@pytest.mark.parametrize("remove_symmetric", [False, True])
@pytest.mark.parametrize("drop_islands", [None, False, True])
def test_the_table_of_links_equals_libpysals(remove_symmetric, drop_islands):
    bands = [
        m.DistanceBand(POINTS, 0.1, ids=NAMES, silence_warnings=True) for m in (weights, pysal)
    ]
    assert bands[0].islands
    pd.testing.assert_frame_equal(*[w.to_adjlist(remove_symmetric, drop_islands) for w in bands])
    np.testing.assert_array_equal(*[w.to_sparse().toarray() for w in bands])


def test_the_notice_about_islands_in_a_table_stays():
    with pytest.warns(DeprecationWarning, match="In the next version of libpysal"):
        weights.lat2W().to_adjlist()


def test_networkx_weights_come_from_the_named_attribute():
    graph = networkx.Graph([(0, 1, {"weight": 2, "flow": 5})])
    assert weights.W.from_networkx(graph, "flow")[0] == {1: 5}


def test_whatever_is_a_w_there_is_one_here():
    w = weights.lat2W(3, 3)
    made = [weights.w_union(w, w), weights.higher_order(w, 2), weights.Kernel(POINTS), w]
    assert all(isinstance(each, weights.W) and isinstance(each, pysal.W) for each in made)
    assert issubclass(weights.Kernel, weights.W)
    assert isinstance(pysal.KNN(POINTS, 4), weights.KNN)
    assert not isinstance(w, weights.KNN)
    assert not isinstance(w.to_WSP(), weights.W)


@pytest.mark.parametrize("p", [1, 2])
def test_a_subclass_keeps_its_class_whoever_does_the_work(p):
    class Meta(abc.ABCMeta):
        pass

    class Mine(weights.KNN, metaclass=Meta):
        pass

    assert type(Mine.from_array(POINTS, 4, p=p)) is Mine
    assert not isinstance(weights.KNN(POINTS, 4), Mine)


@pytest.mark.parametrize("sets_transform", [False, True])
@pytest.mark.parametrize("quiet", [False, True])
def test_an_edit_of_the_dicts_shows_when_it_does_in_libpysal(quiet, sets_transform):
    totals = []
    for module in (weights, pysal):
        w = module.lat2W(silence_warnings=quiet)
        if sets_transform:
            w.transform = "o"
        w.weights[0] = [5, 5]
        totals.append(w.s0)
    assert totals == [88 if quiet or sets_transform else 80] * 2


def test_a_subclass_can_build_its_own_matrix():
    class Doubled(weights.W):
        def _build_sparse(self):
            return 2 * super()._build_sparse()

    assert Doubled({0: [1], 1: [0]}, silence_warnings=True).s0 == 4
