# ruff: noqa: NPY002
import copy
import itertools

import esda as pysal
import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.pysal_twins import KINDS, assert_same_attributes, pair_of_weights, random_weights

import arealfast as af
from arealfast.compat import esda, weights

pytestmark = pytest.mark.filterwarnings("ignore:The alternative hypothesis")
Y, X = np.random.default_rng(1).gamma(3, size=(2, 60))
OBJECTS = ("w", "summary", "connectivity", "calc")
WRONG_VARIANCE = ("VGs", "Zs", "p_norm")


def both(name, data, kind, **options):
    results = []
    for package, w in zip((esda, pysal), pair_of_weights(kind), strict=True):
        np.random.seed(7)
        results.append(getattr(package, name)(*data, w, **{"permutations": 99, **options}))
        results.append(np.random.random())
    return results


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "data", "options", "skip"),
    [
        ("Moran", [Y], {}, ()),
        ("Moran", [Y[:, None]], {"transformation": "v", "two_tailed": False}, ()),
        ("Moran_Rate", [np.round(9 * Y), np.round(100 * X)], {}, ()),
        ("Moran_Rate", [Y, X], {"adjusted": False, "transformation": "B"}, ()),
        ("Moran_BV", [X, Y], {}, ["num"]),
        ("Geary", [Y], {}, ()),
        ("G", [Y], {}, ["num"]),
        ("Join_Counts", [(Y > 3).astype(int)], {}, ["sim_autocorr_chi2"]),
    ],
)
def test_global_statistics_equal_esda_and_leave_its_stream_alike(kind, name, data, options, skip):
    ours, our_next, theirs, their_next = both(name, data, kind, **options)
    assert_same_attributes(ours, theirs, skip=[*OBJECTS, *skip], also=["_statistic"])
    assert our_next == their_next


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "options", "skip"),
    [
        ("Moran_Local", {}, ()),
        ("Moran_Local", {"seed": 3, "transformation": "O", "keep_simulations": False}, ()),
        ("Moran_Local", {"permutations": 0, "geoda_quads": True}, ()),
        ("G_Local", {"transform": "B", "n_jobs": 1}, ()),
        ("G_Local", {"transform": "B", "star": True, "n_jobs": 1, "seed": 5}, ()),
        ("G_Local", {"star": 0.5, "n_jobs": 1}, WRONG_VARIANCE),
    ],
)
def test_local_statistics_equal_esda(kind, name, options, skip):
    ours, our_next, theirs, their_next = both(name, [Y], kind, **options)
    assert_same_attributes(ours, theirs, skip=[*OBJECTS, *skip])
    assert our_next == their_next


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("Moran_Local_BV", [X, Y], {"geoda_quads": True}),
        ("Moran_Local_BV", [X, Y], {"transformation": "O", "seed": 2}),
        ("Moran_Local_Rate", [np.round(9 * Y), np.round(100 * X)], {}),
        ("Moran_Local_Rate", [Y, X], {"adjusted": False, "keep_simulations": False}),
    ],
)
def test_local_statistics_of_two_variables_equal_esda(kind, name, data, options):
    ours, our_next, theirs, their_next = both(name, data, kind, **options)
    assert_same_attributes(ours, theirs, skip=OBJECTS, also=["_statistic"])
    assert our_next == their_next


@pytest.mark.parametrize("as_graph", [False, True])
@pytest.mark.parametrize(
    ("name", "data", "skip"),
    [
        ("Join_Counts_Local", [Y > 2], ()),
        ("Join_Counts_Local_BV", [Y > 2, X > 2], ["rjoins"]),
        ("Join_Counts_Local_BV", [Y > 3, Y < 2.5, "BJC"], ()),
        ("Join_Counts_Local_MV", [[Y > 1, X > 1, X < 5]], ()),
    ],
)
def test_local_join_counts_equal_esda(as_graph, name, data, skip):
    results = []
    for package in (esda, pysal):
        w = libpysal.weights.lat2W(6, 10, rook=False)
        w.transform = "r"
        np.random.seed(3)
        model = getattr(package, name)(libpysal.graph.Graph.from_W(w) if as_graph else w)
        results.append(model.fit(*data, permutations=99))
        assert w.transform == "R"
    assert_same_attributes(*results, skip=[*OBJECTS, *skip])


@pytest.mark.filterwarnings("ignore:The `.by_col")
@pytest.mark.parametrize(
    ("name", "columns", "options"),
    [
        ("Moran", [["y", "x"]], {"pvalue": "norm"}),
        ("Moran_Local", ["y"], {"outvals": ["q"]}),
        ("Moran_BV", [["x", "y"]], {}),
        ("Moran_Local_BV", ["x", ["y", "x"]], {}),
        ("Moran_Rate", [["y", "black"], "x"], {"adjusted": [True, False]}),
        ("Moran_Local_Rate", ["y", "x"], {"swapname": "lisa"}),
        *[("Geary", ["y"], {}), ("Join_Counts", ["black"], {})] * hasattr(pysal.Geary, "by_col"),
    ],
)
def test_by_col_equals_esda(name, columns, options):
    table, found = pd.DataFrame({"x": X, "y": Y, "black": 1 * (Y > 3)}, range(60, 0, -1)), []
    for package in (esda, pysal):
        np.random.seed(0)
        by_col, w = getattr(package, name).by_col, random_weights("W")
        found.append(by_col(table, *columns, w=w, permutations=19, **copy.deepcopy(options)))
    pd.testing.assert_frame_equal(*found)
    assert list(table) == ["x", "y", "black"]
    assert getattr(esda, name).by_col(table, *columns, w=w, inplace=True, **options) is None
    assert list(table) == list(found[1])


