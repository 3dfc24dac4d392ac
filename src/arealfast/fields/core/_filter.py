"""The sparse matrices I - sum of c_k W_k through which sites depend on each other."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._types import Floats
from arealfast.fields.core._operators import FilterMatrix, Singular
from arealfast.fields.core._parameter import Parameter, Points, Values
from arealfast.fields.core._polynomial import Polynomial, Variable
from arealfast.linalg import Analysis, Pencil, Resolvent, canonical, identity, inverse_growth
from arealfast.weights import Weights

# Relative to the solution. A solve with pivoting leaves about a tenth of this.
_MOST_RESIDUAL = 1e-14


class Filter:
    """A filter with open parameters. Each coefficient c_k is a `Variable` of one of them."""

    def __init__(
        self,
        weights: tuple[Weights, ...],
        terms: dict[Variable, sparse.csr_array],
        is_fraction: bool = False,
    ) -> None:
        self._is_fraction = is_fraction
        self.weights, self.n = weights, weights[0].n
        self.variables, self.matrices = tuple(terms), tuple(terms.values())
        self.names = tuple(dict.fromkeys(variable.name for variable in terms))
        self.resolvent = weights[0]._resolvent if len(terms) == 1 else None
        """That of W, in a filter of one matrix."""
        self._pencil: Pencil | None = None
        self.squared_analysis: Analysis | None = None
        """That of the pattern of F'F, once it has been needed."""

    @classmethod
    def of(cls, role: str, weights: tuple[Weights, ...], name: str, numbered: bool) -> Self:
        """Return I - sum of rho_k W_k for a role in `Dependence`, or I + that for a moving average.

        The rho_k are called `name`, or if `numbered`, name_1, name_2 and so on.
        """
        sign = -1 if role == "ma" else 1
        names = [f"{name}_{k + 1}" for k in range(len(weights))] if numbered else [name]
        pairs = zip(names, weights, strict=True)
        return cls(weights, {Variable(each, sign): w._matrix for each, w in pairs})

    @classmethod
    def pettitt(cls, w: Weights, name: str) -> Self:
        """Return I - phi W + |phi| D, with the absolute row sums of W in D."""
        sums = canonical(sparse.diags_array(abs(w._matrix).sum(axis=1), format="csr"))
        return cls((w,), {Variable(name): w._matrix, Variable(name, -1, is_absolute=True): sums})

    @classmethod
    def leroux(cls, w: Weights, name: str) -> Self:
        """Return (1 - rho) I + rho (D - W), with the row sums of W in D."""
        excess = canonical(sparse.diags_array(w._matrix.sum(axis=1) - 1, format="csr"))
        return cls((w,), {Variable(name): w._matrix, Variable(name, -1): excess}, is_fraction=True)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pencil": None, "squared_analysis": None}

    @property
    def sign(self) -> int:
        return self.variables[0].sign

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        kinked = {variable.name for variable in self.variables if variable.is_absolute}
        return tuple(
            Parameter(
                name,
                scale=1 / w._resolvent.radius_bound,
                has_kink=name in kinked,
                is_fraction=self._is_fraction,
            )
            for name, w in zip(self.names, self.weights, strict=True)
        )

    def coefficients(self, values: Values | Points) -> Floats:
        """Return the c_k, along the last axis."""
        return np.array([variable.value(values) for variable in self.variables]).T

    def direction(self, values: Values | Points, name: str) -> Floats:
        """Return the derivatives of `coefficients` in one parameter."""
        return np.array([v.derivative(values) * (v.name == name) for v in self.variables]).T

    def polynomial(self) -> Polynomial:
        terms = [((v,), -matrix) for v, matrix in zip(self.variables, self.matrices, strict=True)]
        return Polynomial([((), identity(self.n)), *terms])

    def analysis(self, workers: int | None) -> Analysis:
        return self._cover.pencil(workers).analysis

    def pencil(self, workers: int | None) -> Pencil:
        """Return the pencil of I and each W_k, with positive pivots where the filter is valid."""
        if self._pencil is None:
            self._pencil = Pencil(
                [np.ones(self.n), *self.matrices],
                symmetric=all(w._resolvent.symmetric is w._matrix for w in self.weights),
                analysis=self.analysis(workers),
                workers=workers,
            )
        return self._pencil

    @property
    def _cover(self) -> Resolvent:
        first, *others = (w._resolvent for w in self.weights)
        return first.union(*others)

    def derivative_times(self, values: Values, name: str, x: Floats, transpose: bool) -> Floats:
        pairs = zip(self.direction(values, name), self.matrices, strict=True)
        first, *others = (-c * ((W.T if transpose else W) @ x) for c, W in pairs if c)
        return np.asarray(sum(others, first))

    def _sum(self, values: Values, matrices: list[sparse.csr_array]) -> Resolvent:
        total = sum(c * W for c, W in zip(self.coefficients(values), matrices, strict=True))
        return Resolvent(canonical(total), None, self._cover.coordinates, self._cover)

    def at(self, values: Values) -> FilterMatrix:
        derivatives = {name: partial(self.derivative_times, values, name) for name in self.names}
        if self.resolvent:
            return FilterMatrix(self.resolvent, self.variables[0].value(values), derivatives)
        return FilterMatrix(self._sum(values, list(self.matrices)), 1.0, derivatives)

    def _gap(self, values: Values) -> float:
        """Return a lower bound on the size of its eigenvalues, if that is positive."""
        radii = [w._resolvent.radius_bound for w in self.weights]
        return 1 - float(np.abs(self.coefficients(values)) @ radii)

    def has_stable_pivots(self, values: Values, workers: int) -> bool:
        if self.resolvent:
            return self.resolvent.has_stable_pivots(self.variables[0].value(values), workers)
        return self._gap(values) > 0

    def solver(self, values: Values, workers: int) -> Callable[[Floats], Floats]:
        """Return its inverse as a function, without forming a sum of several W if that is safe."""
        cs, whole = self.coefficients(values), cache(lambda: self.at(values))
        factor = len(self.weights) > 1 and self.pencil(workers).factor(np.append(1, -cs), workers)
        if not factor:
            return partial(whole().solve, workers=workers)
        if self.pencil(workers).symmetric or self.has_stable_pivots(values, workers):
            return partial(factor.solve, workers=workers)

        def checked(b: Floats) -> Floats:
            """Nothing bounds the growth of these pivots, but the residual shows if it did harm."""
            x = factor.solve(b, workers=workers)
            residual = x - b - sum(c * (W @ x) for c, W in zip(cs, self.matrices, strict=True))
            is_stable = np.abs(residual).max(axis=0) <= _MOST_RESIDUAL * np.abs(x).max(axis=0)
            return x if is_stable.all() else whole().solve(b, workers)

        return checked

    def condition(self, values: Values, workers: int) -> float:
        """Return about how much its inverse can magnify a vector."""
        cs, resolvent = self.coefficients(values), self.resolvent
        if len(self.weights) < len(cs):  # Pettitt's, which is diagonally dominant
            return 1 + float(abs(cs[0])) * self.weights[0]._resolvent.radius_bound
        if (gap := self._gap(values)) > 1e-4:
            return 1 / gap
        if resolvent and (resolvent.symmetry or cs[0] > 0):
            bound = resolvent.upper_bound if cs[0] > 0 else resolvent.lower_bound
            return 1 / max(1 - float(cs[0]) / bound(workers), 1e-16)
        try:
            return inverse_growth(partial(self.at(values).solve, workers=workers), self.n)
        except Singular:
            return 1e16

    def symmetric_at(self, values: Values, variances: Floats) -> FilterMatrix:
        """Return a filter with the symmetric form K^-1/2 (I - C) K^1/2, exact to the last bit."""
        known = {id(w._matrix): w._resolvent for w in self.weights if w._resolvent.symmetry}
        resolvents = [known.get(id(W)) or Resolvent(W, variances) for W in self.matrices]
        if self.resolvent:
            return FilterMatrix(resolvents[0], self.variables[0].value(values))
        return FilterMatrix(self._sum(values, [r.symmetric for r in resolvents]), 1.0)
