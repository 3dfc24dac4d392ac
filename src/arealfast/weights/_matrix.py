"""The one form in which weights are stored."""

from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import real_array
from arealfast._errors import InputError, InputTypeError, SizeError
from arealfast._resources import require_memory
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


def require_room(links: int, remedy: str, bytes_per_link: int = 12) -> None:
    """Refuse links that cannot be stored, with their predicted size."""
    needed = links * bytes_per_link
    if links > MOST_ENTRIES:
        raise SizeError(
            f"These weights would have about {links:,} links and need {needed / 1e9:,.1f} GB of "
            f"memory; the limit is {MOST_ENTRIES:,} links. {remedy}"
        )
    require_memory(needed, f"Weights with {links:,} links", remedy)


def row_starts(counts: Integers, remedy: str, bytes_per_link: int = 12) -> Integers:
    """Return the index pointer for rows of these lengths, once they are known to fit."""
    require_room(int(counts.sum(dtype=np.int64)), remedy, bytes_per_link)
    indptr = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=indptr[1:], dtype=np.int32)
    return indptr


def link_rows(indptr: Integers) -> Integers:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def row_of_entry(indptr: Integers, entry: int) -> int:
    return int(np.searchsorted(indptr, entry, side="right")) - 1


def _stored(data: Floats, indices: Integers, indptr: Integers) -> sparse.csr_array:
    n = len(indptr) - 1
    require_indexable(len(indices), "links")
    matrix = sparse.csr_array((n, n))
    matrix.data = read_only(data)
    matrix.indices = read_only(np.ascontiguousarray(indices, np.int32))
    matrix.indptr = read_only(np.ascontiguousarray(indptr, np.int32))
    matrix.has_canonical_format = True
    return matrix


def frozen_matrix(data: Floats, indices: Integers, indptr: Integers) -> sparse.csr_array:
    """Wrap arrays that we own: sorted rows with no duplicate, zero or non-finite entry."""
    return _stored(np.ascontiguousarray(data, np.float64), indices, indptr)


def binary_matrix(indices: Integers, indptr: Integers) -> sparse.csr_array:
    """Give weight one to the links in sorted rows that we own.

    Most such weights are standardised at once, so the ones share one place in memory until
    a kernel needs them spread out.
    """
    return _stored(np.broadcast_to(1.0, len(indices)), indices, indptr)


def is_binary(matrix: sparse.csr_array) -> bool:
    data = matrix.data
    return bool(np.all(data[:64] == 1) and (data.strides == (0,) or np.all(data == 1)))


def reweighted(pattern: sparse.csr_array, data: Floats) -> sparse.csr_array:
    """Put finite weights on the links of a stored matrix; those of weight zero go."""
    if data.all():
        return frozen_matrix(data, pattern.indices, pattern.indptr)
    return canonical_matrix(
        sparse.csr_array((data, pattern.indices, pattern.indptr), pattern.shape)
    )


def pattern_of(matrix: sparse.csr_array) -> sparse.csr_array:
    return binary_matrix(matrix.indices, matrix.indptr)


def summed_links(n: int, rows: Integers, columns: Integers, values: Any) -> sparse.csr_array:
    """Add up links that come in any order. If that is the stored order, their arrays are shared."""
    if len(rows) and np.all(rows[1:] >= rows[:-1]):
        ends = np.flatnonzero(np.append(rows[1:] != rows[:-1], True))
        indptr = np.zeros(n + 1, columns.dtype)
        indptr[1:][rows[ends]] = ends + 1
        np.maximum.accumulate(indptr, out=indptr)
        matrix = sparse.csr_array((values, columns, indptr), (n, n))
        if matrix.has_canonical_format:
            return matrix
    return sparse.csr_array((values, (rows, columns)), (n, n))


def linked_pairs(n: int, rows: Integers, columns: Integers) -> sparse.csr_array:
    """Give weight one to directed links in any order, however often each is listed."""
    return pattern_of(summed_links(n, rows, columns, np.ones(len(rows), bool)))


def submatrix(matrix: sparse.csr_array, positions: Integers) -> sparse.csr_array:
    """Return the rows and columns at distinct positions, in that order."""
    part = matrix[positions][:, positions]
    part.sort_indices()
    return frozen_matrix(part.data, part.indices, part.indptr)


def _checked_copy(source: Any) -> Any:
    """Copy a sparse matrix, and check the indices that SciPy's own routines would trust."""
    try:
        matrix = source.copy()
        if hasattr(matrix, "indptr"):
            if np.any(matrix.indptr[1:] < matrix.indptr[:-1]):
                raise ValueError("its index pointer decreases")
            matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"The sparse matrix is damaged: {error}. Build it again.") from error
    if matrix.format in ("csr", "csc", "coo", "bsr") and matrix.dtype != bool:
        # Repeated entries are about to be added, which a narrow type could not hold.
        matrix.data = matrix.data.astype(np.float64, copy=False)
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
    if sparse.issparse(source):
        require_indexable(source.nnz, "links")
        require_memory(12 * source.nnz + 4 * source.shape[0], "This matrix", "Split the region.")
        source = _checked_copy(source)
    else:
        require_room(int(np.count_nonzero(source)), "Use a sparser graph.", bytes_per_link=40)
    matrix = sparse.csr_array(source)
    matrix.sum_duplicates()
    least, most = matrix.data.min(initial=1), matrix.data.max(initial=1)
    if least == most == 1:
        return pattern_of(matrix)
    if not (np.isfinite(least) and np.isfinite(most)):
        entry = int(np.argmin(np.isfinite(matrix.data)))
        row = row_of_entry(matrix.indptr, entry)
        raise InputError(
            f"The weight at ({row}, {matrix.indices[entry]}) is {matrix.data[entry]}. "
            "Weights must be finite; use 0 for no link."
        )
    if least <= 0:
        matrix.eliminate_zeros()
    return frozen_matrix(matrix.data, matrix.indices, matrix.indptr)


def is_symmetric(matrix: sparse.csr_array, tolerance: float = 1e-14) -> bool:
    mirror = matrix.tocsc()
    if not np.array_equal(mirror.indptr, matrix.indptr):
        return False
    return np.array_equal(mirror.indices, matrix.indices) and (
        np.array_equal(mirror.data, matrix.data)
        or np.allclose(mirror.data, matrix.data, rtol=tolerance, atol=0)
    )
