"""The extreme real eigenvalues of directed weights."""

import numpy as np
from scipy import sparse

from arealfast._resources import require_memory
from arealfast.linalg._links import canonical, row_of_entries, with_values


def cyclic_part(matrix: sparse.csr_array) -> sparse.csr_array:
    """Keep the links within strong components: the others change no eigenvalue."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix, connection="strong")
    if count == 1:
        return matrix
    within = labels[row_of_entries(matrix)] == labels[matrix.indices]
    return canonical(with_values(matrix, matrix.data * within).copy())


def largest_real_eigenvalue(matrix: sparse.csr_array, sign: int, workers: int | None) -> float:
    """Return the largest real eigenvalue of `sign * matrix`, or zero if none is positive."""
    require_memory(16 * matrix.shape[0] ** 2, "The eigenvalues", "Use fewer sites.")
    values = sign * np.linalg.eigvals(matrix.toarray())
    return float(values.real[values.imag == 0].max(initial=0))
