"""What single passes over the links tell of a matrix: its size in norm, and a hidden symmetry.

Matrices here are canonical: sorted rows, 32-bit indices, and no duplicate or zero entry.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealfast._errors import SizeError
from arealfast._kernels import field as kernels
from arealfast._results import read_only
from arealfast._types import Floats, Integers

SYMMETRY_TOLERANCE = 1e-10
# Row sums that differ by less than this are equal but for rounding.
_SUM_TOLERANCE = 1e-13
# Products of two scales must stay in range.
_WIDEST_LOG_SCALE = 300.0


class Survey(NamedTuple):
    """The extreme weights, and the extreme sums of absolute weights over rows that have any."""

    least_weight: float
    greatest_weight: float
    least_sum: float
    greatest_sum: float
    first_self_link: int

    @property
    def is_nonnegative(self) -> bool:
        return self.least_weight > 0

    @property
    def common_sum(self) -> float | None:
        """The absolute sum of every row that has links, if they share one."""
        total = self.greatest_sum
        if abs(total - self.least_sum) > _SUM_TOLERANCE * total:
            return None
        return 1.0 if abs(total - 1) <= _SUM_TOLERANCE else total


class Symmetry(NamedTuple):
    """A positive k for which W / k[:, None] is symmetric, and K^-1/2 W K^1/2."""

    scale: Floats
    matrix: sparse.csr_array
    origin: str
    """One of "ones", "hint", "degrees" and "walk", which leaves a factor open per component."""


def survey(matrix: sparse.csr_array) -> Survey:
    return Survey(**kernels.survey(matrix))


def with_values(matrix: sparse.csr_array, values: Floats) -> sparse.csr_array:
    """Return a matrix that shares the links of `matrix`."""
    # SciPy's constructor takes as long as a small factorisation.
    result = copy.copy(matrix)
    result.data, result.has_canonical_format = read_only(values), True
    return result


def canonical(matrix: sparse.sparray) -> sparse.csr_array:
    """Bring a matrix that we have just computed to the canonical form, in place if it is CSR."""
    result = sparse.csr_array(matrix)
    result.sum_duplicates()
    result.eliminate_zeros()
    if result.nnz > np.iinfo(np.int32).max:
        raise SizeError(f"A matrix of {result.nnz:,} entries is more than arealfast can index.")
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def row_of_entries(matrix: sparse.csr_array) -> Integers:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def scaled(
    matrix: sparse.csr_array, rows: Floats | None = None, columns: Floats | None = None
) -> sparse.csr_array:
    """Return diag(rows) @ matrix @ diag(columns), on the same links."""
    values = matrix.data
    if rows is not None:
        values = values * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        values = values * columns[matrix.indices]
    return with_values(matrix, values)


def identity(n: int) -> sparse.csr_array:
    return canonical(sparse.eye_array(n, format="csr"))


def union_of_links(matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Return a positive matrix with an entry wherever one of the matrices stores one."""
    first, *others = (with_values(matrix, np.ones(matrix.nnz)) for matrix in matrices)
    return canonical(sum(others, first)) if others else first


def asymmetric_pair(matrix: sparse.csr_array, scale: Floats | None) -> tuple[int, int] | None:
    """Return sites with w_ij / k_i != w_ji / k_j, if there are any."""
    return kernels.mirror(matrix, scale, SYMMETRY_TOLERANCE)


def walked_log_scale(matrix: sparse.csr_array) -> Floats:
    """Return the only log k that can make W symmetric, with mean zero in each component."""
    log_scale = np.empty(matrix.shape[0])
    component, _ = kernels.walk(matrix, log_scale)
    log_scale -= (np.bincount(component, log_scale) / np.bincount(component))[component]
    return log_scale


def reciprocal_degrees(matrix: sparse.csr_array) -> Floats | None:
    """Return 1 / degree as the rows spell it, if each starts with that, however it was rounded."""
    degrees = np.diff(matrix.indptr)
    first = matrix.data.take(matrix.indptr[:-1], mode="clip")
    first[degrees == 0] = 1
    sums = first * np.maximum(degrees, 1)
    return first if sums.min() > 0.999 and sums.max() < 1.001 else None


def _candidate_scales(
    matrix: sparse.csr_array, hint: Floats | None
) -> Iterator[tuple[str, Floats]]:
    if hint is not None and hint.min() > 0:
        yield "hint", np.ascontiguousarray(hint)
    if asymmetric_pair(matrix, None) is None:
        yield "ones", np.ones(matrix.shape[0])
    if (scale := reciprocal_degrees(matrix)) is not None:
        yield "degrees", scale
    if kernels.mirror(matrix, None, math.inf) is None:
        log_scale = walked_log_scale(matrix)
        if np.abs(log_scale).max() < _WIDEST_LOG_SCALE:
            yield "walk", np.exp(log_scale)


def find_symmetry(
    matrix: sparse.csr_array, hint: Floats | None, workers: int = 1
) -> Symmetry | None:
    """Find the symmetric matrix that `matrix` is a rescaling of, if there is one."""
    if kernels.mirror(matrix, None, 0.0, None, workers) is None:
        return Symmetry(read_only(np.ones(matrix.shape[0])), matrix, "ones")
    values = np.empty(matrix.nnz)
    for origin, scale in _candidate_scales(matrix, hint):
        if kernels.mirror(matrix, scale, SYMMETRY_TOLERANCE, values, workers) is None:
            return Symmetry(read_only(scale), with_values(matrix, values), origin)
    return None


def similar_symmetric(matrix: sparse.csr_array) -> sparse.csr_array | None:
    """Return what `find_symmetry` would as its matrix, even where k is beyond floating point."""
    values = np.empty(matrix.nnz)
    if kernels.mirror(matrix, None, math.inf, values) is not None:
        return None
    log_scale = walked_log_scale(matrix)
    steps = (log_scale[matrix.indices] - log_scale[row_of_entries(matrix)]) / 2
    balanced = matrix.data * np.exp(steps.clip(-_WIDEST_LOG_SCALE, _WIDEST_LOG_SCALE))
    # What is left is antisymmetric, and so moves eigenvalues only to second order.
    is_similar = np.all(np.abs(balanced - values) <= 1e-8 * np.abs(values))
    if is_similar and asymmetric_pair(with_values(matrix, np.sign(matrix.data)), None) is None:
        return with_values(matrix, values)
    return None


def two_step_radius_bound(matrix: sparse.csr_array) -> float:
    """Bound the spectral radius by the walks of two steps, which hubs inflate less than one."""
    absolute = matrix if matrix.data.min() > 0 else with_values(matrix, np.abs(matrix.data))
    sums = absolute @ np.ones(matrix.shape[0])
    largest = float(sums.max())
    sums /= largest
    return largest * math.sqrt((absolute @ sums).max() / largest)
