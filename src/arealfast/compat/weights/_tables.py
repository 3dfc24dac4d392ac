"""Geometries and ids from frames and shapefiles."""

import os
from pathlib import Path
from typing import Any

from arealfast._errors import InputError
from arealfast._extras import require


def read_shapefile(path: Any) -> Any:
    return require("geopandas", "geo").read_file(path)


def column(frame: Any, name: str) -> Any:
    if name not in frame.columns:
        raise InputError(f"{name!r} is not among the columns {list(frame.columns)}.")
    return frame[name]


def geometries(frame: Any, geom_col: str | None) -> Any:
    return frame.geometry if geom_col is None else column(frame, geom_col)


def frame_ids(frame: Any, ids: Any, use_index: bool | None) -> Any:
    if isinstance(ids, str):
        return column(frame, ids)
    return frame.index if ids is None and use_index else ids


def ids_beside(path: str) -> list[Any] | None:
    """Return the ids in the table that a GWT file's header names, if that lies beside the file."""
    with open(path, "rb") as file:
        header = file.readline(1000).decode(errors="replace").split()
    if len(header) != 4:
        return None
    table = Path(path).parent / (Path(header[2]).name.removesuffix(".shp") + ".dbf")
    if not os.path.isfile(table):
        return None
    frame = read_shapefile(table)
    return frame[header[3]].tolist() if header[3] in frame.columns else None
