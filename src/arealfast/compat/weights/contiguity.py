"""Neighbours that share a vertex or an edge."""

from typing import Any

import numpy as np

from arealfast._errors import ArealWarning, warn
from arealfast._extras import require
from arealfast.compat._pysal import leave_to_pysal
from arealfast.compat._twins import fall_through, twin
from arealfast.compat.weights import _tables
from arealfast.compat.weights._links import Links
from arealfast.compat.weights.weights import W
from arealfast.weights import Weights

_QueenBase: Any = twin("libpysal.weights.contiguity", "Queen", "from_xarray")
_RookBase: Any = twin("libpysal.weights.contiguity", "Rook", "from_xarray")
_MISSING, _POLYGON, _MULTIPOLYGON = -1, 3, 6


class _ComingChange(ArealWarning, FutureWarning):
    """One of libpysal's deprecations, which scripts filter as a `FutureWarning`."""


_ComingChange.__name__ = "FutureWarning"  # as it is printed


def polygon_array(source: Any) -> Any:
    """Return shapely geometries as an array, and whether all that are there are polygons."""
    shapely = require("shapely", "geo")
    source = getattr(source, "geometry", source)
    if hasattr(source, "__array__") and source.ndim == 1:
        shapes = np.array(source, dtype=object)
    else:
        shapes = np.fromiter(source, dtype=object)
    are_polygons = shapely.is_valid_input(shapes).all() and (
        np.isin(shapely.get_type_id(shapes), (_MISSING, _POLYGON, _MULTIPOLYGON)).all()
    )
    return shapes, are_polygons


class _Contiguity(W):
    _rule: str
    _twin: Any

    def __init__(
        self, polygons: Any, *, ids: Any = None, id_order: Any = None, **kwargs: Any
    ) -> None:
        shapes, are_polygons = polygon_array(polygons)
        ids = ids if ids is None else ids.tolist() if hasattr(ids, "tolist") else list(ids)
        others = kwargs.keys() - {"silence_warnings"}
        if others or not are_polygons:
            option = ", ".join(others) if are_polygons else "anything but shapely polygons"
            order = ids if id_order is None else id_order
            fall_through(self, self._twin, option, list(shapes), ids=ids, id_order=order, **kwargs)
            return
        w = Weights.contiguity(shapes, self._rule, tolerance=0, method="vertex")
        self._start(Links.of(w), ids, kwargs.get("silence_warnings", False))
        if id_order is not None and list(id_order) != self.id_order:
            self.id_order = list(id_order)

    @classmethod
    def from_iterable(cls, iterable: Any, sparse: bool = False, **kwargs: Any) -> Any:
        """Build from a sequence of polygons; `sparse` asks for libpysal's `WSP`."""
        w = cls(iterable, **kwargs)
        return w.to_WSP() if sparse else w

    @classmethod
    def from_shapefile(
        cls, filepath: Any, idVariable: str | None = None, full: bool = False, **kwargs: Any
    ) -> Any:
        """Build from a shapefile, with the sites in its order and named by a column."""
        frame, as_sparse = _tables.read_shapefile(filepath), kwargs.pop("sparse", False)
        w = cls(frame.geometry, ids=_tables.frame_ids(frame, idVariable, False), **kwargs)
        w.set_shapefile(filepath, idVariable=idVariable, full=full)
        return w.to_WSP() if as_sparse else w

    @classmethod
    def from_dataframe(
        cls,
        df: Any,
        geom_col: str | None = None,
        idVariable: str | None = None,
        ids: Any = None,
        id_order: Any = None,
        use_index: bool | None = None,
        **kwargs: Any,
    ) -> Any:
        """Build from a GeoDataFrame; `ids` is a list or a column, and `use_index` the index."""
        if id_order is not None:
            name = f"{cls._twin.__name__}.from_dataframe"
            arguments = cls, df, geom_col, idVariable, ids, id_order, use_index
            return leave_to_pysal("libpysal.weights", name, "id_order", *arguments, **kwargs)
        if idVariable is not None and ids is not None:
            warn("Both `idVariable` and `ids` passed, using `ids`.")
        elif idVariable is not None:
            warn(
                "`idVariable` is deprecated and will be removed in future. Use `ids`.",
                _ComingChange,
            )
            ids = idVariable
        elif ids is None and use_index is None:
            message = "`use_index` defaults to False but will default to True in future. Set it."
            warn(message, _ComingChange)
        ids = _tables.frame_ids(df, ids, use_index)
        return cls.from_iterable(_tables.geometries(df, geom_col), ids=ids, **kwargs)


class Queen(_Contiguity, _QueenBase):
    """Polygons that share a vertex exactly, as ``libpysal.weights.Queen``."""

    _rule, _twin = "queen", _QueenBase


class Rook(_Contiguity, _RookBase):
    """Polygons that share two consecutive vertices exactly, as ``libpysal.weights.Rook``."""

    _rule, _twin = "rook", _RookBase
