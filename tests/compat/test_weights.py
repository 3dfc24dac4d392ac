import pickle

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse
from scipy.spatial import cKDTree
from support.pysal_twins import assert_same_weights, random_weights

import arealfast as af
from arealfast.compat import patch, unpatch, weights

pysal = libpysal.weights
NC = af.datasets.nc_sids().set_index("NAME").set_crs(None, allow_override=True)
POINTS = np.random.default_rng(0).random((80, 2))
GRID = np.indices((7, 7)).reshape(2, -1).T.astype(float)
TWINS = np.vstack([POINTS[:20], POINTS[:3], POINTS[:1], POINTS[:1]])
QUIET = {"silence_warnings": True}


BUILDS = {
    "queen": lambda m: m.Queen.from_dataframe(NC, use_index=True),
    "rook": lambda m: m.Rook.from_dataframe(NC, ids="FIPS"),
    "file": lambda m: m.Queen.from_shapefile(libpysal.examples.get_path("10740.shp"), **QUIET),
    "knn": lambda m: m.KNN.from_dataframe(NC, k=4),
    "band": lambda m: m.DistanceBand(POINTS, 0.12, binary=False, alpha=-2.0, **QUIET),
    "band on the radius": lambda m: m.DistanceBand.from_array(GRID, 1),
    "band with twins": lambda m: m.DistanceBand(TWINS, 0.3, **QUIET),
    "grid": lambda m: m.lat2W(3, 4, rook=False, id_type="string"),
    "whole float k": lambda m: m.KNN(POINTS, np.sqrt(16)),
    "manhattan": lambda m: m.KNN(POINTS, 4, p=1),
    "arc": lambda m: m.DistanceBand(POINTS * 10, 300, radius=6371),
    "periodic": lambda m: m.KNN(cKDTree(POINTS, boxsize=1), 4),
    "points": lambda m: m.Rook(list(shapely.points(POINTS[:12]))),
    "unknown id_type": lambda m: m.lat2W(2, 3, id_type="str"),
    "zero weight": lambda m: m.W({0: [1], 1: [0, 2], 2: [1]}, {0: [2], 1: [1, 0.0], 2: [0.5]}),
    "dicts": lambda m: m.W({"b": ["a"], "a": ["b", "c"], "c": []}, **QUIET),
}


@pytest.mark.parametrize("how", "OBRDV")
@pytest.mark.parametrize("build", BUILDS.values(), ids=BUILDS)
def test_weights_equal_libpysal(build, how):
    ours, theirs = build(weights), build(pysal)
    ours.transform = theirs.transform = how.lower()
    assert_same_weights(pickle.loads(pickle.dumps(ours)), theirs)


@pytest.mark.parametrize("points", [POINTS, GRID, TWINS, GRID[:4]])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_nearest_neighbours_have_libpysals_order_and_ties(points, k):
    assert weights.KNN(points, k, **QUIET).neighbors == pysal.KNN(points, k, **QUIET).neighbors


@pytest.mark.parametrize("build_sp", [True, False])
def test_pairs_at_the_threshold_fall_on_libpysals_side(build_sp, patched):
    graph = libpysal.graph.Graph
    for threshold in np.linalg.norm(POINTS[1:13] - POINTS[0], axis=1):
        options = {"threshold": threshold, "build_sp": build_sp, **QUIET}
        patch()
        ours = weights.DistanceBand(POINTS, **options), graph.build_distance_band(POINTS, threshold)
        unpatch()
        theirs = pysal.DistanceBand(POINTS, **options), graph.build_distance_band(POINTS, threshold)
        assert [(a.sparse != b.sparse).nnz for a, b in zip(ours, theirs, strict=True)] == [0, 0]


@pytest.mark.parametrize("shape", [(3, 4), (4, 2), (3, 1), (1, 3)])
@pytest.mark.parametrize("rook", [True, False])
def test_grids_list_neighbours_in_libpysals_order(shape, rook):
    assert weights.lat2W(*shape, rook).neighbors == pysal.lat2W(*shape, rook).neighbors


