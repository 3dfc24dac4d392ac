from dataclasses import replace

import numpy as np
import pytest
import shapely

import arealfast as af
from bench.own import __main__ as command
from bench.own import jobs


@pytest.fixture
def counties():
    frame = af.datasets.nc_sids()
    frame["code"] = [f"{site:05}" for site in range(1001, 1101)]
    frame["region"] = np.array(["east", "west", "north"])[np.arange(100) % 3]
    return frame


def prepared(*arguments):
    notes = []
    chosen = command.prepare(command.make_parser().parse_args(map(str, arguments)), notes.append)
    return {job.name: given for job, _, given in chosen}, "\n".join(notes)


def test_a_messy_map_is_cleaned_and_each_step_is_told(counties, tmp_path):
    counties.loc[3, "geometry"] = None
    counties.loc[10, "geometry"] = shapely.box(0, 0, 1, 1)
    counties.loc[5, "geometry"] = shapely.GeometryCollection(
        [counties.geometry[5], shapely.Point()]
    )
    counties.loc[[20, 30], "sids_ft"] = np.nan, np.inf
    counties["twice"] = 2 * counties["BIR74"]
    counties.to_file(tmp_path / "map.gpkg")
    given, notes = prepared(
        tmp_path / "map.gpkg", "--y", "sids_ft", "--x", "BIR74", "region", "twice"
    )
    assert list(given) == ["queen", "moran", "local-moran", "error", "lag"]
    kept = counties.drop([3, 10, 20, 30])
    w = af.Weights.contiguity(kept).standardize("row")
    expected = af.SAR.from_formula("sids_ft ~ BIR74 + region", kept, w).fit().rho
    y, X, graph = (given["error"][key] for key in ("y", "X", "graph"))
    found = af.SAR(y, X, af.Weights(graph).standardize("row")).fit().rho
    assert found == pytest.approx(expected, abs=1e-7)
    for step in ("1 row without a polygon", "2 sites with missing", "1 site without neighbours"):
        assert f"Left out {step}" in notes
    assert "'region' is taken as 3 categories" in notes
    assert "Left out 'twice'" in notes


@pytest.mark.parametrize("saved_as", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_a_shuffled_table_meets_its_weights_by_id(counties, saved_as, tmp_path):
    w = af.Weights.contiguity(counties, ids="code")
    w.write(tmp_path / "map.gal")
    table = counties.drop(columns="geometry").sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "table.csv", **saved_as)
    files = tmp_path / "table.csv", "--weights", tmp_path / "map.gal"
    given = prepared(*files, "--id", "code", "--y", "sids_ft")[0]["moran"]
    expected = af.moran(counties["sids_ft"].to_numpy(), w, 0).statistic
    assert af.moran(given["y"], af.Weights(given["graph"]), 0).statistic == pytest.approx(expected)
    with pytest.raises(af.ArealError, match="Name the column that has these ids with --id"):
        prepared(*files, "--y", "sids_ft")
    table.assign(code=table["code"].mask(table.index < 2)).to_csv(files[0], **saved_as)
    with pytest.raises(af.ArealError, match="'code' is blank in 2 rows"):
        prepared(*files, "--id", "code", "--y", "sids_ft")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("map.geojson --y sid74", "Did you mean 'SID74'"),
        ("map.geojson --y NAME", "must hold numbers"),
        ("map.geojson --y SID74 --x NAME", "too many values for categories"),
        ("map.geojson --y SID74 --x SID74", "is the response"),
        ("table.csv --y SID74", "no polygons, so give the neighbours with --weights"),
        ("map.geojson --y SID74 --out map.geojson", "holds something other than results"),
        ("map.geojson --y SID74 --out .", "holds something other than results"),
        ("map.geojson --y SID74 --out absent/a.json", "there is no folder absent"),
        ("map.geojson --y SID74 --timeout -1", "above 0, in place of '-1'"),
        ("absent.shp --y SID74", "There is no file absent.shp"),
    ],
)
def test_mistakes_are_named(counties, arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    counties.to_file("map.geojson")
    counties[["SID74"]].to_csv("table.csv")
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments.split())
    assert message in capsys.readouterr().err


def test_without_peers_the_answers_are_still_checked(counties, tmp_path, monkeypatch, capsys):
    counties.to_file(tmp_path / "map.gpkg")
    monkeypatch.setattr(jobs, "ERROR", replace(jobs.ERROR, contenders=jobs.ERROR.contenders[:2]))
    monkeypatch.setattr("bench.harness.processes.shutil.which", lambda name: None)
    arguments = "--y sids_ft --x nonwhite_ft --jobs error --repeat-seconds 0"
    assert command.main([str(tmp_path / "map.gpkg"), *arguments.split()]) == 0
    printed = capsys.readouterr().out
    assert "Not available: spatialreg." in printed
    assert "passed checks by NumPy and SciPy" in printed
