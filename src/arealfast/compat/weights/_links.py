"""Weights as PySAL lists them: each site's neighbours in any order, zero weights included."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.weights import Weights
from arealfast.weights._matrix import canonical_matrix, link_rows
from arealfast.weights._parts import Parts

TRANSFORMS = ("O", "B", "R", "D", "V")


@dataclass(frozen=True)
class Links:
    indptr: Integers
    indices: Integers
    values: Floats
    coordinates: Floats | None = None

    @classmethod
    def of(cls, w: Weights) -> Self:
        return cls(w._matrix.indptr, w._matrix.indices, w._matrix.data, w._coordinates)

    @classmethod
    def from_dicts(
        cls, ids: Sequence[Any], neighbors: Mapping[Any, Any], weights: Mapping[Any, Any]
    ) -> Self:
        position = dict(zip(ids, range(len(ids)), strict=True))
        try:
            rows, value_rows = [neighbors[i] for i in ids], [weights[i] for i in ids]
            indices = np.fromiter(map(position.__getitem__, chain.from_iterable(rows)), np.int32)
        except KeyError as error:
            raise InputError(
                f"The weights mention {error.args[0]!r}, but lack it in their neighbors, weights "
                "or id_order. Give every site an entry in each."
            ) from None
        counts = np.fromiter(map(len, rows), np.int64, len(rows))
        uneven = np.flatnonzero(counts != np.fromiter(map(len, value_rows), np.int64, len(rows)))
        if len(uneven):
            raise InputError(f"Site {ids[uneven[0]]!r} needs one weight for each neighbour.")
        values = np.fromiter(chain.from_iterable(value_rows), np.float64, len(indices))
        return cls(np.append(0, np.cumsum(counts)), indices, values)

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def by_site(self, ids: Sequence[Any], entries: list[Any]) -> dict[Any, list[Any]]:
        rows = [entries[start:end] for start, end in pairwise(self.indptr.tolist())]
        return dict(zip(ids, rows, strict=True))

    def transformed(self, how: str) -> Self:
        if how == "O":
            return self
        if how == "B":
            return replace(self, values=np.ones(len(self.values)))
        values = self.values
        if how != "D":
            terms = values if how == "R" else values**2
            sums = np.bincount(link_rows(self.indptr), terms, self.n)
            scales = np.where(sums == 0, 1, sums if how == "R" else np.sqrt(sums))
            values = values / np.repeat(scales, np.diff(self.indptr))
        if how != "R" and len(values):
            values = values * ((1 if how == "D" else self.n) / values.sum())
        return replace(self, values=values)

    def weights(self) -> Weights:
        """Return these links without ids, since PySAL matches data by position."""
        matrix = sparse.csr_array((self.values, self.indices, self.indptr), (self.n, self.n))
        return Weights._of(Parts(canonical_matrix(matrix), None, self.coordinates))
