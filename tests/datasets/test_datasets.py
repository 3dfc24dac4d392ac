import sys

import numpy as np
import pytest

import arealfast as af

LOADERS = [af.datasets.nc_sids, af.datasets.columbus, af.datasets.us_states]


def queen_by_geos(frame):
    geometry = frame.geometry.to_numpy()
    return np.array([frame.intersects(one) for one in geometry]) - np.eye(len(frame))


@pytest.mark.parametrize(
    ("load", "rows", "links", "epsg"),
    list(zip(LOADERS, [100, 49, 49], [490, 236, 218], [4267, None, 4269], strict=True)),
)
def test_rows_links_and_crs(load, rows, links, epsg):
    frame = load()
    assert len(frame) == rows
    assert queen_by_geos(frame).sum() == links
    assert (frame.crs and frame.crs.to_epsg()) == epsg
    assert not frame.isna().any(axis=None)


def test_north_carolina_gives_the_published_moran():
    nc = af.datasets.nc_sids()
    links = queen_by_geos(nc)
    z = nc["SID74"].to_numpy() - nc["SID74"].mean()
    assert z @ (links @ z / links.sum(axis=1)) / (z @ z) == pytest.approx(0.1477405, abs=5e-8)
    assert nc.loc[0, ["NAME", "FIPS", "BIR74"]].tolist() == ["Ashe", "37009", 1091]
    assert nc.loc[0, "sids_ft"] == pytest.approx((1 + 2**0.5) * (1000 / 1091) ** 0.5)


def test_columbus_gives_the_published_least_squares():
    columbus = af.datasets.columbus()
    x = columbus.assign(one=1)[["one", "INC", "HOVAL"]]
    beta = np.linalg.lstsq(x, columbus["CRIME"], rcond=None)[0]
    np.testing.assert_allclose(beta, [68.619, -1.597, -0.274], atol=5e-4)


def test_states_have_the_known_extreme_eigenvalues():
    eigenvalues = np.linalg.eigvalsh(queen_by_geos(af.datasets.us_states()))
    np.testing.assert_allclose(1 / eigenvalues[[0, -1]], [-0.3489023, 0.1846580], atol=5e-8)


def test_each_call_gives_a_new_frame():
    changed = af.datasets.columbus()
    changed["CRIME"] = 0
    assert af.datasets.columbus()["CRIME"].min() > 0


@pytest.mark.parametrize("load", LOADERS)
def test_missing_geopandas_gives_the_install_command(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(af.ArealError, match=r"arealfast\[geo\]"):
        load()
