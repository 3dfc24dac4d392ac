"""Weights relabelled so that neighbours lie close in memory, for long runs of products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers

# The probes of this many sites stay in a core's own cache.
_NEARBY_SITES = 8192
_SAMPLED_LINKS = 512


def is_scattered(matrix: sparse.csr_array) -> bool:
    """Tell whether most of a product's time would go to waiting for distant rows."""
    if matrix.shape[0] < 4 * _NEARBY_SITES or matrix.nnz == 0:
        return False
    links = np.random.default_rng(0).integers(matrix.nnz, size=_SAMPLED_LINKS, dtype=np.int32)
    rows = np.searchsorted(matrix.indptr, links, side="right") - 1
    return bool(np.mean(np.abs(rows - matrix.indices[links]) > _NEARBY_SITES) > 0.5)


@dataclass(frozen=True)
class LocalLinks:
    """A matrix with its sites in `order`, or in their own for None. Its rows may be unsorted."""

    matrix: sparse.csr_array
    order: Integers | None

    @classmethod
    def of(cls, matrix: sparse.csr_array, order: Integers | None) -> "LocalLinks":
        if order is None:
            return cls(matrix, None)
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order), dtype=np.int32)
        relabelled = matrix[order]
        relabelled.indices = places.take(relabelled.indices)
        relabelled.has_sorted_indices = False
        return cls(relabelled, order)

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    def in_order(self, values: Floats) -> Floats:
        return values if self.order is None else values.take(self.order)
