"""How a `W` holds its links: as arrays, until a script asks for something that it can edit."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._data._ids import checked_ids
from arealfast._errors import InputError
from arealfast.compat.weights._links import Links, checked_transform
from arealfast.weights import Weights
from arealfast.weights._matrix import canonical_matrix
from arealfast.weights._parts import Parts

_DICTS = ("neighbors", "weights", "transformations")


class derived:
    """A read-only property that is kept in `_cache`, which scripts clear after a change."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, w: Any, owner: type | None = None) -> Any:
        if w is None:
            return self
        if self._name not in w._cache:
            w._cache[self._name] = self._compute(w)
        return w._cache[self._name]

    def __set__(self, w: Any, value: Any) -> None:
        raise AttributeError(f"{self._name} follows from the weights, and cannot be assigned.")


def _same_entries(one: Any, other: sparse.csr_array) -> bool:
    return one.format == "csr" and all(
        np.array_equal(getattr(one, part), getattr(other, part))
        for part in ("indptr", "indices", "data")
    )


class Storage:
    """The dicts rule once one has been read, and so does `sparse`, until `transform` is set."""

    _listed: Links
    _n: int
    _transform = "O"

    def _hold(self, links: Links | None, ids: Any) -> None:
        """Start afresh from `links`, or from the dicts that were just set."""
        if links is not None:
            for name in (*_DICTS, "_id_order", "_listed_ids"):
                vars(self).pop(name, None)
            self._listed = links
        self._n = len(self.neighbors) if links is None else links.n
        if ids is not None:
            self._id_order = self._checked_ids(ids)
        self._transform, self._id_order_set = "O", ids is not None
        self._reset()

    def _checked_ids(self, ids: Any) -> list[Any]:
        ids = list(ids) if isinstance(ids, Iterator | str) else ids
        checked_ids(ids, self.n)
        return ids.tolist() if hasattr(ids, "tolist") else list(ids)

    def _reset(self) -> None:
        self._cache: dict[str, Any] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "__class__" and "_cache" in vars(self):
            self._become_plain()
        super().__setattr__(name, value)

    def _become_plain(self) -> None:
        """Lay the object out as libpysal does, whose classes make nothing on demand."""
        for owner in type(self).__mro__:
            for name, attribute in vars(owner).items():
                if isinstance(attribute, cached_property):
                    getattr(self, name)
        self._cache = {key: value for key, value in self._cache.items() if key == "sparse"}
        vars(self)["_sparse"] = self._cache.get("sparse")

    def _uses_dicts(self) -> bool:
        if not vars(self).keys().isdisjoint(_DICTS):
            return True
        return "_listed_ids" in vars(self) and self._listed_ids != self._id_order

    def _read_links(self, original: bool = False) -> Links:
        if self._uses_dicts():
            values = self.transformations["O"] if original else self.weights
            return Links.from_dicts(self._id_order, self.neighbors, values)
        return self._listed.transformed("O" if original else self._transform)

    @derived
    def _links(self) -> Links:
        return self._read_links()

    @property
    def _weights(self) -> Weights:
        """The weights for our kernels, with any edits of `sparse` or a subclass's own."""
        w = self._links.weights
        if not self._sparse_rules() or _same_entries(self.sparse, w._matrix):
            return w
        return Weights._of(Parts(canonical_matrix(self.sparse), None, w._coordinates))

    def _sparse_rules(self) -> bool:
        names = "sparse", "_build_sparse"
        return "sparse" in self._cache or any(
            getattr(type(self), name) is not getattr(Storage, name) for name in names
        )

    sparse = derived(lambda self: self._build_sparse())

    def _build_sparse(self) -> Any:
        links = self._links
        parts = links.values, links.indices, links.indptr
        matrix = sparse.csr_matrix(parts, (links.n, links.n), copy=True)
        matrix.sum_duplicates()
        return matrix

    # Scripts replace the matrix under this name, since `sparse` cannot be assigned.
    _sparse = property(
        lambda self: self.sparse, lambda self, matrix: self._cache.update(sparse=matrix)
    )

    @cached_property
    def _id_order(self) -> list[Any]:
        return list(range(self._n))

    @cached_property
    def _listed_ids(self) -> list[Any]:
        """The ids of the arrays' rows, whatever a script then does to the list `id_order`."""
        return list(self._id_order)

    @cached_property
    def neighbors(self) -> dict[Any, list[Any]]:
        ids, links = self._listed_ids, self._listed
        return links.by_site(ids, [ids[j] for j in links.indices.tolist()])

    @cached_property
    def transformations(self) -> dict[str, dict[Any, list[float]]]:
        links = self._listed
        return {
            how: links.by_site(self._listed_ids, links.transformed(how).values.tolist())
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
        self._transform = how
        self._reset()

    transform = property(get_transform, set_transform)

    @property
    def id_order(self) -> list[Any]:
        _ = self._listed_ids  # noted before the caller can change the list
        return self._id_order

    @id_order.setter
    def id_order(self, ids: Any) -> None:
        if len(ids) != self.n or set(ids) != set(self.id_order):
            raise InputError("id_order must list each of the weights' ids once.")
        self._id_order, self._id_order_set = list(ids), True
        self._reset()

    @property
    def id_order_set(self) -> bool:
        return self._id_order_set

    @property
    def n(self) -> int:
        return len(self.neighbors) if "neighbors" in vars(self) else self._n

    def remap_ids(self, new_ids: Any) -> None:
        """Rename the sites, given their new ids in the order of `id_order`."""
        names = dict(zip(self.id_order, self._checked_ids(new_ids), strict=True))

        def renamed(table: Any) -> dict[Any, list[Any]]:
            return {new: list(table[old]) for old, new in names.items()}

        tables = self.transformations | {self._transform: self.weights}
        self.neighbors = {new: [names[j] for j in self.neighbors[i]] for i, new in names.items()}
        self.transformations = {how: renamed(table) for how, table in tables.items()}
        self.weights, self._id_order = self.transformations[self._transform], list(names.values())
        self._reset()

    def _link_back(self) -> None:
        links = {"O": self._read_links(original=True), self._transform: self._read_links()}
        both, ids = {how: each.symmetrized() for how, each in links.items()}, self._id_order
        tables = {"O": self.transformations["O"], self._transform: self.weights}
        for how, each in both.items():
            tables[how].update(each.by_site(ids, each.values.tolist()))
        self.neighbors.update(both["O"].by_site(ids, [ids[j] for j in both["O"].indices.tolist()]))
        self.transformations = tables
        self._reset()
