"""Rebuild the files of `arealfast.datasets` from R's spData package. Needs R with spData and sf."""

import gzip
import json
import subprocess
import tempfile
from pathlib import Path

import geopandas
import numpy as np

DESTINATION = Path(__file__).parents[1] / "src" / "arealfast" / "datasets"


def run_r(expression, *arguments):
    command = ["Rscript", "-e", expression, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def shapefile(name):
    folder = run_r("cat(system.file('shapes', package = 'spData'))")
    return geopandas.read_file(Path(folder) / f"{name}.shp")


def freeman_tukey(cases, births):
    return np.sqrt(1000 * cases / births) + np.sqrt(1000 * (cases + 1) / births)


def nc_sids():
    frame = shapefile("sids")
    frame["sids_ft"] = freeman_tukey(frame["SID74"], frame["BIR74"])
    frame["nonwhite_ft"] = freeman_tukey(frame["NWBIR74"], frame["BIR74"])
    return frame


def us_states():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "states.gpkg"
        run_r("sf::st_write(spData::us_states, commandArgs(TRUE)[1])", path)
        return geopandas.read_file(path)


def save(frame, name):
    # Shapefiles store counts and codes as reals.
    for column in frame.select_dtypes("float"):
        if (frame[column] % 1 == 0).all():
            frame[column] = frame[column].astype("int64")
    text = json.dumps(frame.to_geo_dict(drop_id=True), separators=(",", ":"))
    (DESTINATION / f"{name}.geojson.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    save(nc_sids(), "nc_sids")
    save(shapefile("columbus"), "columbus")
    save(us_states(), "us_states")
