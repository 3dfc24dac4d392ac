"""The one form in which weights are stored."""

from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import real_array
from arealfast._errors import InputError, InputTypeError, SizeError
from arealfast._results import read_only
from arealfast._types import Floats, Integers

MOST_ENTRIES = 2**31 - 1
"""The limit on sites and on links, so that the indices of weights are always 32-bit."""


def require_indexable(count: int, what: str) -> None:
    if count > MOST_ENTRIES:
        raise SizeError(
            f"These weights would have {count:,} {what}; the limit is {MOST_ENTRIES:,}. "
            "Use a sparser graph or split the region."
        )


def frozen_matrix(data: Floats, indices: Integers, indptr: Integers) -> sparse.csr_array:
    """Wrap arrays that we own: sorted rows with no duplicate, zero or non-finite entry."""
    n = len(indptr) - 1
    require_indexable(len(indices), "links")
    matrix = sparse.csr_array((n, n))
    matrix.data = read_only(np.ascontiguousarray(data, np.float64))
    matrix.indices = read_only(np.ascontiguousarray(indices, np.int32))
    matrix.indptr = read_only(np.ascontiguousarray(indptr, np.int32))
    matrix.has_canonical_format = True
    return matrix


def canonical_matrix(source: Any) -> sparse.csr_array:
    """Copy a sparse or dense matrix to the stored form."""
    if not sparse.issparse(source):
        source = real_array(source, "A weights matrix")
    elif source.dtype.kind not in "biuf":
        raise InputTypeError(f"Weights must be real numbers, not {source.dtype}.")
    if len(source.shape) != 2 or source.shape[0] != source.shape[1] or source.shape[0] == 0:
        raise InputError(
            f"A weights matrix must be square, with a row for each site; got shape {source.shape}."
        )
    require_indexable(source.shape[0], "sites")
    matrix = sparse.csr_array(source, dtype=np.float64, copy=True)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"The sparse matrix is damaged: {error}. Build it again.") from error
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entry = np.flatnonzero(~np.isfinite(matrix.data))[0]
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"The weight at ({row}, {matrix.indices[entry]}) is {matrix.data[entry]}. "
            "Weights must be finite; use 0 for no link."
        )
    matrix.eliminate_zeros()
    return frozen_matrix(matrix.data, matrix.indices, matrix.indptr)
