"""libpysal's `W`, held as arrays until its dicts are asked for."""

import os
from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._data._ids import checked_ids
from arealfast._errors import InputError, warn
from arealfast._extras import require
from arealfast.compat._pysal import installed
from arealfast.compat._twins import twin
from arealfast.compat.weights._links import Links, checked_transform
from arealfast.compat.weights._tables import ids_beside
from arealfast.weights import Weights

_Base: Any = twin(
    "libpysal.weights.weights",
    "W",
    *("from_WSP", "from_adjlist", "from_networkx", "from_sparse", "plot", "remap_ids"),
    *("symmetrize", "to_WSP", "to_networkx", "to_sparse"),
)
_MOST_ISLANDS_NAMED = 20


def _derived(compute: Callable[[Any], Any]) -> Any:
    """Make a property that is kept in `_cache`, which PySAL's methods clear after a change."""

    @wraps(compute)
    def get(self: Any) -> Any:
        if compute.__name__ not in self._cache:
            self._cache[compute.__name__] = compute(self)
        return self._cache[compute.__name__]

    return property(get)


class W(_Base):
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

    # Once `neighbors` has been read, its owner may have changed it, so the dicts take over.
    _listed: Links | None = None
    _transform = "O"

    def __init__(
        self,
        neighbors: Any,
        weights: Any = None,
        id_order: Any = None,
        silence_warnings: bool = False,
        ids: Any = None,
    ) -> None:
        self.neighbors = neighbors
        self.weights = weights or {site: [1.0] * len(row) for site, row in neighbors.items()}
        self.transformations = {"O": self.weights.copy()}
        self._start(None, sorted(neighbors) if id_order is None else id_order, silence_warnings)
        self._id_order_set = id_order is not None

    def _start(self, links: Links | None, ids: Any, silence_warnings: bool) -> None:
        self._n = len(self.neighbors) if links is None else links.n
        if links is not None:
            for name in ("neighbors", "weights", "transformations", "_id_order"):
                self.__dict__.pop(name, None)
        if ids is not None:
            checked_ids(ids, self._n)
            self._id_order = ids.tolist() if hasattr(ids, "tolist") else list(ids)
        self._listed, self._transform, self._id_order_set = links, "O", ids is not None
        self.silence_warnings = silence_warnings
        self._reset()
        if not silence_warnings and self.n_components > 1:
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

    def _reset(self) -> None:
        self._cache: dict[str, Any] = {}

    def _arrays(self) -> Links:
        assert self._listed is not None
        return self._listed

    def _uses_dicts(self) -> bool:
        return not vars(self).keys().isdisjoint(("neighbors", "weights", "transformations"))

    @_derived
    def _links(self) -> Links:
        if self._uses_dicts():
            return Links.from_dicts(self._id_order, self.neighbors, self.weights)
        return self._arrays().transformed(self._transform)

    @_derived
    def _weights(self) -> Weights:
        return self._links.weights()

    @cached_property
    def _id_order(self) -> list[Any]:
        return list(range(self._n))

    @cached_property
    def neighbors(self) -> dict[Any, list[Any]]:
        ids, links = self._id_order, self._arrays()
        return links.by_site(ids, [ids[j] for j in links.indices.tolist()])

    @cached_property
    def transformations(self) -> dict[str, dict[Any, list[float]]]:
        links = self._arrays()
        return {
            how: links.by_site(self._id_order, links.transformed(how).values.tolist())
            for how in dict.fromkeys(("O", self._transform))
        }

    @cached_property
    def weights(self) -> dict[Any, list[float]]:
        return self.transformations[self._transform]

    def get_transform(self) -> str:
        return self._transform

    def set_transform(self, value: str = "B") -> None:
        """Standardise the original weights: O (none), B, R, D or V."""
        how = checked_transform(value)
        if self._uses_dicts():
            if how not in self.transformations:
                Links.add_transformation(self, how)
            self.weights = self.transformations[how]
        elif how == self._transform:
            return
        self._transform = how
        self._reset()

    transform = property(get_transform, set_transform)

    @property
    def id_order(self) -> list[Any]:
        return self._id_order

    @id_order.setter
    def id_order(self, ids: Any) -> None:
        if len(ids) != self.n or set(ids) != self.neighbors.keys() or not self.weights:
            raise InputError("id_order must list each of the weights' ids once.")
        self._id_order, self._id_order_set = list(ids), True
        self._reset()

    @property
    def id_order_set(self) -> bool:
        return self._id_order_set

    @property
    def n(self) -> int:
        return len(self.neighbors) if "neighbors" in vars(self) else self._n

    @_derived
    def id2i(self) -> dict[Any, int]:
        return {site: i for i, site in enumerate(self._id_order)}

    @_derived
    def neighbor_offsets(self) -> dict[Any, list[int]]:
        return self._links.by_site(self._id_order, self._links.indices.tolist())

    @_derived
    def sparse(self) -> Any:
        return sparse.csr_matrix(self._weights._matrix, copy=True)

    @_derived
    def s0(self) -> float:
        return self._weights._matrix.sum()

    @_derived
    def s1(self) -> float:
        return np.square((self.sparse + self.sparse.T).data).sum() / 2

    @_derived
    def s2array(self) -> Any:
        return np.square(np.asarray(self.sparse.sum(axis=1) + self.sparse.sum(axis=0).T))

    @_derived
    def s2(self) -> float:
        return self.s2array.sum()

    @_derived
    def _counts(self) -> Any:
        return np.diff(self._links.indptr)

    @_derived
    def cardinalities(self) -> dict[Any, int]:
        return dict(zip(self._id_order, self._counts.tolist(), strict=True))

    @_derived
    def islands(self) -> list[Any]:
        return [self._id_order[i] for i in np.flatnonzero(self._counts == 0)]

    @_derived
    def histogram(self) -> list[tuple[int, int]]:
        return list(enumerate(np.bincount(self._counts).tolist()))[self.min_neighbors :]

    nonzero = property(lambda self: len(self._links.indices))
    pct_nonzero = property(lambda self: 100 * self.nonzero / self.n**2)
    min_neighbors = property(lambda self: int(self._counts.min()))
    mean_neighbors = property(lambda self: self._counts.mean())
    max_neighbors = property(lambda self: int(self._counts.max()))
    sd = property(lambda self: self._counts.std())
    n_components = property(lambda self: int(self._weights.components.max()) + 1)
    component_labels = property(lambda self: self._weights.components)
    asymmetries = property(lambda self: self.asymmetry())

    def __getitem__(self, site: Any) -> dict[Any, float]:
        return dict(zip(self.neighbors[site], self.weights[site], strict=True))

    def __iter__(self) -> Iterator[tuple[Any, dict[Any, float]]]:
        return ((site, self[site]) for site in self._id_order)

    def full(self) -> tuple[Any, list[Any]]:
        """Return the dense matrix, and the ids of its rows."""
        return self.sparse.toarray(), self._id_order

    def asymmetry(self, intrinsic: bool = True) -> list[tuple[Any, Any]]:
        """List the pairs whose two weights differ, or if not `intrinsic`, that link one way."""
        matrix = self.sparse if intrinsic else self.sparse != 0
        rows, columns = (matrix != matrix.T).sorted_indices().nonzero()
        return [(self._id_order[i], self._id_order[j]) for i, j in zip(rows, columns, strict=True)]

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
        if installed("libpysal") is not None:
            options = remove_symmetric, drop_islands, focal_col, neighbor_col, weight_col
            return super().to_adjlist(*options, sort_joins)
        pandas, entries, ids = require("pandas"), self.sparse.tocoo(), np.array(self._id_order)
        columns = {focal_col: ids[entries.row], neighbor_col: ids[entries.col]}
        table = pandas.DataFrame(columns | {weight_col: entries.data})
        if remove_symmetric:
            ends = np.sort(np.column_stack([entries.row, entries.col]), axis=1)
            table = table[~pandas.DataFrame(ends).duplicated()]
        if self.islands and (
            drop_islands is False or (drop_islands is None and self.silence_warnings)
        ):
            loops = {focal_col: self.islands, neighbor_col: self.islands, weight_col: 0}
            table = pandas.concat([table, pandas.DataFrame(loops)], ignore_index=True)
        return table.sort_values([focal_col, neighbor_col]) if sort_joins else table

    def set_shapefile(self, shapefile: Any, idVariable: Any = None, full: bool = False) -> None:
        """Record the names that go in the header of a weights file."""
        self._shpName = shapefile if full else os.path.basename(shapefile).partition(".")[0]
        self._varName = idVariable

    def to_file(self, path: Any = "", format: str | None = None) -> None:
        """Write any of libpysal's formats, or without libpysal those of `Weights.write`."""
        if installed("libpysal") is not None:
            super().to_file(os.fspath(path), format)
        else:
            Weights(self.sparse, self._id_order).write(_with_suffix(path, format))

    @classmethod
    def from_file(cls, path: Any = "", format: str | None = None) -> "W":
        """Read any of libpysal's formats, or without libpysal those of `Weights.read`."""
        if installed("libpysal") is not None:
            read = _Base.from_file(os.fspath(path), format)
            links = Links.from_dicts(read.id_order, read.neighbors, read.weights)
            return W._from_links(links, read.id_order)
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
