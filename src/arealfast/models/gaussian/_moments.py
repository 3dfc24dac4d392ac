"""The mean and covariance of y, over sigma2, at one value of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from arealfast._resources import resolve_workers
from arealfast._types import Floats
from arealfast.fields.core import NUGGET, FilteredCovariance, Marginal, MarginalCovariance, Values
from arealfast.linalg import back_substitute, root_times, small_triangles, triangular_factor
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._reduction import upper_cholesky


def marginal_for(problem: Problem, has_nugget: bool) -> Marginal:
    observation = replace(problem.observation, has_nugget=has_nugget)
    # A moving average that is multiplied out loses digits, and with gaps it gains no speed.
    apart = bool(problem.dependence.ma) and (problem.n <= FEW_SITES or problem.observed is not None)
    return Marginal(problem.dependence, observation, apart)


class Moments:
    """Factors are made on first use. A search passes the `marginal` that all its points share."""

    def __init__(
        self,
        problem: Problem,
        values: Values,
        workers: int | None,
        marginal: Marginal | None = None,
    ) -> None:
        self.problem, self.dependence, self.values = problem, problem.dependence, values
        self.workers, self._marginal = resolve_workers(workers), marginal
        self.field = self.dependence.at(values)
        self.nugget = values.get(NUGGET.name, 0.0)
        self.is_direct = marginal is None and self.nugget == 0 and problem.observed is None

    @cached_property
    def marginal(self) -> MarginalCovariance:
        marginal = self._marginal or marginal_for(self.problem, self.nugget > 0)
        return marginal.at(self.values, self.field)

    @property
    def covariance(self) -> FilteredCovariance | MarginalCovariance:
        """That of the observed responses, S."""
        return self.field if self.is_direct else self.marginal

    def solve(self, r: Floats) -> Floats:
        """Return S^-1 r."""
        return self.covariance.precision_times(r, self.workers)

    def products_with(self, basis: Floats, solved: Floats | None) -> Callable[[Floats], Floats]:
        """Return the function x -> basis' S^-1 x. Give S^-1 basis as `solved`, if it is known."""
        dual = self.solve(basis) if solved is None else solved
        return lambda x: dual.T @ x

    def gram(self, x: Floats) -> Floats:
        """Return x' S^-1 x."""
        return self.products_with(x, None)(x)

    def moved(
        self, names: Sequence[str], basis: Floats, solved: Floats, weights: Floats
    ) -> list[Floats]:
        """Return S_i S^-1 basis @ weights for each parameter, where `solved` is S^-1 basis."""
        return self.covariance.derivative_times(names, solved @ weights, self.workers)

    def through_lag(self, x: Floats, transpose: bool = False) -> Floats:
        """Return L^-1 x."""
        lag = self.field.lag
        return lag.solve(x, self.workers, transpose) if lag and x.size else x

    @cached_property
    def regressors(self) -> Floats:
        """L^-1 X, which gives the mean of y from beta."""
        return self.through_lag(self.problem.X)

    def mean_derivative(self, name: str, mean: Floats) -> Floats:
        """Return the derivative of a mean L^-1 X beta in one of the lag's parameters."""
        assert self.field.lag is not None
        return -self.through_lag(self.field.lag.derivatives[name](mean, False))

    def moving_effects(self, x: Floats) -> Floats | float:
        """Return the part of x that fixed effects explain, unless the lag keeps their span."""
        return 0.0

    def whiten(self, r: Floats) -> Floats:
        """Make y less its mean independent: its innovations, or else by the symmetric root."""
        field, root, workers = self.field, self.field.variances.root, self.workers
        if self.is_direct:
            errors = field.lag.times(r, workers) if field.lag else r
            if (innovations := field.innovations(errors, workers)) is not None:
                return innovations / root
        scaled = self.problem.observation.masked(r) / root
        return root_times(lambda x: root * self.solve(root * x), scaled)

    def balanced(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return Z and R with Z R = columns, and K^-1/2 Z orthonormal where observed."""
        plain = triangular_factor([columns], self.problem.row_scale(), self.workers)
        # A column that the others explain exactly must not be divided by zero.
        floor = 1e-15 * np.linalg.norm(plain, axis=0) + 1e-150
        plain[np.diag_indices_from(plain)] += np.where(np.abs(plain.diagonal()) < floor, floor, 0)
        return columns @ back_substitute(plain, np.eye(len(plain))), plain

    def whitened(self, basis: Floats) -> tuple[Floats, Floats]:
        """Return R with R'R = basis' S^-1 basis, and S^-1 basis, for a `balanced` basis."""
        blocks, solved = (
            ([], self.solve(basis))
            if self.is_direct
            else self.marginal.whitened(basis, self.workers)
        )
        if blocks:
            rows = [triangular_factor([block], None, self.workers) for block in blocks]
            return small_triangles(np.vstack(rows)), solved
        return upper_cholesky((basis.T @ solved)[None])[0], solved
