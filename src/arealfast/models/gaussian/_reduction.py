"""The data's part of a likelihood with no nugget or missing response, at a cost free of n.

Whitened data is a polynomial in the parameters, so one QR of its terms serves the whole search.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.fields.core import FilterMatrix, Points
from arealfast.linalg import small_triangles
from arealfast.models._problem import Problem

_FIRST_ORDER, _HIGHEST_ORDER = 4, 10
_EXPANSION_ERROR = 1e-7  # in the deviance


def upper_cholesky(grams: Floats) -> Floats:
    """Factorise a stack of matrices; one that rounding left indefinite gives NaN."""
    try:
        return np.asarray(np.linalg.cholesky(grams), np.float64).swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.full(grams.shape, np.nan)
        return np.concatenate([upper_cholesky(gram[None]) for gram in grams])


class Reduction:
    """For errors with an autoregressive or conditional filter, or none.

    It serves one problem at any number of points, or several of one setting at one point each.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.dependence, self.factorizations = problems[0].dependence, 0
        self._filter = self.dependence.ar or self.dependence.conditional
        self._stratum = problems[0].stratum
        self._varying = self.dependence.ma.names if self.dependence.ma else ()
        """The parameters on which the terms themselves depend."""
        self._k = k = problems[0].X.shape[1]
        # In the balanced basis X is orthonormal and the responses are residuals, so that large
        # means and wild scales cancel once and not at every step of the search.
        self._unbalance = np.array([problem.triangle for problem in problems])
        self._unbalance[:, k:] = np.eye(self._unbalance.shape[1])[k:]
        self._prepare(problems, np.linalg.inv(self._unbalance))

    def _prepare(self, problems: Sequence[Problem], balance: Floats) -> None:
        self._terms = np.array([problem.terms for problem in problems]) @ balance[:, None]

    def of(self, owners: Integers) -> Reduction:
        """Return the reduction of these problems, which may repeat."""
        chosen = copy.copy(self)
        chosen._terms, chosen._unbalance = self._terms[owners], self._unbalance[owners]
        return chosen

    def _terms_at(self, points: Points, differentiate: bool) -> Floats:
        """Return Z and each W Z, and then their derivatives in the `_varying` parameters.

        The shape is (1 + derivatives, points or 1, terms, rows, columns).
        """
        return self._terms[None]

    def logdets(
        self, points: Points, count: int, names: Sequence[str] = ()
    ) -> tuple[Floats, Floats]:
        """Return what log|S| has besides K and the filters, and its derivatives."""
        derivatives = np.zeros((count, len(names)))
        if (stratum := self._stratum) is None:
            return np.zeros(count), derivatives
        variance = stratum.variance(points)
        if stratum.name in names:
            derivatives[:, names.index(stratum.name)] = stratum.size * stratum.slope / variance
        return stratum.size * np.log(variance), derivatives

    def __call__(
        self, points: Points, count: int, names: Sequence[str] = ()
    ) -> tuple[Floats, Floats]:
        """Return each point's factor R of whitened [X, L y], and the derivatives of log R_jj."""
        d, k, terms = self.dependence, self._k, self._terms_at(points, bool(names))
        if stratum := self._stratum:
            is_apart = np.arange(terms.shape[3])[:, None] >= terms.shape[3] // 2
            variance = stratum.variance(points)[:, None, None]
            terms = terms * np.where(is_apart, variance[:, None] ** -0.5, 1)
        filtered = terms[:, :, 0]
        if self._filter:
            coefficients = self._filter.coefficients(points)[:, :, None, None]
            filtered = filtered - (coefficients * terms[:, :, 1:]).sum(axis=2)
        # The Gram matrix is left' right.
        right = self._with_lag(filtered[0], points)
        left = terms[0, :, 0] if d.conditional else right
        triangles = (
            upper_cholesky(left.swapaxes(1, 2) @ right) if d.conditional else small_triangles(right)
        )
        unbalanced = triangles @ self._with_lag(self._unbalance, points)[:, : k + 1]
        derivatives = np.empty((count, len(names), k + 1))
        if names:
            inverses = np.linalg.inv(triangles)
            basis = left @ inverses
        for i, name in enumerate(names):
            if d.lag and name in d.lag.names:
                moved = np.zeros(right.shape)
                moved[:, :, k:] = (
                    -filtered[0, :, :, k + 1 :] @ d.lag.direction(points, name)[:, :, None]
                )
            elif self._filter and name in self._filter.names:
                # A conditional filter is in only one side of the Gram matrix.
                direction = self._filter.direction(points, name) / (2 if d.conditional else 1)
                moved = self._with_lag(
                    -(direction[:, :, None, None] * terms[0, :, 1:]).sum(axis=1), points
                )
            elif stratum and name == stratum.name:
                moved = right * is_apart * (stratum.slope / -2 / variance)
            else:
                moved = np.zeros(right.shape)
            if name in self._varying:
                moved += self._with_lag(filtered[1 + self._varying.index(name)], points)
            derivatives[:, i] = (basis * (moved @ inverses)).sum(axis=1)
        return np.broadcast_to(unbalanced, (count, k + 1, k + 1)), derivatives

    def _with_lag(self, columns: Floats, points: Points) -> Floats:
        """Turn the columns [X, y, W y, ...] into [X, L y]."""
        if self.dependence.lag is None:
            return columns
        k, rhos = self._k, self.dependence.lag.coefficients(points)
        response = columns[:, :, k : k + 1] - columns[:, :, k + 1 :] @ rhos[:, :, None]
        regressors = np.broadcast_to(columns[:, :, :k], (*response.shape[:2], k))
        return np.concatenate([regressors, response], axis=2)


