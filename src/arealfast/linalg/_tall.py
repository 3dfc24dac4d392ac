"""Least squares on tall matrices, through their triangular factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealfast._kernels import krylov
from arealfast._resources import resolve_workers
from arealfast._types import Floats


class Product(NamedTuple):
    """`matrix @ values` for a canonical matrix, which is computed in pieces and never stored."""

    matrix: sparse.csr_array | None
    values: Floats


def triangular_factors(
    shared: Sequence[Floats | Product],
    each: Sequence[Floats | Product],
    row_scale: Floats | None = None,
    workers: int | None = None,
) -> Floats:
    """Return a stack of `triangular_factor`s: the j-th of `shared` and column j of `each` block."""
    blocks = [b if isinstance(b, Product) else Product(None, b) for b in (*shared, *each)]
    width = sum(block.values.shape[1] for block in blocks[: len(shared)])
    count = blocks[-1].values.shape[1] if each else 1
    rows = krylov.tall_qr(blocks, width, len(each), count, row_scale, resolve_workers(workers))
    triangles = np.empty((count, len(rows), len(rows)))
    triangles[:, :, :width] = rows[:, :width]
    triangles[:, :, width:] = (
        rows[:, width:].reshape(len(rows), len(each), count).transpose(2, 0, 1)
    )
    return triangles


def triangular_factor(
    blocks: Sequence[Floats], row_scale: Floats | None = None, workers: int | None = None
) -> Floats:
    """Return R with R'R = Z'Z, for the (n, any) blocks side by side with their rows scaled.

    Any combination of the columns of Z has the length of the same combination of those of R.
    """
    return triangular_factors(blocks, (), row_scale, workers)[0]


def back_substitute(triangle: Floats, right: Floats) -> Floats:
    """Solve a small upper triangular system, which may have no rows."""
    # Partial pivoting never swaps the rows of a triangle, and NumPy's call is the quicker.
    return np.array(np.linalg.solve(triangle, right) if len(triangle) else right, np.float64)


def small_triangles(matrices: Floats) -> Floats:
    """Return the triangular factor of a small matrix, or of each in a stack."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))
