"""Sparse matrices as functions of parameters: fixed terms, with monomials as coefficients.

The terms go into a `Pencil` once, and each value or derivative is then a row of coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from arealfast._types import Floats
from arealfast.fields.core._parameter import Points, Values


class Variable(NamedTuple):
    """sign * x ** power, where x is a parameter or its absolute value."""

    name: str
    sign: int = 1
    power: int = 1
    is_absolute: bool = False

    def value(self, values: Values | Points) -> Any:
        x: Any = values[self.name]
        return self.sign * (abs(x) if self.is_absolute else x) ** self.power

    def derivative(self, values: Values | Points) -> Any:
        """At a kink, the sign of the zero picks the side."""
        x = values[self.name]
        inner = np.copysign(1, x) if self.is_absolute else 1
        return self.sign * self.power * (inner * x) ** (self.power - 1) * inner


Monomial = tuple[Variable, ...]


def _derivative(monomial: Monomial, values: Values, names: Sequence[str]) -> float:
    if not names:
        return float(math.prod(variable.value(values) for variable in monomial))
    return sum(
        float(variable.derivative(values))
        * _derivative(monomial[:k] + monomial[k + 1 :], values, names[1:])
        for k, variable in enumerate(monomial)
        if variable.name == names[0]
    )


def _is_identity(A: sparse.csr_array) -> bool:
    if A.shape != (A.nnz, A.nnz) or (A.data != 1).any():
        return False
    return np.array_equal(A.indices, A.indptr[:-1]) and bool((np.diff(A.indptr) == 1).all())


def _product(A: sparse.csr_array, B: sparse.csr_array) -> sparse.csr_array:
    return B if _is_identity(A) else A if _is_identity(B) else A @ B


def _as_block(A: sparse.csr_array, row: int, column: int, count: int) -> sparse.csr_array:
    n = A.shape[0]
    starts = A.indptr[np.arange(-row * n, (count - row) * n + 1).clip(0, n)]
    return sparse.csr_array((A.data.copy(), A.indices + column * n, starts), (count * n, count * n))


class Polynomial:
    """A sum of monomials times sparse matrices."""

    def __init__(self, terms: Iterable[tuple[Monomial, sparse.sparray]]) -> None:
        self.terms: dict[Monomial, sparse.csr_array] = {}
        for variables, matrix in terms:
            self.size: int = matrix.shape[0]
            key = tuple(sorted(variables))
            self.terms[key] = self.terms[key] + matrix if key in self.terms else matrix.tocsr()

    @classmethod
    def diagonal(cls, entries: Floats, *variables: Variable) -> Polynomial:
        (rows,) = np.nonzero(entries)
        starts = np.append(0, np.cumsum(entries != 0)).astype(np.int32)
        matrix = sparse.csr_array((entries[rows], rows.astype(np.int32), starts), entries.shape * 2)
        return cls([(variables, matrix)])

    @classmethod
    def of_blocks(cls, blocks: dict[tuple[int, int], Polynomial], count: int) -> Polynomial:
        """Return the matrix of count x count blocks that has these, and zeros elsewhere."""
        return cls(
            (monomial, _as_block(matrix, row, column, count))
            for (row, column), block in blocks.items()
            for monomial, matrix in block.terms.items()
        )

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial([*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> Polynomial:
        return Polynomial((monomial, -matrix) for monomial, matrix in self.terms.items())

    def __matmul__(self, other: Polynomial) -> Polynomial:
        pairs = [(p + q, A, B) for p, A in self.terms.items() for q, B in other.terms.items()]
        pairs = [(monomial, A, B) for monomial, A, B in pairs if A.nnz and B.nnz] or pairs[:1]
        return Polynomial((monomial, _product(A, B)) for monomial, A, B in pairs)

    def kron(self, other: Polynomial) -> Polynomial:
        return Polynomial(
            (p + q, sparse.kron(A, B, format="csr"))
            for p, A in self.terms.items()
            for q, B in other.terms.items()
        )

    @property
    def T(self) -> Polynomial:
        return Polynomial((monomial, matrix.T) for monomial, matrix in self.terms.items())

    def coefficients(self, values: Values, *names: str) -> Floats:
        """Return each term's coefficient, or its derivative in some different parameters."""
        return np.array([_derivative(monomial, values, names) for monomial in self.terms])

    def matrix(self, values: Values, *names: str) -> sparse.csr_array:
        """Return its value, or a derivative."""
        pairs = list(zip(self.coefficients(values, *names), self.terms.values(), strict=True))
        first, *others = [c * A for c, A in pairs if c or not names] or [0 * pairs[0][1]]
        return sum(others, first)

    def times(self, values: Values, x: Floats, *names: str) -> Floats:
        """Multiply by its value, or by a derivative."""
        pairs = zip(self.coefficients(values, *names), self.terms.values(), strict=True)
        return sum((c * (A @ x) for c, A in pairs if c), np.zeros(x.shape))
