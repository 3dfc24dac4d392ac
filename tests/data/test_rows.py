"""Each line of the rules by which rows find their sites."""

import pickle

import anndata
import libpysal
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import arealfast as af
from arealfast._data import read_rows

NC = af.datasets.nc_sids().set_index("NAME")
W = af.Weights.contiguity(NC).standardize("row")
SORTED = NC.sort_index()
BARE = af.Weights(W, ids=False)
Y = NC["sids_ft"]


def moran(y, w, **options):
    return af.moran(y, w, permutations=0, **options).statistic


MORAN = moran(Y.to_numpy(), W)


def test_results_for_a_table_in_order_are_arrays():
    local = af.local_moran(Y, W, 9, rng=0)
    assert {type(x) for x in (local.z, local.labels(), local.adjusted_pvalues())} == {np.ndarray}


@pytest.mark.parametrize("test", [af.local_moran, af.local_geary, af.getis_ord])
def test_results_for_a_sorted_table_land_on_their_rows(test):
    right, found = (test(t["sids_ft"], W, permutations=99, rng=0) for t in (NC, SORTED))
    found = pickle.loads(pickle.dumps(found))
    table = SORTED.assign(label=found.labels(), z=found.z, q=found.adjusted_pvalues()).loc[NC.index]
    assert_array_equal(table["label"], right.labels())
    assert_array_equal(table["z"], right.z)
    assert_array_equal(table["q"], right.adjusted_pvalues())
    assert_array_equal(np.asarray(found.statistic), right.statistic)
    assert str(found) == str(right) and found.to_frame().equals(right.to_frame())


@pytest.mark.parametrize(
    "convert", [lambda y: y.to_xarray(), lambda y: {"y": y}, lambda y: y.to_frame().to_xarray()]
)
def test_other_labelled_inputs_are_aligned(convert):
    assert moran(convert(SORTED["sids_ft"]), W) == MORAN


def test_a_data_array_whose_labels_are_no_ids_goes_by_position():
    assert moran(xr.DataArray(Y.to_numpy(), {"row": np.arange(100)}), W) == MORAN
    with pytest.warns(af.ArealWarning, match="matched by position"):
        assert moran(xr.DataArray(Y.to_numpy(), {"row": np.arange(100) + 5}), W) == MORAN


@pytest.mark.parametrize("spacing", [1, 10**9])
def test_whole_number_ids_are_matched_and_checked(spacing):
    ids = spacing * np.random.default_rng(0).permutation(100) - 7
    w, y = af.Weights(BARE, ids), pd.Series(Y.to_numpy(), ids).sort_index()
    assert moran(y, w) == MORAN
    with pytest.raises(af.ArealError, match="duplicate"):
        moran(y.rename({y.index[0]: y.index[1]}), w)
    with pytest.raises(af.ArealError, match="no row labelled -7"):
        moran(y.rename({-7: -8}), w)


def test_row_numbers_from_libpysal_are_doubted():
    table = NC.reset_index().sort_values("sids_ft")
    source = libpysal.weights.Queen.from_dataframe(table, use_index=False)
    with pytest.warns(af.ArealWarning, match="ids=False"):
        doubted = moran(table["sids_ft"], af.Weights(source).standardize("row"))
    assert doubted == moran(table["sids_ft"], af.Weights(source, range(100)).standardize("row"))
    w = af.Weights(source, ids=False).standardize("row")
    assert moran(table["sids_ft"], w) == pytest.approx(MORAN)


@pytest.mark.parametrize("first", [0, 1, 37001])
def test_ids_from_a_column(first):
    table = NC.reset_index().assign(code=first + np.random.default_rng(0).permutation(100))
    w = af.Weights.contiguity(table, ids="code").standardize("row")
    moved = pd.DataFrame(table[["code", "sids_ft"]]).sample(frac=1, random_state=0)
    renumbered = moved.reset_index(drop=True)
    for y in (
        table["sids_ft"],
        moved["sids_ft"],
        moved.set_index("code")["sids_ft"],
        pd.Series(Y.to_numpy(), w.ids),
        renumbered,
        pl.from_pandas(renumbered),
        renumbered.to_dict("list"),
    ):
        assert moran(y, w) == MORAN
    renumbered["z"] = af.local_moran(renumbered, w, 0).z
    assert_array_equal(renumbered.set_index("code")["z"][list(w.ids)], af.local_moran(Y, W, 0).z)
    half = table.index < 50
    assert moran(table["sids_ft"][half], w.subset(half)) == moran(Y[half], W.subset(half))


def test_labels_that_could_be_ids_or_the_index_are_doubted():
    table = NC.reset_index().assign(code=np.random.default_rng(0).permutation(100))
    w = af.Weights.contiguity(table, ids="code").standardize("row")
    with pytest.warns(af.ArealWarning, match="Name its index 'code'"):
        assert moran(pd.Series(Y.to_numpy(), w.ids).iloc[::-1], w) == MORAN


