"""libpysal's `W`, and its conversions to and from other forms."""

import os
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from arealfast._checks import one_of
from arealfast._errors import InputError, InputTypeError, warn
from arealfast._extras import require
from arealfast.compat._pysal import installed, leave_to_pysal
from arealfast.compat._twins import twin
from arealfast.compat.weights._figures import Figures
from arealfast.compat.weights._links import Links
from arealfast.compat.weights._tables import column, ids_beside
from arealfast.weights import Weights

_Base: Any = twin("libpysal.weights.weights", "W", "from_WSP", "plot", "to_WSP")
_MOST_ISLANDS_NAMED = 20
_FILES = "libpysal's file formats"


class _NoRuleError(InputTypeError, NotImplementedError):
    """libpysal raises the second of these."""


class W(Figures, _Base):
    """Spatial weights with the attributes of ``libpysal.weights.W``.

    Parameters
    ----------
    neighbors : dict
        The ids of each site's neighbours.
    weights : dict, optional
        Their weights; ones by default.
    id_order : list, optional
        The order of the sites; by default their ids are sorted.
    silence_warnings : bool
        Whether to keep quiet about a graph that is not connected.
    ids : list, optional
        Has no effect, as in libpysal: give `id_order`.
    """

    def __init__(
        self,
        neighbors: Any,
        weights: Any = None,
        id_order: Any = None,
        silence_warnings: bool = False,
        ids: Any = None,
    ) -> None:
        self.neighbors = neighbors
        self.weights = (
            weights.copy() if weights else {i: [1.0] * len(row) for i, row in neighbors.items()}
        )
        self.transformations = {"O": self.weights}
        self._start(None, sorted(neighbors) if id_order is None else id_order, silence_warnings)
        self._id_order_set = id_order is not None

    def _start(self, links: Links | None, ids: Any, silence_warnings: bool) -> None:
        self._hold(links, ids)
        self.silence_warnings = silence_warnings
        if not silence_warnings and self.n and self.n_components > 1:
            islands = self.islands
            named = ", ".join(map(str, islands[:_MOST_ISLANDS_NAMED]))
            warn(
                f"The weights matrix is not fully connected: it has {self.n_components} components"
                + (f" and {len(islands)} island(s), starting with {named}" if islands else "")
                + ". Pass silence_warnings=True if that is intended."
            )

    @staticmethod
    def _from_links(links: Links, ids: Any, silence_warnings: bool = True) -> "W":
        w = W.__new__(W)
        w._start(links, ids, silence_warnings)
        return w

    def __getitem__(self, key: Any) -> dict[Any, float]:
        return dict(zip(self.neighbors[key], self.weights[key], strict=True))

    def __iter__(self) -> Iterator[tuple[Any, dict[Any, float]]]:
        return ((site, self[site]) for site in self._id_order)

    def symmetrize(self, inplace: bool = False) -> "W | None":
        """Add the reverse of each one-way link, with the same weight."""
        if inplace:
            self._link_back()
            return None
        return W._from_links(
            self._read_links().symmetrized(), self._id_order, self.silence_warnings
        )

    def full(self) -> tuple[Any, list[Any]]:
        """Return the dense matrix, and the ids of its rows."""
        return self.sparse.toarray(), self.id_order

    def _entries(self, with_islands: bool) -> tuple[Any, Any, Any]:
        """Return rows, columns and weights, and last a self-link of weight 0 for each island."""
        entries = self.sparse.tocoo()
        loops = np.flatnonzero((self._counts == 0) & with_islands).astype(entries.row.dtype)
        rows, columns = (np.append(ends, loops) for ends in (entries.row, entries.col))
        return rows, columns, np.append(entries.data, 0 * loops)

    def to_sparse(self, fmt: str = "coo") -> Any:
        """Return a sparse array. Unlike `sparse`, its rows are in the order of the sorted ids."""
        fmt = one_of(str(fmt).lower(), "fmt", ("bsr", "coo", "csc", "csr"))
        rank = np.argsort(sorted(range(self.n), key=self._id_order.__getitem__))
        rows, columns, values = self._entries(with_islands=True)
        return sparse.coo_array((values, (rank[rows], rank[columns])), (self.n,) * 2).asformat(fmt)

    @classmethod
    def from_sparse(cls, sparse: Any) -> "W":
        """Build from a square sparse matrix, with the ids 0 to n - 1."""
        return W._from_links(Links.of(Weights(sparse)), None, silence_warnings=False)

    def to_adjlist(
        self,
        remove_symmetric: bool = False,
        drop_islands: bool | None = None,
        focal_col: str = "focal",
        neighbor_col: str = "neighbor",
        weight_col: str = "weight",
        sort_joins: bool = False,
    ) -> Any:
        """Return a DataFrame with a row for each link; kept islands link to themselves with 0."""
        if drop_islands is None and not self.silence_warnings:
            drop_islands = True
            if installed("libpysal") is not None:
                warn(
                    "In the next version of libpysal, observations with no neighbors will be "
                    "listed too. Set drop_islands.",
                    DeprecationWarning,
                )
        pandas, (rows, columns, values) = require("pandas"), self._entries(not drop_islands)
        ids = pandas.Index(self._id_order, tupleize_cols=False)
        ends = {focal_col: ids[rows], neighbor_col: ids[columns]}
        table = pandas.DataFrame(ends | {weight_col: values})
        if remove_symmetric:
            table = table[~pandas.DataFrame(np.sort([rows, columns], axis=0).T).duplicated()]
        table = table if drop_islands else table.reset_index(drop=True)
        return table.sort_values([focal_col, neighbor_col]) if sort_joins else table

    @classmethod
    def from_adjlist(
        cls,
        adjlist: Any,
        focal_col: str = "focal",
        neighbor_col: str = "neighbor",
        weight_col: str | None = None,
    ) -> "W":
        """Build from a DataFrame of links. A self-link only declares its site, as for an island."""
        if focal_col in adjlist.index.names and focal_col not in adjlist.columns:
            adjlist = adjlist.reset_index(focal_col)
        focal, other = (column(adjlist, name).tolist() for name in (focal_col, neighbor_col))
        is_binary = weight_col is None and "weight" not in adjlist.columns
        values = [1.0] * len(focal) if is_binary else column(adjlist, weight_col or "weight")
        neighbors: dict[Any, list[Any]] = {site: [] for site in sorted(set(focal))}
        weights: dict[Any, list[float]] = {site: [] for site in neighbors}
        for site, neighbor, value in zip(focal, other, values, strict=True):
            if neighbor != site:
                neighbors[site].append(neighbor)
                weights[site].append(value)
        return cls(neighbors=neighbors, weights=weights)

    def to_networkx(self) -> Any:
        """Return a graph on the positions 0 to n - 1, directed unless the weights are symmetric."""
        networkx = require("networkx")
        kind = networkx.DiGraph if self.asymmetries else networkx.Graph
        return networkx.from_scipy_sparse_array(self.sparse, create_using=kind)

    @classmethod
    def from_networkx(cls, graph: Any, weight_col: str = "weight") -> "W":
        """Build from a graph, with its nodes numbered in their order."""
        w = cls.from_sparse(require("networkx").to_scipy_sparse_array(graph, weight=weight_col))
        w._id_order_set = True
        return w

    @classmethod
    def from_shapefile(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Only the classes with a rule for neighbours read shapes."""
        raise _NoRuleError("W has no rule for neighbours. Use Queen, Rook, KNN or DistanceBand.")

    def set_shapefile(self, shapefile: Any, idVariable: Any = None, full: bool = False) -> None:
        """Record the names that go in the header of a weights file."""
        self._shpName = shapefile if full else os.path.basename(shapefile).partition(".")[0]
        self._varName = idVariable

    def to_file(self, path: Any = "", format: str | None = None) -> None:
        """Write any of libpysal's formats, or without libpysal those of `Weights.write`."""
        if installed("libpysal") is not None:
            leave_to_pysal("libpysal.weights", "W.to_file", _FILES, self, os.fspath(path), format)
        else:
            Weights(self.sparse, self._id_order).write(_with_suffix(path, format))

    @classmethod
    def from_file(cls, path: Any = "", format: str | None = None) -> "W":
        """Read any of libpysal's formats, or without libpysal those of `Weights.read`."""
        if installed("libpysal") is not None:
            name = os.fspath(path)
            read = leave_to_pysal("libpysal.weights", "W.from_file", _FILES, cls, name, format)
            if not isinstance(read, W):
                raise InputError(f"{name!r} holds no weights. Give a weights file, such as a GAL.")
            read.__class__ = W
            return read
        path = _with_suffix(path, format)
        is_gwt = path.lower().endswith("gwt")
        listed = ids_beside(path) if path.lower().endswith(("gwt", "kwt")) else None
        w = Weights.read(path, listed, values="weights" if is_gwt else None)
        names = listed or [str(site) for site in w.ids or range(w.n)]
        return W._from_links(Links.of(w), names, silence_warnings=False)


def _with_suffix(path: Any, format: str | None) -> str:
    name: str = os.fspath(path)
    if format is not None and not name.lower().endswith(f".{format.lower()}"):
        raise InputError(f"Without libpysal the name gives the format: end {name!r} in .{format}.")
    return name
