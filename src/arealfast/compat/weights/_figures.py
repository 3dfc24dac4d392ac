"""What a `W` reports about itself.

As in libpysal, counts of neighbours come from the lists of links, and the rest from `sparse`.
"""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from arealfast.compat.weights._storage import Storage, derived


class Figures(Storage):
    @derived
    def id2i(self) -> dict[Any, int]:
        return {site: i for i, site in enumerate(self._id_order)}

    @derived
    def neighbor_offsets(self) -> dict[Any, list[int]]:
        return self._links.by_site(self._id_order, self._links.indices.tolist())

    @derived
    def s0(self) -> float:
        return self._weights._matrix.sum()

    @derived
    def s1(self) -> float:
        matrix = self._weights._matrix
        return np.square((matrix + matrix.T).data).sum() / 2

    @derived
    def s2array(self) -> Any:
        matrix = self._weights._matrix
        return np.square(matrix.sum(axis=1) + matrix.sum(axis=0))[:, None]

    @derived
    def diagW2(self) -> Any:
        matrix = self._weights._matrix
        return (matrix * matrix.T).sum(axis=1)

    @derived
    def diagWtW(self) -> Any:
        return self._weights._matrix.power(2).sum(axis=0)

    s2 = derived(lambda self: self.s2array.sum())
    diagWtW_WW = derived(lambda self: self.diagWtW + self.diagW2)
    trcW2 = derived(lambda self: self.diagW2.sum())
    trcWtW = derived(lambda self: self.diagWtW.sum())
    trcWtW_WW = derived(lambda self: self.diagWtW_WW.sum())
    pct_nonzero = property(lambda self: 100 * self.nonzero / self.n**2)

    @property
    def nonzero(self) -> int:
        # Dicts may list a neighbour twice.
        if self._sparse_rules() or "neighbors" in vars(self):
            return self.sparse.nnz
        return len(self._links.indices)

    @derived
    def _counts(self) -> Any:
        return np.diff(self._links.indptr)

    @derived
    def cardinalities(self) -> dict[Any, int]:
        return dict(zip(self._id_order, self._counts.tolist(), strict=True))

    @derived
    def islands(self) -> list[Any]:
        return [self._id_order[i] for i in np.flatnonzero(self._counts == 0)]

    @derived
    def histogram(self) -> list[tuple[int, int]]:
        return list(enumerate(np.bincount(self._counts).tolist()))[self.min_neighbors :]

    min_neighbors = derived(lambda self: int(self._counts.min()))
    mean_neighbors = derived(lambda self: self._counts.mean())
    max_neighbors = derived(lambda self: int(self._counts.max()))
    sd = derived(lambda self: self._counts.std())

    @derived
    def component_labels(self) -> Any:
        # libpysal counts a link of weight zero, which our own weights drop.
        if self._sparse_rules() or not self._links.values.all():
            return csgraph.connected_components(self.sparse)[1]
        return self._weights.components.astype(np.int32)

    @derived
    def n_components(self) -> int:
        return int(self.component_labels.max()) + 1

    @derived
    def asymmetries(self) -> list[tuple[Any, Any]]:
        return self.asymmetry()

    def asymmetry(self, intrinsic: bool = True) -> list[tuple[Any, Any]]:
        """List the pairs whose two weights differ, or if not `intrinsic`, that link one way."""
        matrix = self.sparse if intrinsic else self._links.transformed("B").weights._matrix
        rows, columns = (matrix != matrix.T).sorted_indices().nonzero()
        return [(self._id_order[i], self._id_order[j]) for i, j in zip(rows, columns, strict=True)]
