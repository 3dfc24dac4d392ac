"""Families of sparse matrices that share one pattern, and so one analysis."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from arealfast._errors import InputError, SizeError
from arealfast._kernels import factor as kernel
from arealfast._resources import require_memory, resolve_workers
from arealfast._types import Floats, Integers
from arealfast.linalg.factor._analysis import Analysis, Part, sparse_parts
from arealfast.linalg.factor._factor import Factor
from arealfast.linalg.factor._layers import Layers
from arealfast.linalg.factor._pattern import FILL_REMEDY


class Traces(NamedTuple):
    """With one A and no D, these are the log-determinant, its gradient and minus its Hessian."""

    logdet: float
    first: Floats
    """tr(A^-1 B) for each B; empty if a C was given."""
    second: Floats
    """tr(A^-1 B C^-1 D), with a row for each B and a column for each D."""


def _parts_of(terms: Sequence[sparse.csr_array | Floats], n: int, symmetric: bool) -> list[Part]:
    parts = []
    for coefficient, term in enumerate(terms):
        is_sparse = sparse.issparse(term)
        if term.shape != ((n, n) if is_sparse else (n,)):
            raise InputError(
                f"Term {coefficient} has shape {term.shape}. Each term must be a sparse "
                f"{n} x {n} matrix, or an array of {n} diagonal entries."
            )
        if is_sparse:
            parts += sparse_parts(sparse.csr_array(term), coefficient, symmetric=symmetric)
        else:
            parts.append(Part(coefficient, 0, np.ascontiguousarray(term, np.float64), None))
    return parts


class Pencil:
    """The matrices ``sum(c[k] * terms[k])``, ordered and analysed once for all coefficients c.

    Parameters
    ----------
    terms : sequence of csr_array or 1-D array
        Whole square matrices, or diagonals. Their values are copied.
    symmetric : bool
        Whether every term is symmetric, so that Cholesky serves. Otherwise LU without pivoting.
    coordinates : array of shape (n, 1 to 3), optional
        A hint for the ordering.
    groups : array of n integers, optional
        A site, from zero, for each row. The sites are ordered and have the coordinates, and each
        one's rows are eliminated in turn, the lowest first. Rows with -1 come after all others.
    analysis : Analysis, optional
        That of another pencil whose pattern covers these terms.
    workers : int, optional
        Threads for the analysis.
    """

    def __init__(
        self,
        terms: Sequence[sparse.csr_array | Floats],
        *,
        symmetric: bool,
        coordinates: Floats | None = None,
        groups: Integers | None = None,
        analysis: Analysis | None = None,
        workers: int | None = None,
    ) -> None:
        if not len(terms):
            raise InputError("A pencil needs at least one term.")
        workers = resolve_workers(workers)
        self.n: int = terms[0].shape[0] if analysis is None else analysis.n
        self.symmetric = symmetric
        parts = _parts_of(terms, self.n, symmetric)
        self.analysis = analysis or Analysis.of(parts, self.n, coordinates, workers, groups)
        self._terms = self.analysis.place(parts, workers)
        self._term_count = len(terms)
        self._sides = 1 if symmetric else 2

    def logdets(self, coefficients: ArrayLike, workers: int | None = None) -> Floats:
        """Return the log-determinant for each row of coefficients, keeping no factor.

        It is NaN where a pivot is not positive, which for Cholesky means not positive definite.
        Up to four rows share one pass, and a row's result does not depend on the others.
        """
        rows = self._checked(coefficients, ndim=2)
        workers = resolve_workers(workers)
        batch = max(min(len(rows), kernel.LANES), 1)
        try:
            self._require_room(batch, workers, keep=False)
        except SizeError:
            batch = 1
            self._require_room(batch, workers, keep=False)
        return self._terms.logdets(self._sides, rows, batch, workers)

    def factor(self, coefficients: ArrayLike, workers: int | None = None) -> Factor | None:
        """Return the factor of one matrix, or None where a pivot is not positive."""
        row = self._checked(coefficients, ndim=1)
        workers = resolve_workers(workers)
        self._require_room(1, workers, keep=True)
        panels = kernel.Panels(self._terms, self._sides, row, workers)
        if math.isnan(panels.logdet):
            return None
        return Factor(
            panels, self.analysis, self._terms, self._term_count, symmetric=self.symmetric
        )

    def traces(
        self,
        a: ArrayLike,
        left: ArrayLike,
        *,
        c: ArrayLike | None = None,
        right: ArrayLike | None = None,
        workers: int | None = None,
    ) -> Traces | None:
        """Return exact traces, keeping no factor, or None where a pivot is not positive.

        `a` and `c` are the coefficients of A and C, and the rows of `left` and `right` those of
        each B and each D. By default C is A, and the D are the B.
        """
        layers = Layers(symmetric=self.symmetric)
        A = layers.base(self._checked(a, ndim=1))
        C = A if c is None else layers.base(self._checked(c, ndim=1))
        rows = self._checked(left, ndim=2)
        Bs = [layers.direction(row, A, C) for row in rows]
        is_mirrored = right is None and (self.symmetric or c is None)
        if is_mirrored:
            Ds = [B.transposed for B in Bs] if self.symmetric else Bs
        else:
            rows = rows if right is None else self._checked(right, ndim=2)
            Ds = [layers.direction(row, C, A) for row in rows]
        weights = {
            (i, j): layers.product(A, B, C, D)
            for (i, B), (j, D) in itertools.product(enumerate(Bs), enumerate(Ds))
            if j >= i or not is_mirrored
        }
        results = self._eliminate(layers, resolve_workers(workers))
        if math.isnan(results[0]):
            return None
        second = np.empty((len(Bs), len(Ds)))
        for i, j in np.ndindex(second.shape):
            parts = weights.get((i, j)) or weights[j, i]
            second[i, j] = sum(weight * results[number] for number, weight in parts.items())
        first = results[[B.number for B in Bs if c is None]]
        return Traces(float(results[0]), first, second)

    def _eliminate(self, layers: Layers, workers: int) -> Floats:
        needed = self.analysis.tree.taylor_bytes(layers.sheets, workers)
        require_memory(needed, f"The derivatives for a matrix of {self.n:,} sites", FILL_REMEDY)
        return self._terms.taylor(self._sides, *layers.table(), workers)

    def _checked(self, coefficients: ArrayLike, ndim: int) -> Floats:
        values = np.ascontiguousarray(coefficients, np.float64)
        if values.ndim != ndim or values.shape[-1] != self._term_count:
            raise InputError(
                f"The coefficients have shape {values.shape}. Give a {ndim}-D array with "
                f"{self._term_count} along its last axis, one for each term."
            )
        return values

    def _require_room(self, batch: int, workers: int, *, keep: bool) -> None:
        needed = self.analysis.tree.factorize_bytes(self._sides, batch, keep, workers)
        what = "The factor" if keep else "The log-determinant"
        require_memory(needed, f"{what} of a matrix of {self.n:,} sites", FILL_REMEDY)
