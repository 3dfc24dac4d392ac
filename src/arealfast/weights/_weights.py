"""The Weights class."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import one_of
from arealfast._results import read_only
from arealfast._types import Floats, Integers
from arealfast.weights._ids import IdArray, checked_ids
from arealfast.weights._matrix import canonical_matrix, frozen_matrix


class Weights:
    """A neighbour graph with a weight on each link."""

    _matrix: sparse.csr_array
    _ids: IdArray | None
    _style: str
    _variances: Floats | None
    """The diagonal of K that goes with the standardisation; None where none was applied."""
    _coordinates: Floats | None
    """Positions of the sites, (n, 1 to 3), where a builder knew them. They only guide orderings."""

    def __init__(self, source: Any, ids: Any = None) -> None:
        self._matrix = canonical_matrix(source)
        self._ids = None if ids is None else checked_ids(ids, self.n)
        self._style = "binary" if np.all(self._matrix.data == 1) else "original"
        self._variances = self._coordinates = None

    @property
    def n(self) -> int:
        """The number of sites."""
        return self._matrix.shape[0]

    @cached_property
    def ids(self) -> tuple[Any, ...] | None:
        """The sites' ids in order, or None for weights that take data by position."""
        return None if self._ids is None else tuple(self._ids.tolist())

    @property
    def style(self) -> str:
        """The standardisation in force; "original" for other weights than ones, as given."""
        return self._style

    @property
    def sparse(self) -> sparse.csr_array:
        """The weights as a read-only SciPy `csr_array`."""
        return frozen_matrix(self._matrix.data, self._matrix.indices, self._matrix.indptr)

    @property
    def cardinalities(self) -> Integers:
        """The number of neighbours of each site."""
        return read_only(np.diff(self._matrix.indptr))

    @property
    def islands(self) -> Integers:
        """The positions of the sites that have no neighbours."""
        return read_only(np.flatnonzero(self.cardinalities == 0))

    def standardize(self, style: str) -> Weights:
        """Return these links with weights in another style."""
        one_of(style, "style", ("binary", "row"))
        matrix = self.sparse.copy()
        if style == "binary":
            matrix.data[:] = 1
            result = Weights(matrix, self._ids)
        else:
            sums = np.where(self.cardinalities > 0, matrix.sum(axis=1), 1.0)
            matrix.data /= np.repeat(sums, self.cardinalities)
            result = Weights(matrix, self._ids)
            result._variances = (1 if self._variances is None else self._variances) / sums
        result._style, result._coordinates = style, self._coordinates
        return result
