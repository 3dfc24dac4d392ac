"""The covariance of y over sigma2, as an operator, at one value of the parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from arealfast._types import Floats
from arealfast.linalg._pivoted import Solver
from arealfast.linalg._tall import back_substitute, triangular_factor
from arealfast.models._filters import Filter, Points, Values
from arealfast.models._marginal import Marginal, marginal
from arealfast.models._problem import NUGGET, Problem
from arealfast.models._reduction import upper_cholesky


class Covariance:
    """Factors are made on first use, and shared with the covariances from `moved`."""

    def __init__(
        self,
        problem: Problem,
        values: Values,
        workers: int | None,
        analyses: dict[bool, Any] | None = None,
    ) -> None:
        self.problem, self.structure = problem, problem.structure
        self.values, self.workers = values, workers
        self.variances, self.nugget = self.structure.variances_at(values), values.get(NUGGET, 0.0)
        self.is_sparse = self.nugget == 0 and problem.observed is None
        self.factors: dict[tuple[Filter, bytes], Solver] = {}
        self._analyses = {} if analyses is None else analyses

    def moved(self, name: str, step: float) -> Covariance:
        other = Covariance(
            self.problem, {**self.values, name: self.values[name] + step}, self.workers
        )
        other.factors = self.factors
        return other

    def linear_step(self, name: str) -> float:
        """Return a step over which the covariance is nearly linear in a parameter."""
        filter = next(f for f in self.structure.powers if name in f.names)
        value, radii = self.values[name], [w._resolvent.radius_bound for w in filter.weights]
        radius = radii[filter.names.index(name)]
        if name == "phi":
            return 1e-4 * abs(value) or 1e-6 / radius
        for step in 0.1 ** np.arange(1, 9) / radius:
            moved = [{**self.values, name: value + s} for s in (-step, step)]
            around = np.array([filter.coefficients(values) for values in moved])
            is_dominant = np.abs(around).max(axis=0) @ radii < 1
            if is_dominant or np.isfinite(filter.logdets(around, self.workers)).all():
                break
        return float(step) * 1e-3

    @cached_property
    def marginal(self) -> Marginal:
        return marginal(self.problem, self.values, self._analyses, self.workers)

    def filtered(self, filter: Filter | None, x: Floats, transpose: bool = False) -> Floats:
        return x if filter is None else filter.times(self.values, x, transpose)

    def unfiltered(self, filter: Filter | None, x: Floats, transpose: bool = False) -> Floats:
        if filter is None or x.size == 0:
            return x
        key = filter, filter.coefficients(self.values).tobytes()
        if key not in self.factors:
            self.factors[key] = filter.factor(self.values, self.workers)
        return self.factors[key].solve(x, transpose, workers=self.workers)

    def field_times(self, x: Floats, variances: Floats | None = None) -> Floats:
        """Multiply by the covariance of all sites without the nugget. It is linear in K."""
        s = self.structure
        x = self.filtered(s.ma, self.unfiltered(s.ar, self.unfiltered(s.lag, x, True), True), True)
        x = (x.T * (self.variances if variances is None else variances)).T
        x = self.filtered(s.ma, self.unfiltered(s.conditional, x))
        return self.unfiltered(s.lag, self.unfiltered(s.ar, x))

    def innovations(self, r: Floats) -> Floats:
        """Return e = M^-1 A L r."""
        s = self.structure
        return self.unfiltered(s.ma, self.filtered(s.ar, self.filtered(s.lag, r)))

    def solve(self, r: Floats) -> Floats:
        """Solve with the covariance of the observed sites; other rows are ignored, and zero."""
        if not self.is_sparse:
            return self.marginal.solve(self.problem.masked(r))
        s = self.structure
        x = (self.filtered(s.conditional, self.innovations(r)).T / self.variances).T
        return self.filtered(s.lag, self.filtered(s.ar, self.unfiltered(s.ma, x, True), True), True)

    def mean_regressors(self) -> Floats:
        """Return L^-1 X, which gives the mean of y from beta."""
        return self.unfiltered(self.structure.lag, self.problem.X)

    def whitened_triangle(self, columns: Floats) -> Floats:
        """Return R with R'R = columns' S^-1 columns, without squaring their condition number."""
        plain = triangular_factor([columns], self.problem.row_scale(), self.workers)
        # A column that the others explain exactly must not be divided by zero.
        floor = 1e-15 * np.linalg.norm(plain, axis=0) + 1e-150
        plain[np.diag_indices_from(plain)] += np.where(np.abs(plain.diagonal()) < floor, floor, 0)
        balanced = columns @ back_substitute(plain, np.eye(len(plain)))
        return upper_cholesky((balanced.T @ self.solve(balanced))[None])[0] @ plain


class MarginalReduction:
    """The data's part of a likelihood with a nugget or missing responses, afresh at each point."""

    def __init__(self, problem: Problem, workers: int | None) -> None:
        self.problem, self.workers = problem, workers
        self.factorizations = 0
        self._analyses: dict[bool, Any] = {}

    def __call__(self, points: Points, count: int) -> tuple[Floats, Floats | None]:
        """Return the triangular factor of whitened [L^-1 X, y], and the excess log-determinant."""
        width = self.problem.X.shape[1] + 1
        triangles, logdets = np.full((count, width, width), np.nan), np.full(count, np.nan)
        for i in range(count):
            values = {name: float(column[i]) for name, column in points.items()}
            covariance = Covariance(self.problem, values, self.workers, self._analyses)
            try:
                logdets[i] = covariance.marginal.excess_logdet()
                columns = np.column_stack([covariance.mean_regressors(), self.problem.y])
                triangles[i] = covariance.whitened_triangle(columns)
            except np.linalg.LinAlgError:
                continue
            self.factorizations += 1 + len(covariance.factors)
        return triangles, logdets
