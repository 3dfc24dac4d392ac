"""Geometries and ids from frames and shapefiles."""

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