def test_dicts_are_made_only_when_read_and_then_rule():
    ours, theirs = weights.lat2W(3, 3), pysal.lat2W(3, 3)
    ours.transform = theirs.transform = "r"
    assert weights.lag_spatial(ours, np.ones((9, 2))).tolist() == [[1, 1]] * 9
    assert "neighbors" not in vars(ours)
    for w in (ours, theirs):
        w.neighbors[0].append(8)
        w.transformations["O"][0].append(3.0)
        w.transform = "v"
        w.id_order = list(range(8, -1, -1))
    np.testing.assert_allclose(ours.full()[0], theirs.full()[0])


def test_a_neighbour_listed_twice_is_one_entry():
    assert weights.W({0: [1, 1], 1: [0]}).nonzero == pysal.W({0: [1, 1], 1: [0]}).nonzero == 2


def test_files_round_trip(tmp_path):
    w = weights.Queen.from_dataframe(NC, ids="FIPS")
    w.to_file(tmp_path / "nc.gal")
    assert dict(weights.W.from_file(tmp_path / "nc.gal")) == dict(w)


def test_a_disconnected_graph_and_the_default_ids_warn():
    with pytest.warns(UserWarning, match="not fully connected.*starting with c"):
        weights.W({"b": ["a"], "a": ["b"], "c": []})
    with pytest.warns(FutureWarning, match="^`use_index` defaults to False but will default"):
        assert weights.Queen.from_dataframe(NC).id_order == list(range(100))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: weights.W({0: [1]}), "mention 1"),
        (lambda: weights.W({0: ["1"], 1: [-1]}), "mention '1'"),
        (lambda: weights.W({0: [1], 1: [0]}, {0: [], 1: [1]}), "Site 0 needs one weight"),
        (lambda: weights.lat2W().set_transform("x"), "transform must be one of"),
        (lambda: weights.KNN(POINTS, 80), "at least 81 sites"),
        (lambda: weights.KNN(list(np.ma.masked_less(POINTS, 0.1))), "masked"),
        (lambda: weights.KNN(POINTS, 2.5), "whole number"),
        (lambda: weights.KNN(np.ma.masked_less(POINTS, 0.1), p=1), "masked"),
        (lambda: weights.min_threshold_distance(POINTS[[0, 0]]), "two distinct points"),
        (lambda: weights.lat2W(2, 2).remap_ids(["a", "b"]), "2 ids for 4 sites"),
        (lambda: weights.KNN(POINTS, **QUIET).reweight(new_ids=[1]), "remap_ids"),
        (lambda: weights.W.from_file(libpysal.examples.get_path("columbus.dbf")), "no weights"),
        (lambda: weights.W.from_shapefile("any.shp"), "Use Queen"),
        (lambda: weights.Queen.from_dataframe(NC, ids="nope"), "not among the columns"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(af.ArealError, match=message):
        build()


LONELY = geopandas.GeoSeries.from_xy(*POINTS.T, index=[f"p{80 - i}" for i in range(80)])
GRAPHS = {
    "queen": lambda g: g.build_contiguity(NC.iloc[::2], rook=False),
    "rook": lambda g: g.build_contiguity(NC.reset_index().iloc[::-1]),
    "perimeter": lambda g: g.build_contiguity(NC.iloc[:9], by_perimeter=True),
    "knn": lambda g: g.build_knn(LONELY, 3),
    "knn with ties": lambda g: g.build_knn(GRID, 2),
    "band": lambda g: g.build_distance_band(LONELY, 0.08),
    "band with twins": lambda g: g.build_distance_band(TWINS, 0.3),
    "inverse band with twins": lambda g: g.build_distance_band(TWINS, 0.3, binary=False),
    "inverse band": lambda g: g.build_distance_band(POINTS, 0.08, binary=False, alpha=-2),
}


@pytest.mark.parametrize("build", GRAPHS.values(), ids=GRAPHS)
def test_patched_graph_builders_equal_libpysal(build, patched):
    ours = build(libpysal.graph.Graph)
    unpatch()
    theirs = build(libpysal.graph.Graph)
    pd.testing.assert_series_equal(ours.adjacency, theirs.adjacency, check_index_type=False)
    np.testing.assert_allclose(ours.sparse.toarray(), theirs.sparse.toarray())
    assert list(ours.isolates) == list(theirs.isolates)


def test_patched_knn_still_refuses_coincident_points(patched):
    with pytest.raises(ValueError, match="unique locations"):
        libpysal.graph.Graph.build_knn(TWINS, 2)


class TestWhereLibpysalIsWrong:
    def test_rook_needs_a_real_edge(self):
        corner = [(1, 1), (1, 1), (2, 1), (2, 2)], [(1, 1), (1, 1), (0, 1), (0, 0)]
        assert weights.Rook(map(shapely.Polygon, corner), **QUIET).nonzero == 0
        parts = [shapely.Polygon([(x, 0), (x + 1, 1), (x - 1, 1)]) for x in (0, 4)]
        below = shapely.Polygon([(0, 0), (4, 0), (2, -1)])
        assert weights.Rook([shapely.MultiPolygon(parts), below], **QUIET).nonzero == 0

    def test_double_standardisation_sums_to_one_after_another(self):
        w = random_weights("compat")
        w.transform = "r"
        w.transform = "d"
        assert w.s0 == pytest.approx(1)

    def test_given_ids_keep_the_order_of_the_rows(self):
        assert weights.Queen(NC.geometry, ids=list(NC.index)).id_order == list(NC.index)

    def test_a_sparse_matrix_keeps_its_islands(self):
        w = BUILDS["dicts"](weights)
        with pytest.warns(UserWarning, match="not fully connected"):
            assert weights.W.from_sparse(sparse.block_diag([w.sparse, [[0]]])).islands == [2, 3]

    def test_links_added_in_place_survive_another_transform(self):
        w = weights.KNN(POINTS, 4)
        w.transform = "r"
        w.symmetrize(inplace=True)
        w.transform = "b"
        assert_same_weights(w.symmetrize(), pysal.KNN(POINTS, 4).symmetrize())

    def test_the_lag_of_a_masked_cell_is_masked(self):
        y = np.ma.masked_equal([[1, 1], [2, 2], [3, -9], [4, 4]], -9)
        lag = weights.lag_spatial(weights.lat2W(1, 4), y)
        assert lag.tolist() == [[2, 2], [4, None], [6, 6], [3, None]]


class TestTheSmallestThreshold:
    @pytest.mark.parametrize("p", [1, 2, 3, np.inf])
    def test_it_is_libpysals_but_leaves_no_island(self, p):
        for points in np.random.default_rng(1).random((20, 8, 2)) * 1e3:
            radius = weights.min_threshold_distance(points, p)
            assert radius == pytest.approx(pysal.min_threshold_distance(points, p), rel=1e-15)
            for module in (weights, pysal):
                assert module.DistanceBand(points, radius, p, **QUIET).islands == []

    def test_libpysals_own_leaves_no_island_in_our_bands(self):
        stranded = 0
        for points in np.random.default_rng(2).random((40, 8, 2)):
            radius = pysal.min_threshold_distance(points)
            stranded += len(pysal.DistanceBand(points, radius, **QUIET).islands)
            w = weights.DistanceBand(points, radius, **QUIET)
            assert (w.islands, w.asymmetries) == ([], [])
        assert stranded > 0

    def test_coincident_points_need_a_distinct_neighbour(self):
        assert weights.min_threshold_distance([(0, 0), (1, 0), (5, 0), (5, 0)]) == 4

    @pytest.mark.parametrize("degrees", [0.01, 1, 50])
    def test_along_a_sphere(self, degrees, tmp_path):
        for points in np.random.default_rng(3).random((8, 6, 2)) * degrees:
            tree = libpysal.cg.kdtree.Arc_KDTree(points, radius=6371)
            geopandas.GeoSeries.from_xy(*points.T, crs=4326).to_file(tmp_path / "points.shp")
            from_file = weights.min_threshold_dist_from_shapefile(tmp_path / "points.shp", 6371)
            for radius in (weights.min_threshold_distance(tree), from_file):
                assert radius == pytest.approx(tree.query(points, 2)[0].max(), rel=1e-5)
                assert weights.DistanceBand(points, radius, radius=6371, **QUIET).islands == []

    @pytest.mark.parametrize("name", ["columbus.shp", "sids2.shp", "10740.shp"])
    def test_for_the_centroids_of_a_shapefile(self, name, patched):
        path = libpysal.examples.get_path(name)
        radius = pysal.min_threshold_dist_from_shapefile(path)
        assert pysal.DistanceBand.from_shapefile(path, radius, **QUIET).islands == []
