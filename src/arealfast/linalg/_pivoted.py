"""LU with pivoting, for the matrices that our own factorisations cannot take safely."""

import numpy as np
from scipy import sparse

from arealfast._types import Floats


class PivotedFactor:
    """SuperLU behind the interface of our own factors."""

    def __init__(self, matrix: sparse.sparray) -> None:
        from scipy.sparse.linalg import splu

        # Weights have a nearly symmetric pattern, and diagonal pivots keep its low fill.
        self._lu = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.1,
            options={"SymmetricMode": True},
        )

    @property
    def logdet(self) -> float:
        """The logarithm of the determinant's absolute value."""
        return float(np.log(np.abs(self._lu.U.diagonal())).sum())

    def solve(self, b: Floats, transpose: bool = False, workers: int | None = None) -> Floats:
        return self._lu.solve(b, "T" if transpose else "N")


def pivoted_factor(matrix: sparse.sparray) -> PivotedFactor | None:
    """Factorise a square matrix, or return None if a pivot is exactly zero."""
    try:
        return PivotedFactor(matrix)
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        return None
