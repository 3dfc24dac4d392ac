"""Data whose labels or coordinates look as if they placed it, and do not."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import arealfast as af

RNG = np.random.default_rng(0)
TOWN = af.datasets.columbus()[["geometry", "CRIME", "INC"]]
TOWN = TOWN.assign(id=[f"s{k}" for k in range(49)], v=RNG.uniform(0.5, 2, 49), i=np.arange(49) % 4)
W = af.Weights.contiguity(TOWN, ids="id").standardize("row")
RENUMBERED = TOWN.sort_values("INC").reset_index(drop=True)

COORDS = {"lat": 50 - 0.1 * np.arange(6), "lon": 3 + 0.1 * np.arange(6)}
A, B = (xr.DataArray(RNG.normal(size=(6, 6)), COORDS) for _ in range(2))
LATTICE = af.Weights.lattice(A).standardize("row")


def moran(y, w=W):
    return af.moran(y, w, permutations=0).statistic


def ols(formula, data=TOWN, **options):
    return np.asarray(af.OLS.from_formula(formula, data, W, **options).fit().params)


def test_a_result_for_a_renumbered_table_comes_back_as_data():
    residuals = af.SAR.from_formula("CRIME ~ INC", RENUMBERED, W).fit().resid
    in_order = np.asarray(af.SAR.from_formula("CRIME ~ INC", TOWN, W).fit().resid)
    assert_allclose(RENUMBERED.assign(r=residuals).set_index("id").r[TOWN.id], in_order)
    for again in (residuals, 2 * residuals.sort_values(), pickle.loads(pickle.dumps(residuals))):
        assert moran(again) == pytest.approx(moran(in_order))
    assert_allclose(W.lag(residuals), W.lag(in_order))


def test_a_renumbered_column_is_refused_but_a_changed_one_is_not():
    with pytest.raises(af.ArealError, match=r"set_index\('id'\)\['CRIME'\]"):
        moran(RENUMBERED["CRIME"])
    assert moran(RENUMBERED.set_index("id")["CRIME"]) == moran(TOWN["CRIME"])
    assert moran(np.sqrt(TOWN["CRIME"])) == moran(np.sqrt(TOWN["CRIME"].to_numpy()))


def test_a_renumbered_column_is_known_with_gaps_and_by_reordered_weights():
    with pytest.raises(af.ArealError, match="in other rows"):
        moran(RENUMBERED["CRIME"], W.subset(list(RENUMBERED["id"])))
    assert moran(TOWN["CRIME"], W.subset(list(RENUMBERED["id"]))) == pytest.approx(
        moran(TOWN.CRIME)
    )
    gappy = RENUMBERED["CRIME"].mask(RENUMBERED["id"].isin(["s0", "s3"]))
    with pytest.raises(af.ArealError, match="in other rows"):
        af.moran(gappy, W, missing="drop")


@pytest.mark.parametrize("build", [af.Weights.contiguity, partial(af.Weights.knn, k=3)])
def test_ids_from_a_sorted_copy_of_the_table_warn(build):
    with pytest.warns(af.ArealWarning, match="in another order, and was taken by position"):
        build(TOWN, ids=TOWN.sort_values("INC")["id"])
    assert build(TOWN, ids=TOWN["id"]).ids == tuple(TOWN["id"])


@pytest.mark.parametrize("kind", [dict, pl.DataFrame])
def test_a_table_without_an_index_is_refused_if_its_ids_are_out_of_order(kind):
    def rho(table):
        table = kind({name: table[name].tolist() for name in ("id", "CRIME")})
        return af.SAR.from_formula("CRIME ~ 1", table, w).fit().rho

    w = af.Weights.contiguity(TOWN.set_index("id")).standardize("row")
    assert rho(TOWN) == pytest.approx(af.SAR(TOWN["CRIME"], None, W).fit().rho)
    with pytest.raises(af.ArealError, match=r"another order.*ids='id'"):
        rho(RENUMBERED)


def test_row_numbers_that_could_be_the_ids_of_stored_weights_warn(tmp_path):
    table = TOWN.assign(id=np.arange(49)[::-1])
    af.Weights.contiguity(table, ids="id").write(tmp_path / "w.npz")
    with pytest.warns(af.ArealWarning, match="could also be the index"):
        moran(table["CRIME"], af.Weights.read(tmp_path / "w.npz"))


def test_absent_and_extra_rows_get_a_remedy_that_works():
    y = TOWN.set_index("id")["CRIME"]
    for data, w in ((y[1:], W), (y, W.subset(y.index[1:]))):
        with pytest.raises(af.ArealError, match=r"reindex\(w.ids\)"):
            moran(data, w)
        assert af.moran(data.reindex(w.ids), w, missing="drop").n == 48


def test_renumbered_counts_are_refused_but_other_counts_are_not():
    rng = np.random.default_rng(1)
    table = TOWN.assign(cases=rng.poisson(3, 49))
    w = af.Weights.contiguity(table, ids="id").standardize("row")
    with pytest.raises(af.ArealError, match="in other rows"):
        moran(table.sort_values("INC", ignore_index=True)["cases"], w)
    for cases in (table["cases"].to_numpy(), *rng.poisson(3, (20, 49))):
        assert moran(table.assign(cases=cases)["cases"], w) == moran(cases, w)


@pytest.mark.parametrize("kind", [dict, pl.DataFrame, pd.DataFrame])
def test_an_option_that_names_a_column_follows_its_table(kind):
    table = kind({name: RENUMBERED[name].tolist() for name in ("id", "CRIME", "INC", "v")})
    assert_allclose(ols("CRIME ~ INC", table, variances="v"), ols("CRIME ~ INC", variances="v"))


def test_masks_are_read_like_any_other_data():
    high = TOWN["CRIME"] > 35
    labelled = RENUMBERED.set_index("id")["CRIME"] > 35
    for mask in (high, labelled, labelled.to_xarray()):
        assert W.subset(mask).ids == tuple(TOWN.id[high])
    assert_array_equal(np.isfinite(LATTICE.subset((A > 0).T).to_grid(A)), A > 0)


def test_a_table_as_a_data_array_is_labelled():
    table = RENUMBERED.set_index("id")[["CRIME", "INC"]]
    assert_allclose(moran(xr.DataArray(table)), moran(TOWN[["CRIME", "INC"]]))


def test_a_stacked_raster_goes_by_its_coordinates():
    for cells in (A.stack(cell=["lon", "lat"]), A.T.to_series()):
        assert_array_equal(LATTICE.to_grid(cells), A)


def test_other_names_for_the_dimensions():
    with pytest.warns(af.ArealWarning, match="matched by position"):
        af.SAR(A, {"b": B.rename(lat="latitude")}, LATTICE)


@pytest.mark.parametrize("moved", [A[::-1], A.T])
def test_a_moved_raster_beside_a_plain_one(moved):
    with pytest.warns(af.ArealWarning, match="b has none"):
        af.SAR(moved, {"b": B.to_numpy()}, LATTICE)
    with pytest.warns(af.ArealWarning, match="b has none"):
        af.SAR.from_formula("a ~ b", {"a": moved, "b": B.to_numpy()}, LATTICE)
    af.SAR(A, {"b": B.to_numpy()}, LATTICE)


def test_bands_and_a_gap_marked_in_text():
    with pytest.warns(af.ArealWarning, match="volume"):
        af.Weights.lattice(xr.concat([A, B], "band"))
    marked = A.where(A < 1, -9999).assign_attrs(nodata="-9999")
    assert af.Weights.lattice(marked).n == (A < 1).sum()


def test_habits_from_r_are_not_misread():
    with pytest.raises(af.ArealError, match=r"\*\*"):
        ols("CRIME ~ I(i^2)")
    with pytest.raises(af.ArealError, match="no column 'INCOME'"):
        ols("CRIME ~ . - INCOME")
    with pytest.warns(af.ArealWarning, match="no spatial lag"):
        ols("CRIME ~ lag(INC)", missing="drop")
    assert_allclose(ols("CRIME ~ (INC + v)^2"), ols("CRIME ~ INC * v"))
    assert_allclose(ols("CRIME ~ . - v - i - C(i)"), ols("CRIME ~ INC"))