def test_masked_cells_are_never_data():
    w, black = random_weights("compat"), Y > 3
    hidden = np.ma.masked_array(1 * black, np.arange(60) == 7)
    for call in [
        *(lambda y, n=n: getattr(esda, n)(y, w) for n in ("Moran", "Geary", "G", "Join_Counts")),
        *(lambda y, n=n: getattr(esda, n)(y, w) for n in ("Moran_Local", "G_Local")),
        *(lambda y, n=n: getattr(esda, n)(y, X, w) for n in ("Moran_BV", "Moran_Local_BV")),
        *(lambda y, n=n: getattr(esda, n)(X, y, w) for n in ("Moran_BV", "Moran_Local_BV")),
        lambda y: esda.Moran_Rate(y, X, w),
        lambda y: esda.Moran_Local_Rate(X, y + 1, w),
        lambda y: esda.G_Local(Y, w, star=y),
        lambda y: esda.Geary_Local(w).fit(y),
        lambda y: esda.Join_Counts_Local_MV(w).fit([black, y]),
        lambda y: esda.correlogram(geopandas.GeoSeries.from_xy(X, Y), y, statistic="lowess"),
    ]:
        with pytest.raises(af.ArealError, match="site 7"):
            call(hidden)
    assert esda.fdr(np.ma.masked_equal([0.04, -9, -9], -9)) == 0.05


def test_many_batches_and_blocks_replay_the_stream():
    y = np.random.default_rng(0).normal(size=4900)
    results = []
    for package, w in ((esda, weights.lat2W(70, 70)), (pysal, libpysal.weights.lat2W(70, 70))):
        np.random.seed(1)
        results += [
            package.Geary(y, w, permutations=450),
            package.Moran_Local(y, w, permutations=19),
        ]
    assert_same_attributes(results[0], results[2], skip=OBJECTS)
    assert_same_attributes(results[1], results[3], skip=OBJECTS)


def test_self_links_follow_esda():
    def kernel():
        return libpysal.weights.Kernel(np.column_stack([X, Y]), k=6, fixed=False)

    for name in ("Moran", "Geary", "Moran_Local"):
        ours, theirs = (getattr(p, name)(Y, kernel(), permutations=0) for p in (esda, pysal))
        assert_same_attributes(ours, theirs, skip=OBJECTS)


def test_join_counts_redraws_as_esda_does():
    y, results = [1, 0, 0, 0, 0, 0], []
    for package in (esda, pysal):
        np.random.seed(2)
        links = {0: [1], 1: [0, 2], 2: [1], 3: [], 4: [], 5: []}
        results.append(package.Join_Counts(y, weights.W(links, silence_warnings=True), 49))
    assert_same_attributes(*results, skip=[*OBJECTS, "sim_autocorr_chi2"])


def test_local_geary_equals_esda_where_ids_are_sorted():
    results = []
    for package in (esda, pysal):
        np.random.seed(4)
        w = libpysal.weights.KNN(np.column_stack([X, Y[::-1]]), k=6)
        results.append(package.Geary_Local(w, labels=True, sig=0.2, permutations=99).fit(Y))
    assert_same_attributes(*results, skip=OBJECTS)


@pytest.mark.parametrize("distance_type", ["band", "knn"])
def test_correlogram_equals_esda(distance_type):
    points, frames = geopandas.GeoSeries.from_xy(X, Y[::-1]), []
    support = [1.0, 2.5] if distance_type == "band" else [2, 9]
    for package in (esda, pysal):
        np.random.seed(0)
        options = {"distance_type": distance_type, "stat_kwargs": {"permutations": 9}, "n_jobs": 1}
        frames.append(package.correlogram(points, Y, support, **options))
        frames.append(package.correlogram(points, Y, n_bins=4, **options).index)
    assert list(frames[0]) == list(frames[2])
    pd.testing.assert_frame_equal(*(frame.select_dtypes("number") for frame in frames[::2]))
    np.testing.assert_allclose(*frames[1::2])


def test_fdr_equals_esda():
    for power in (1, 4, 9):
        pvalues = np.random.default_rng(power).random(50) ** power
        assert esda.fdr(pvalues, 0.1) == pysal.fdr(pvalues, 0.1)