@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        (["b", None, "a", "b"], ("a", "b")),
        (np.array([7, np.nan, 2, 7]), (2, 7)),
        (pd.Series([7, None, 2, 7], dtype="Int64"), (2, 7)),
        (pd.Categorical(["a", None, "z", "a"], ["z", "unused", "a"]), ("z", "a")),
        (pl.Series(["a", None, "z", "a"], dtype=pl.Enum(["z", "unused", "a"])), ("z", "a")),
    ],
)
def test_classes_keep_their_order(labels, levels):
    found = read_rows(None, {"y": np.zeros(4)}, {"groups": labels})["groups"]
    assert found.levels == levels and found.codes.tolist() == [1, -1, 0, 1]


def test_missing_values_of_pandas_in_an_object_column():
    y = Y.astype(object).mask(Y.index == "Surry", pd.NA)
    assert moran(y, W, missing="drop") == moran(Y.mask(Y.index == "Surry"), W, missing="drop")


@pytest.mark.parametrize("base", [W, af.Weights.distance_band(NC, 80, power=1).standardize("row")])
def test_rows_that_summed_to_one_do_so_after_sites_are_dropped(base):
    kept, foreign = np.arange(100) % 5 > 0, af.Weights(base.to_libpysal())
    assert_allclose(foreign.subset(kept).sparse.toarray(), base.subset(kept).sparse.toarray())


@pytest.mark.parametrize("dense", [False, True])
def test_anndata_and_its_views(dense):
    counts = sparse.csr_matrix(np.random.default_rng(0).poisson(0.5, (100, 4)).astype(np.float32))
    adata = anndata.AnnData(counts.toarray() if dense else counts)
    adata.obs_names, adata.var_names = list(NC.index), list("abcd")
    adata.obsp["spatial_connectivities"] = sparse.csr_matrix(W.sparse)
    w = af.Weights(adata)
    assert w.ids == W.ids
    assert_allclose(moran(adata, w), moran(counts.toarray(), W))
    view = adata[list(SORTED.index), ["d", "a"]]
    assert af.moran(view, w, 0).columns == ("d", "a")
    assert_allclose(moran(view, w), moran(adata, w)[[3, 0]])
    assert_allclose(moran(view, af.Weights(view)), moran(view, w))
    assert sparse.issparse(read_rows(w._sites, {"y": view}, wide=True)["y"].values) != dense
    with pytest.raises(af.ArealError, match="spatial_connectivities"):
        af.Weights(anndata.AnnData(counts))
    right, adata.obs_names = moran(adata, w), ["barcode"] * 100
    assert_allclose(moran(adata, af.Weights(adata)), right)


def params(y, X, w=W, **options):
    return np.asarray(af.SAR(y, X, w, **options).fit().params)


def test_a_reordered_input_beside_a_bare_one_is_doubted_once():
    x = NC["nonwhite_ft"].to_numpy()
    with pytest.warns(af.ArealWarning, match="y was put in the order.* X has none") as seen:
        found = params(SORTED["sids_ft"], x, variances=np.ones(100))
    assert len(seen) == 1
    assert_array_equal(found, params(Y, x))


def test_without_ids_inputs_follow_y():
    right = params(Y, NC[["nonwhite_ft"]])
    assert_array_equal(params(Y, SORTED[["nonwhite_ft"]], BARE), right)
    numbered = NC.reset_index()
    moved = numbered.sort_values("NAME")[["nonwhite_ft"]]
    with pytest.warns(af.ArealWarning, match="y and X were matched by position"):
        found = params(numbered["sids_ft"], moved, BARE)
    assert_array_equal(found, params(Y, moved.to_numpy(), BARE))


def test_a_series_follows_the_table_that_has_the_ids():
    w = af.Weights.contiguity(NC.reset_index(), ids="NAME").standardize("row")
    table = SORTED.reset_index()
    fit = af.SAR(table["sids_ft"], table[["NAME", "nonwhite_ft"]], w).fit()
    right = af.SAR(Y, NC[["nonwhite_ft"]], W).fit()
    assert_array_equal(table.assign(e=fit.resid)["e"], right.resid[SORTED.index])


def test_maps_of_a_sorted_table_with_dropped_rows():
    def colors(plot, values, geometry):
        drawn = plot(values, geometry, ax=Figure().subplots()).collections[0]
        return np.ma.filled(drawn.get_array(), np.nan)

    fit = af.SAR(
        SORTED["sids_ft"].drop("Surry").reindex(SORTED.index), None, W, missing="drop"
    ).fit()
    assert list(fit.kept.index[~fit.kept]) == ["Surry"]
    assert_array_equal(colors(af.plot.field, fit.resid, SORTED), fit.resid.reindex(SORTED.index))
    table = NC.reset_index()
    w = af.Weights.contiguity(table, ids="NAME").standardize("row")
    right = colors(af.plot.clusters, af.local_moran(Y, W, 0), SORTED)
    for y in Y.to_numpy(), table["sids_ft"].iloc[::-1]:
        found = colors(af.plot.clusters, af.local_moran(y, w, 0), SORTED.reset_index())
        assert_array_equal(found, right)