class SolvedReduction(Reduction):
    """For moving-average errors, with solves at each value of their parameters."""

    def __init__(self, problem: Problem, workers: int) -> None:
        assert problem.dependence.ma is not None
        self.problem, self.workers, self._ma = problem, workers, problem.dependence.ma
        super().__init__([problem])

    def _prepare(self, problems: Sequence[Problem], balance: Floats) -> None:
        balanced = np.hstack([self.problem.X, self.problem.responses()]) @ balance[0]
        lags = (
            [self.problem.times(W, balanced) for W in self._filter.matrices] if self._filter else []
        )
        self._columns = self.problem.by_site(np.hstack([balanced, *lags]) if lags else balanced)
        self._known: dict[tuple[tuple[float, ...], bool], Floats] = {}

    def _reduce(self, blocks: list[Floats]) -> Floats:
        """Shrink blocks to (blocks, terms, rows, columns), as `Setting.reduce` does."""
        rows = self.problem.reduce(blocks, self.workers)
        return np.moveaxis(rows.reshape(len(rows), len(blocks), -1, self._unbalance.shape[1]), 0, 2)

    def _solved(self, rhos: tuple[float, ...], differentiate: bool) -> Floats:
        if (rhos, differentiate) not in self._known:
            self.factorizations += 1
            values = dict(zip(self._ma.names, rhos, strict=True))
            solve = self._ma.solver(values, self.workers)
            blocks = [solved := solve(self._columns)]
            for name in self._ma.names if differentiate else ():  # (M^-1 x)' = -M^-1 M' M^-1 x
                blocks.append(-solve(self._ma.derivative_times(values, name, solved, False)))
            self._known[rhos, differentiate] = self._reduce(blocks)
        return self._known[rhos, differentiate]

    def _terms_at(self, points: Points, differentiate: bool) -> Floats:
        each_point = zip(*(points[name].tolist() for name in self._ma.names), strict=True)
        return np.stack([self._solved(rhos, differentiate) for rhos in each_point], axis=1)


class ExpandedReduction(SolvedReduction):
    """For large moving averages: one factorisation gives a Taylor series in rho."""

    def __init__(self, problem: Problem, workers: int) -> None:
        super().__init__(problem, workers)
        assert self._ma.resolvent is not None
        self.name, self._resolvent = self._ma.names[0], self._ma.resolvent
        self._unit = self._resolvent.radius_bound
        require_memory(
            self._columns.nbytes * (_HIGHEST_ORDER + 3),
            "Fitting this moving average",
            "Use fewer regressors.",
        )
        self._restart(0.0)
        self._extend(_HIGHEST_ORDER)
        self.release()

    def _restart(self, rho: float) -> None:
        self._center = rho
        self.release()
        self.factorizations += bool(rho)
        self._blocks = [self._matrix.solve(self._columns, self.workers)]

    def _extend(self, order: int) -> None:
        """(I + (rho + d) W)^-1 is the sum of (-d G)^j (I + rho W)^-1, with G = (I + rho W)^-1 W."""
        # The fused product brings an identity with it, so the blocks are powers of I - G / unit.
        step, blocks = FilterMatrix(self._resolvent, 1 / self._unit - self._center), self._blocks
        while len(blocks) <= order:
            blocks.append(self._matrix.solve(step.times(blocks[-1], self.workers), self.workers))
        powers = self._reduce(blocks)
        self._series = np.array([np.diff(powers, j, axis=0)[0] for j in range(len(blocks))])
        sizes = np.linalg.norm(self._series[:, 0], axis=1) + 1e-100
        self._growth = max(float((sizes[-1] / sizes[-2]).max()), 0.1)
        self._last_size = float((sizes[-1] / sizes[0]).max())

    def improve(self, rho: float) -> None:
        """Make the series better at rho: by more terms if it can take them, or by moving there."""
        if not 0 < len(self._blocks) <= _HIGHEST_ORDER:
            self._restart(rho)
            self._extend(_FIRST_ORDER)
            return
        # The optimum will move a little more once the log-determinant is exact.
        offset = (abs(rho - self._center) * self._unit + 2e-4) * 1.2
        orders = range(len(self._blocks), _HIGHEST_ORDER)
        self._extend(next((k for k in orders if self._suffices(k, offset)), _HIGHEST_ORDER))

    def release(self) -> None:
        """Free the factor and the vectors that more terms would need."""
        self._matrix, self._blocks = self._ma.at({self.name: self._center}), []

    def reach(self) -> tuple[float, float]:
        """Return the interval in which the series is a fair guide."""
        half_width = 0.7 / self._growth / self._unit
        return self._center - half_width, self._center + half_width

    def _suffices(self, order: int, offset: float) -> bool:
        next_size = self._last_size * self._growth ** (order + 2 - len(self._series))
        left_out = next_size * math.pow(offset, order + 1)
        return 2 * left_out * max(self.problem.nobs, 1e5) <= _EXPANSION_ERROR

    def is_certain(self, rho: float) -> bool:
        return self._suffices(len(self._series) - 1, abs(rho - self._center) * self._unit)

    def _terms_at(self, points: Points, differentiate: bool) -> Floats:
        orders = np.arange(len(self._series))
        powers = ((points[self.name][:, None] - self._center) * self._unit) ** orders
        rows = [powers, np.roll(powers, 1, axis=1) * orders * self._unit]
        return np.tensordot(rows[: 1 + differentiate], self._series, 1)