@pytest.mark.parametrize("how", "RBDVO")
def test_a_w_is_left_as_libpysal_would_transform_it_and_nothing_prints(how, capsys):
    links = {"c": ["a", "b"], "a": ["c"], "d": [], "b": ["c", "a"]}
    values = {"c": [1.0, 3.0], "a": [2.0], "d": [], "b": [0.5, 4.0]}
    ours, theirs = (libpysal.weights.W(links, values, silence_warnings=True) for _ in range(2))
    ours.silence_warnings = False
    esda.Moran(Y[:4], ours, how, permutations=0)
    theirs.transform = how
    assert (ours.transform, list(ours.weights), capsys.readouterr().out) == (how, list(links), "")
    np.testing.assert_allclose(ours.full()[0], theirs.full()[0])


def test_only_a_w_is_transformed_in_place():
    w, graph, ours = (random_weights(kind) for kind in ("W", "Graph", "Weights"))
    for given in (w, graph, ours):
        esda.Moran(Y, given, permutations=0)
    assert (w.transform, graph.transformation, ours.style) == ("R", "O", "original")


@pytest.mark.parametrize(
    ("y", "message"),
    [(np.ones(60), "constant"), (np.append(Y[1:], np.nan), "NaN at site 59"), (Y[1:], "59 values")],
)
@pytest.mark.parametrize("name", ["Moran", "Geary", "G", "Moran_Local", "G_Local", "Join_Counts"])
def test_unusable_values_are_refused(name, y, message):
    with pytest.raises(af.ArealError, match=message):
        getattr(esda, name)(y, random_weights("compat"))


class TestWhereEsdaIsWrong:
    @pytest.mark.parametrize("kind", ["W", "Graph"])
    def test_local_geary_keeps_row_order_islands_and_its_seed(self, kind):
        w, z = random_weights(kind, islands=1), stats.zscore(Y)
        first, second = (esda.Geary_Local(w, seed=1).fit(Y) for _ in range(2))
        dense = af.Weights(w).standardize("row").sparse.toarray()
        np.testing.assert_allclose(first.localG, (dense * (z[:, None] - z) ** 2).sum(axis=1))
        np.testing.assert_array_equal(first.rlocalG, second.rlocalG)
        assert np.isnan(first.p_sim).tolist() == [True] + [False] * 59

    def test_geary_takes_a_graph_with_an_isolate(self):
        graph, w = (random_weights(kind, islands=2) for kind in ("Graph", "W"))
        assert pytest.approx(pysal.Geary(Y, w, permutations=0).C) == esda.Geary(Y, graph).C

    def test_islands_are_never_significant_unless_given_a_weight(self):
        w = random_weights("compat", islands=1)
        local = esda.Moran_Local(Y, w, seed=0)
        assert np.isnan([local.p_sim[0], esda.G_Local(Y, w).p_sim[0]]).all()
        assert local.get_cluster_labels()[0] == "Insignificant"
        assert esda.Moran_Local(Y, w, seed=0, island_weight=1).seI_sim[0] > 0

    def test_draws_that_all_tie_give_one(self):
        complete = np.ones((7, 7)) - np.eye(7)
        assert esda.Moran(Y[:7], complete).p_sim == 1
        assert esda.Moran_Local(Y[:7], complete).p_sim.tolist() == [1] * 7

    def test_local_g_has_the_variance_of_all_permutations(self):
        dense = np.random.default_rng(0).random((6, 6)) * (1 - np.eye(6))
        row, y = dense[0, 1:] / dense[0].sum(), Y[:6]
        every = np.array(list(itertools.permutations(y[1:]))) @ row / y[1:].sum()
        assert esda.G_Local(y, dense, permutations=0).VGs[0] == pytest.approx(every.var())

    def test_integers_give_the_result_of_floats(self):
        counts, w = np.round(Y * 1e6), random_weights("compat")
        for name, attribute, options in (("G", "z_norm", {}), ("G_Local", "sim", {"seed": 0})):
            whole, real = (
                getattr(esda, name)(y, w, **options) for y in (counts.astype(int), counts)
            )
            np.testing.assert_array_equal(getattr(whole, attribute), getattr(real, attribute))

    def test_labels_do_not_depend_on_the_numbering_of_quadrants(self):
        w = random_weights("W")
        labels = esda.Moran_Local(Y, w, seed=0, geoda_quads=True).get_cluster_labels(0.3)
        assert list(labels) == list(pysal.Moran_Local(Y, w, seed=0).get_cluster_labels(0.3))

    def test_bivariate_moran_of_one_variable_is_moran(self):
        w = random_weights("compat")
        assert pytest.approx(esda.Moran(Y, w, "B").I) == esda.Moran_BV(Y, Y, w, "B").I

    def test_local_draws_keep_self_links(self):
        w = libpysal.weights.fill_diagonal(random_weights("W"), 1.0)
        assert esda.Moran_Local(Y, w).w.sparse.diagonal().all()

    def test_autocorrelation_chi2_is_pearsons(self):
        joins = esda.Join_Counts(Y > 3, random_weights("compat"))
        means = [np.mean(joins.sim_autocurr_pos), np.mean(joins.sim_autocurr_neg)]
        expected = stats.chisquare([joins.autocorr_pos, joins.autocorr_neg], means).pvalue
        assert joins.sim_autocorr_chi2 == pytest.approx(expected)
