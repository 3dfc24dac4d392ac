"""The sparse precision of one period's field, at unit variance and with open parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core._dependence import Dependence
from arealfast.fields.core._intrinsic import Intrinsic, Laplacian
from arealfast.fields.core._operators import Singular
from arealfast.fields.core._parameter import Values
from arealfast.fields.core._polynomial import Polynomial
from arealfast.linalg import Analysis, Factor, Pencil
from arealfast.weights import Weights


class Precision(ABC):
    """A symmetric matrix Q. Where it is singular, its inverse is the pseudo-inverse."""

    polynomial: Polynomial
    analysis: Analysis | None = None
    """That of Q's pattern, unless that is diagonal."""
    laplacian: Laplacian | None = None
    """Where the field sums to zero in each component."""

    @cached_property
    def names(self) -> set[str]:
        return {variable.name for monomial in self.polynomial.terms for variable in monomial}

    @abstractmethod
    def logdet(self, values: Values) -> float: ...

    @abstractmethod
    def solve(self, values: Values, x: Floats) -> Floats: ...

    def logdet_derivative(self, values: Values, name: str) -> float:
        return 0.0


class Independent(Precision):
    def __init__(self, n: int) -> None:
        self.polynomial = Polynomial.diagonal(np.ones(n))

    def logdet(self, values: Values) -> float:
        return 0.0

    def solve(self, values: Values, x: Floats) -> Floats:
        return x


class IntrinsicPrecision(Precision):
    """The Laplacian R of symmetric weights, with a one for each island.

    If it `is_scaled`, the variances of each component have a geometric mean of one (Riebler,
    Sørbye, Simpson and Rue 2016).
    """

    def __init__(self, w: Weights, is_scaled: bool, workers: int) -> None:
        self.laplacian, self._workers = Laplacian(w), workers
        scales = self.laplacian.typical_variances(workers) if is_scaled else np.ones(w.n)
        self._covariance = Intrinsic(w, self.laplacian, 1 / scales)
        self._logdet = -self._covariance.logdet(workers)
        self.polynomial = Polynomial([((), self._covariance.sparse_precision())])
        self.analysis = w._resolvent.pencil(workers).analysis

    def logdet(self, values: Values) -> float:
        return self._logdet

    def solve(self, values: Values, x: Floats) -> Floats:
        return self._covariance.covariance_times(x, self._workers)


class ProperPrecision(Precision):
    """A positive definite Q. It keeps the factor at the last values that it was asked about."""

    def __init__(self, dependence: Dependence, workers: int) -> None:
        """Q is K^-1 (I - C) for a conditional filter, or A' K^-1 A for an autoregression."""
        (filter,), inverse = dependence.powers, dependence.variance_polynomial(-1)
        F = filter.polynomial()
        self.polynomial = inverse @ F if dependence.conditional else F.T @ inverse @ F
        self._pencil = Pencil(
            list(self.polynomial.terms.values()),
            symmetric=True,
            coordinates=dependence.coordinates,
            analysis=filter.analysis(workers) if dependence.conditional else None,
            workers=workers,
        )
        self.analysis, self._workers = self._pencil.analysis, workers
        self._coefficients = np.empty(0)
        self._kept: Factor | None = None
        self._traces: Floats | None = None

    def _factor(self, values: Values) -> Factor:
        coefficients = self.polynomial.coefficients(values)
        if not np.array_equal(coefficients, self._coefficients):
            self._kept = self._traces = None
            self._kept = self._pencil.factor(coefficients, workers=self._workers)
            self._coefficients = coefficients
        if self._kept is None:
            raise Singular
        return self._kept

    def logdet(self, values: Values) -> float:
        return self._factor(values).logdet

    def solve(self, values: Values, x: Floats) -> Floats:
        return self._factor(values).solve(x, workers=self._workers)

    def logdet_derivative(self, values: Values, name: str) -> float:
        factor = self._factor(values)
        if self._traces is None:
            self._traces = factor.term_traces(self._workers)
        return float(self.polynomial.coefficients(values, name) @ self._traces)
