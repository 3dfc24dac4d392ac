"""Weights as PySAL lists them: each site's neighbours in any order, zero weights included."""

import array
import gc
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._checks import one_of
from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.weights import Weights
from arealfast.weights._matrix import canonical_matrix, link_rows
from arealfast.weights._parts import Parts

_TRANSFORMS = ("O", "B", "R", "D", "V")


def _positions(sites: list[Any], ids: Sequence[Any]) -> Integers:
    """Find each site among the ids, or raise a `KeyError`."""
    n = len(ids)
    # Most weights number their sites in order, which saves a look-up for every link.
    if list(ids) == list(range(n)):
        with suppress(TypeError, OverflowError):
            positions = np.frombuffer(array.array("i", sites), np.intc)
            if np.all((positions >= 0) & (positions < n)):
                return positions
    return np.fromiter(map(dict(zip(ids, range(n), strict=True)).__getitem__, sites), np.int32)


def checked_transform(value: Any) -> str:
    return one_of(value.upper() if isinstance(value, str) else value, "transform", _TRANSFORMS)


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
        try:
            rows, value_rows = [neighbors[i] for i in ids], [weights[i] for i in ids]
            indices = _positions(list(chain.from_iterable(rows)), ids)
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

    @classmethod
    def add_transformation(cls, w: Any, how: str) -> Self:
        """Standardise the original weights of a `W` that holds dicts, and file them in it."""
        original = w.transformations["O"]
        links = cls.from_dicts(w.id_order, w.neighbors, original).transformed(how)
        rows = links.by_site(w.id_order, links.values.tolist())
        w.transformations[how] = original | rows  # in the original's order
        return links

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def by_site(self, ids: Sequence[Any], entries: list[Any]) -> dict[Any, list[Any]]:
        # The collector would search the whole heap for cycles, again and again, as lists pile up.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            rows = (entries[start:end] for start, end in pairwise(self.indptr.tolist()))
            return dict(zip(ids, rows, strict=True))
        finally:
            if was_collecting:
                gc.enable()

    def transformed(self, how: str) -> Self:
        if how != "O" and how not in self._transformed:
            self._transformed[how] = self._standardized(how)
        return self._transformed.get(how, self)

    @cached_property
    def _transformed(self) -> dict[str, Self]:
        return {}

    def _standardized(self, how: str) -> Self:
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

    def symmetrized(self) -> Self:
        """List the reverse of each one-way link at the end of its row, with the same weight."""
        rows, columns = link_rows(self.indptr).astype(np.int64), self.indices.astype(np.int64)
        one_way = ~np.isin(columns * self.n + rows, rows * self.n + columns)
        starts = np.append(rows, columns[one_way])
        order = np.argsort(starts, kind="stable")
        return replace(
            self,
            indptr=np.append(0, np.cumsum(np.bincount(starts, minlength=self.n))),
            indices=np.append(columns, rows[one_way])[order].astype(np.int32),
            values=np.append(self.values, self.values[one_way])[order],
        )

    @cached_property
    def weights(self) -> Weights:
        """These links without ids, since PySAL matches data by position."""
        matrix = sparse.csr_array((self.values, self.indices, self.indptr), (self.n, self.n))
        return Weights._of(Parts(canonical_matrix(matrix), None, self.coordinates))
