"""Maps are checked by the colour of their pixels, as shapes and as images alike."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely.ops
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

import arealfast as af
from arealfast.plot import _marks, _raster
from arealfast.plot._geometry import read_layout

WHITE = (1, 1, 1)
viridis = plt.get_cmap("viridis")


@pytest.fixture(params=["shapes", "image"])
def either_way(request, monkeypatch):
    if request.param == "image":
        monkeypatch.setattr(_marks, "MOST_SHAPES", 0)


def colors_at(ax, places, reach=0):
    """Return the darkest colour within `reach` pixels of each place."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = ax.transData.transform(places).astype(int).T
    around = range(-reach, reach + 1)
    return np.min([pixels[rows + i, columns + j] for i in around for j in around], axis=0)


def assert_colors(ax, places, expected):
    np.testing.assert_allclose(colors_at(ax, places), np.array(expected)[:, :3], atol=0.01)


def on_viridis(values):
    return viridis((values - values.min()) / (values.max() - values.min()))


def deep_inside(polygons):
    return shapely.get_coordinates([shapely.ops.polylabel(max_part(p), 0.01) for p in polygons])


def max_part(polygon):
    return max(shapely.get_parts(polygon), key=lambda part: part.area)


def test_each_county_gets_its_own_value_whatever_the_order(nc, either_way):
    values = nc["sids_ft"].sample(frac=1, random_state=0)
    ax = af.plot.field(values, nc.sample(frac=1, random_state=1), ax=plt.subplots(dpi=200)[1])
    assert_colors(ax, deep_inside(nc.geometry), on_viridis(nc["sids_ft"].to_numpy()))
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(35.24)), rel=1e-3)


@pytest.mark.parametrize("turn", [1, -1])
def test_holes_enclaves_and_missing_values(turn, either_way):
    ring = lambda *box: shapely.box(*box).exterior.coords[:]  # noqa: E731
    holes = [ring(1, 1, 2, 2)[::turn], ring(3, 3, 4, 4)[::-turn]]
    parts = shapely.MultiPolygon([shapely.box(5, 0, 6, 1), shapely.box(5, 4, 6, 5, ccw=False)])
    shapes = [shapely.box(1, 1, 2, 2), shapely.Polygon(ring(0, 0, 5, 5), holes), parts]
    ax = af.plot.field([0, 1, 2, np.nan], [*shapes, shapely.box(5, 2, 6, 3)])
    places = [(1.5, 1.5), (0.5, 4), (5.5, 0.5), (5.5, 4.5), (3.5, 3.5), (5.5, 2.5)]
    expected = [*viridis([0, 0.5, 1, 1])[:, :3], WHITE, WHITE]
    assert_colors(ax, places, expected)


def test_points_keep_their_values_through_zoom_and_pickle(either_way):
    points, values = np.array([(0.03, 0), (5.1, 1.2), (5.3, 1.1), (9, 7)]), np.arange(4.0)
    ax = af.plot.field(values, points)
    assert_colors(ax, points, on_viridis(values))
    ax.set(xlim=(5.5, 5), ylim=(0.9, 1.4))
    ax = pickle.loads(pickle.dumps(ax.figure)).axes[0]
    assert_colors(ax, [*points[1:3], (5.2, 1.15)], [*on_viridis(values)[1:3, :3], WHITE])


@given(st.integers(0, 10**6))
def test_scan_lines_agree_with_geos(seed):
    rng = np.random.default_rng(seed)
    blobs = shapely.union_all(
        shapely.buffer(shapely.points(rng.random((25, 2))), 0.12, quad_segs=2)
    )
    shapes = [shapely.box(-1, -1, 2, 2).difference(blobs), blobs]
    layout = read_layout(shapes, 2)
    view = _raster.View(*rng.uniform(-0.5, 1.5, 4), columns=23, rows=17)
    parts = layout._parts()
    values = layout.owners[parts] * 1.0
    image = _raster.polygon_values(layout.vertices, layout.ring_starts, values, parts, view)
    x = np.interp(np.arange(23) + 0.5, (0, 23), (view.left, view.right))
    y = np.interp(np.arange(17) + 0.5, (0, 17), (view.bottom, view.top))
    np.testing.assert_array_equal(image, shapely.contains_xy(blobs, *np.meshgrid(x, y)))


