"""Moments of a simultaneous field near a bound, taken through its innovations.

Write the field as T e, with e white. Near a bound T magnifies some vectors enormously, so that a
product with S or its derivative S_i = T H_i T' magnifies the rounding in S^-1 r twice over. The
innovations T' S^-1 r come straight from the system, and are magnified once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import (
    NUGGET,
    Marginal,
    MarginalCovariance,
    PivotedCovariance,
    Simultaneous,
    Values,
)
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._moments import Moments, marginal_for

_HARMLESS_ROUNDING = 1e-8


class InnovationMoments(Moments):
    """A small problem's system is pivoted too, if its solves err by more than `tolerance`."""

    field: Simultaneous
    tolerance = 0.0

    @cached_property
    def marginal(self) -> MarginalCovariance:
        marginal = self._marginal or marginal_for(self.problem, self.nugget > 0)
        plain = (marginal.apart if self.dependence.ma else marginal).at(self.values, self.field)
        if self.problem.n > FEW_SITES or (
            self.tolerance and plain.rounding(self.workers) < self.tolerance
        ):
            return plain
        return PivotedCovariance(marginal, self.values, self.field)

    def _blocks(self, r: Floats) -> list[Floats]:
        """Return the innovations and any noise that explain r best, each with unit variance."""
        if self.is_direct:
            return [self.field.uncolored(r, self.workers)]
        return self.marginal.whitened(r, self.workers)[0]

    def innovations(self, r: Floats) -> Floats:
        """Return T' S^-1 r."""
        return self._blocks(r)[0]

    def colored(self, e: Floats) -> Floats:
        """Return T e."""
        return self.field.colored(e[None], self.workers)

    def products_with(self, basis: Floats, solved: Floats | None) -> Callable[[Floats], Floats]:
        white = np.vstack(self._blocks(basis))
        return lambda x: white.T @ np.vstack(self._blocks(x))

    def moved(
        self, names: Sequence[str], basis: Floats, solved: Floats, weights: Floats
    ) -> list[Floats]:
        e, masked = self.innovations(basis @ weights), self.problem.observation.masked
        return [
            solved @ weights
            if name == NUGGET.name
            else masked(self.colored(self.field.white_derivative_times(name, e, self.workers)))
            for name in names
        ]


def moments_at(
    problem: Problem,
    values: Values,
    workers: int | None,
    marginal: Marginal | None = None,
    tolerance: float = 0.0,
) -> Moments:
    """Choose the quickest moments that rounding leaves accurate."""
    moments, dependence = Moments(problem, values, workers, marginal), problem.dependence
    if dependence.conditional or not dependence.powers:
        return moments
    if dependence.rounding(dependence.condition(values, moments.workers)) <= max(
        tolerance, _HARMLESS_ROUNDING
    ):
        return moments
    moments = InnovationMoments(problem, values, workers, marginal)
    moments.tolerance = tolerance
    return moments
