"""Least squares on tall matrices, through their triangular factors."""

from collections.abc import Sequence

import numpy as np

from arealfast._kernels import krylov
from arealfast._resources import resolve_workers
from arealfast._types import Floats


def triangular_factor(
    blocks: Sequence[Floats], row_scale: Floats | None = None, workers: int | None = None
) -> Floats:
    """Return R with R'R = Z'Z, for the (n, any) blocks side by side with their rows scaled.

    Any combination of the columns of Z has the length of the same combination of those of R.
    """
    return krylov.tall_qr(list(blocks), row_scale, resolve_workers(workers))


def back_substitute(triangle: Floats, right: Floats) -> Floats:
    """Solve a small upper triangular system, which may have no rows."""
    # Partial pivoting never swaps the rows of a triangle, and NumPy's call is the quicker.
    return np.array(np.linalg.solve(triangle, right) if len(triangle) else right, np.float64)


def small_triangles(matrices: Floats) -> Floats:
    """Return the triangular factor of a small matrix, or of each in a stack."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))