def test_lattices_are_laid_out_like_their_arrays():
    cells = np.arange(12.0).reshape(3, 4)
    mask = cells % 5 != 1
    masked = np.where(mask, cells, np.nan)
    for values, geometry, expected in [
        (cells, None, cells),
        (cells.ravel(), (3, 4), cells),
        (cells.ravel(), af.Weights.lattice((3, 4)), cells),
        (cells[0], af.Weights.lattice(4), cells[:1]),
        (cells[mask], mask, masked),
        (cells[mask], af.Weights.lattice((3, 4), mask=mask).standardize("row"), masked),
    ]:
        image = af.plot.field(values, geometry).images[0].get_array()
        np.testing.assert_array_equal(image.filled(np.nan), expected)


def test_a_field_shows_a_draw_or_its_variances():
    field = af.CARField(af.Weights.lattice((4, 5)), 0.2)
    image = af.plot.field(field, rng=3).images[0]
    np.testing.assert_array_equal(image.get_array().ravel(), field.sample(rng=3))
    assert image.norm(0) == 0.5
    variances = np.linalg.inv(np.eye(20) - 0.2 * field.weights[0].sparse.toarray()).diagonal()
    image = af.plot.field(field, show="variance").images[0]
    np.testing.assert_allclose(image.get_array().ravel(), variances)


@pytest.mark.parametrize("statistic", [af.local_moran, af.local_geary, af.getis_ord])
def test_clusters_have_the_colour_that_the_legend_gives_their_label(nc, w, statistic):
    result = statistic(nc[["sids_ft", "nonwhite_ft"]].to_numpy(), w, rng=0)
    labels = result.labels(0.1, fdr=True)[:, 1]
    ax = plt.subplots(dpi=200)[1]
    assert af.plot.clusters(result, nc[::-1], 0.1, fdr=True, column=1, ax=ax) is ax
    key = {patch.get_label(): patch.get_facecolor() for patch in ax.get_legend().legend_handles}
    assert len(set(key.values())) == len(result.categories) and len(set(labels)) > 2
    expected = [key[f"{label} ({(labels == label).sum()})"] for label in labels]
    assert_colors(ax, deep_inside(nc.geometry), expected)


def test_links_join_the_centroids_of_neighbours(nc, w):
    shuffled = nc.sample(frac=1, random_state=0)
    drawn = af.plot.neighbors(w, shuffled).collections[1].get_segments()
    centre = dict(zip(nc.index, (shape.centroid.coords[0] for shape in nc.geometry), strict=True))
    expected = {frozenset([centre[a], centre[b]]) for a in nc.index for b in w.neighbors(a)}
    assert len(drawn) == 245
    assert {frozenset(map(tuple, segment)) for segment in drawn} == expected


def test_one_way_links_and_islands_stand_out(either_way):
    w = af.Weights({0: {1: 1.0}, 1: {0: -1.0, 2: 1.0}, 2: {}})
    ax = af.plot.neighbors(w, [(0, 0), (1, 0), (1, 1)], ax=plt.subplots(dpi=250)[1])
    mutual, one_way, unlinked = colors_at(ax, [(0.5, 0), (1, 0.5), (0.5, 0.5)], reach=1)
    assert mutual[2] > mutual[0] and one_way[0] > one_way[2] and tuple(unlinked) == to_rgb("w")
    assert [t.get_text() for t in ax.get_legend().get_texts()] == ["Mutual", "One way", "Island"]
    assert ax.lines[0].get_xydata().tolist() == [[1, 1]]


def test_weights_built_on_the_globe_know_their_places():
    points = np.array([(-100.5, 40), (-90, 45), (20, -10)])
    ax = af.plot.neighbors(af.Weights.knn(points, 1, "haversine"))
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), points)


def test_large_maps_are_one_image():
    w = af.Weights.lattice((150, 150))
    points = np.random.default_rng(0).random((w.n, 2))
    for ax in (af.plot.neighbors(w), af.plot.moran_scatter(points[:, 0], w)):
        ax.figure.canvas.draw()
        assert (len(ax.images), len(ax.collections)) == (1, 0)
        assert ax.images[0].get_array().count() > 1000
