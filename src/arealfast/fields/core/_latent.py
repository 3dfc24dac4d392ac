"""A latent field f: a sum of independent parts, with a value in each cell.

A cell is a site in a period, numbered site * periods + period. The covariance G of f is the sum
over the parts of variance * kron(Q^-1, correlation between periods).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core._parameter import Values
from arealfast.fields.core._periods import RHO_TIME, ar1_correlations, ar1_logdet, ar1_precision
from arealfast.fields.core._polynomial import Polynomial
from arealfast.fields.core._precision import Independent, Precision


@dataclass(frozen=True, eq=False)
class Part:
    """One term of the field. In time it is drawn afresh, follows an AR(1), or lasts unchanged."""

    space: Precision
    periods: int
    time: Literal["fresh", "ar1", "lasting"]
    variance_name: str
    share: tuple[str, int] | None = None
    """A parameter rho and a sign, if the part has only rho (1) or 1 - rho (-1) of that variance."""

    @property
    def length(self) -> int:
        """The number of its own values at each site."""
        return 1 if self.time == "lasting" else self.periods

    @property
    def is_white(self) -> bool:
        """Whether its values in all cells are independent."""
        return isinstance(self.space, Independent) and (self.time == "fresh" or self.periods == 1)

    @cached_property
    def shape_names(self) -> set[str]:
        """The parameters of its precision."""
        return self.space.names | ({RHO_TIME.name} if self.time == "ar1" else set())

    def _share(self, values: Values) -> float:
        if self.share is None:
            return 1.0
        name, sign = self.share
        return values[name] if sign > 0 else 1 - values[name]

    def variance(self, values: Values) -> float:
        return values[self.variance_name] * self._share(values)

    def variance_derivative(self, values: Values, name: str) -> float:
        if self.share and name == self.share[0]:
            return self.share[1] * values[self.variance_name]
        return self._share(values) if name == self.variance_name else 0.0

    def over_time(self, spatial: Polynomial) -> Polynomial:
        """Return the precision of all its own values, given that of one period."""
        if self.time == "ar1":
            return spatial.kron(ar1_precision(self.periods))
        if self.length == 1:
            return spatial
        return spatial.kron(Polynomial.diagonal(np.ones(self.length)))

    @cached_property
    def precision(self) -> Polynomial:
        return self.over_time(self.space.polynomial)

    @cached_property
    def _rank(self) -> int:
        laplacian = self.space.laplacian
        return self.space.polynomial.size - (len(laplacian.anchors) if laplacian else 0)

    def time_logdet(self, values: Values) -> tuple[float, float]:
        """Return that of the precision between periods, and its derivative."""
        return ar1_logdet(self.periods, values[RHO_TIME.name]) if self.time == "ar1" else (0, 0)

    def logdet(self, values: Values) -> float:
        """Return that of its precision."""
        return self.length * self.space.logdet(values) + self._rank * self.time_logdet(values)[0]

    def logdet_derivative(self, values: Values, name: str) -> float:
        if name == RHO_TIME.name:
            return self._rank * self.time_logdet(values)[1]
        return self.length * self.space.logdet_derivative(values, name)

    def _correlated(self, values: Values, x: Floats, order: int = 0) -> Floats:
        """Multiply (sites, columns) by the correlations between periods, or their derivative."""
        x = x.reshape(len(x), self.length, -1)
        if self.time == "ar1":
            x = ar1_correlations(self.periods, values[RHO_TIME.name])[order] @ x
        return np.broadcast_to(x, (len(x), self.periods, x.shape[2])).reshape(-1, x.shape[2])

    def _solved(self, values: Values, x: Floats) -> Floats:
        """Apply Q^-1 to (cells, columns), with a row for each site."""
        x = x.reshape(self.space.polynomial.size, self.periods, -1)
        return self.space.solve(values, x.sum(1) if self.length == 1 else x.reshape(len(x), -1))

    def covariance_times(self, values: Values, x: Floats) -> Floats:
        return self.variance(values) * self._correlated(values, self._solved(values, x))

    def add_derivatives(
        self, values: Values, x: Floats, products: dict[str, Floats], solved: Floats | None = None
    ) -> None:
        """Add to each parameter's entry the derivative of the part's covariance times x.

        Give Q^-1 x as `solved`, if it is known.
        """
        derivatives = {name: self.variance_derivative(values, name) for name in products}
        if not (any(derivatives.values()) or self.shape_names & products.keys()):
            return
        n, variance = self.space.polynomial.size, self.variance(values)
        solved = self._solved(values, x) if solved is None else solved.reshape(n, -1)
        for name, derivative in derivatives.items():
            if derivative:
                products[name] += derivative * self._correlated(values, solved)
            elif name in self.space.names:  # (Q^-1)' = -Q^-1 Q' Q^-1
                moved = self.space.solve(values, self.space.polynomial.times(values, solved, name))
                products[name] -= variance * self._correlated(values, moved)
            elif name in self.shape_names:
                products[name] += variance * self._correlated(values, solved, 1)
