"""The data's part of a likelihood with no nugget or missing response, at a cost free of n.

Whitened data is a polynomial in the parameters, so one QR of its terms serves the whole search.
"""

from __future__ import annotations

import math

import numpy as np

from arealfast._resources import require_memory
from arealfast._types import Floats
from arealfast.linalg._tall import back_substitute, small_triangles, triangular_factor
from arealfast.models._filters import Points, SingleFilter
from arealfast.models._problem import ISLANDS, Problem

_EXPANSION_ORDER = 10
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
    """For errors with an autoregressive or conditional filter, or none."""

    def __init__(self, problem: Problem, workers: int | None) -> None:
        self.problem, self.structure, self.workers = problem, problem.structure, workers
        self.factorizations = 0
        self._filter = self.structure.ar or self.structure.conditional
        self._k = k = problem.X.shape[1]
        # In the balanced basis X is orthonormal and the responses are residuals, so that large
        # means and wild scales cancel once and not at every step of the search.
        self._unbalance = np.eye(len(problem.triangle))
        self._unbalance[:k] = problem.triangle[:k]
        self._balance = back_substitute(self._unbalance, np.eye(len(self._unbalance)))
        self._prepare()

    def _prepare(self) -> None:
        responses = self.problem.responses()
        blocks = [self.problem.X, responses]
        if self._filter:
            for WX, W in zip(self.problem.setting.filtered_X, self._filter.matrices, strict=True):
                blocks += [WX, W @ responses]
        self._terms = self._reduce(blocks) @ self._balance

    def _reduce(self, blocks: list[Floats]) -> Floats:
        """Shrink blocks to (terms, rows, columns). Islands get the second half of the rows."""
        scale, islands = self.structure.row_scale, self.structure.islands
        scales = [scale]
        if islands is not None:
            scales = [
                np.where(part, 1.0 if scale is None else scale, 0) for part in (~islands, islands)
            ]
        rows = np.concatenate([triangular_factor(blocks, s, self.workers) for s in scales])
        return rows.reshape(len(rows), -1, len(self._balance)).swapaxes(0, 1)

    def _terms_at(self, points: Points, count: int) -> Floats:
        """Return Z and each W Z, as (points or 1, terms, rows, columns)."""
        return self._terms[None]

    def __call__(self, points: Points, count: int) -> tuple[Floats, Floats | None]:
        """Return the triangular factor of whitened [X, L y] at each point."""
        terms = self._terms_at(points, count)
        if self.structure.islands is not None:
            halves = np.column_stack([np.ones(count), points[ISLANDS] ** -0.5])
            terms = terms * np.repeat(halves, terms.shape[2] // 2, axis=1)[:, None, :, None]
        whitened = plain = terms[:, 0]
        if self._filter:
            coefficients = self._filter.coefficients(points)[:, :, None, None]
            whitened = plain - (coefficients * terms[:, 1:]).sum(axis=1)
        unbalance = self._with_lag(self._unbalance[None], points)[:, : self._k + 1]
        if self.structure.conditional:
            triangles = upper_cholesky(plain.swapaxes(1, 2) @ whitened)
        else:
            triangles = small_triangles(self._with_lag(whitened, points))
        return np.broadcast_to(triangles @ unbalance, (count, self._k + 1, self._k + 1)), None

    def _with_lag(self, columns: Floats, points: Points) -> Floats:
        """Turn the columns [X, y, W y, ...] into [X, L y]."""
        if self.structure.lag is None:
            return columns
        k, rhos = self._k, self.structure.lag.coefficients(points)
        response = columns[:, :, k : k + 1] - columns[:, :, k + 1 :] @ rhos[:, :, None]
        regressors = np.broadcast_to(columns[:, :, :k], (*response.shape[:2], k))
        return np.concatenate([regressors, response], axis=2)


class SolvedReduction(Reduction):
    """For moving-average errors, with solves at each value of their parameters."""

    def _prepare(self) -> None:
        assert self.structure.ma is not None
        self._ma = self.structure.ma
        balanced = np.hstack([self.problem.X, self.problem.responses()]) @ self._balance
        lags = [W @ balanced for W in self._filter.matrices] if self._filter else []
        self._columns = np.hstack([balanced, *lags]) if lags else balanced
        self._known: dict[tuple[float, ...], Floats] = {}

    def _solved(self, rhos: tuple[float, ...]) -> Floats:
        if rhos not in self._known:
            self.factorizations += 1
            factor = self._ma.factor(dict(zip(self._ma.names, rhos, strict=True)), self.workers)
            self._known[rhos] = self._reduce([factor.solve(self._columns, workers=self.workers)])
        return self._known[rhos]

    def _terms_at(self, points: Points, count: int) -> Floats:
        each_point = zip(*(points[name].tolist() for name in self._ma.names), strict=True)
        return np.array([self._solved(rhos) for rhos in each_point])


class ExpandedReduction(SolvedReduction):
    """For large moving averages: one factorisation gives a Taylor series in rho."""

    def _prepare(self) -> None:
        super()._prepare()
        assert isinstance(self._ma, SingleFilter)
        self.name, self._unit = self._ma.names[0], self._ma.resolvent.radius_bound
        require_memory(
            self._columns.nbytes * (_EXPANSION_ORDER + 3),
            "Fitting this moving average",
            "Use fewer regressors.",
        )
        self.expand(0.0)

    def expand(self, rho: float) -> None:
        """(I + (rho + d) W)^-1 is the sum of (-d G)^j (I + rho W)^-1, with G = (I + rho W)^-1 W."""
        factor = self._ma.factor({self.name: rho}, self.workers) if rho else None
        self.factorizations += bool(rho)
        step = self._ma.matrices[0] / -self._unit

        def solve(x: Floats) -> Floats:
            return x if factor is None else factor.solve(x, workers=self.workers)

        blocks = [solve(self._columns)]
        for _ in range(_EXPANSION_ORDER):
            blocks.append(solve(step @ blocks[-1]))
        reduced = self._reduce(blocks)
        self._centre, self._series = rho, reduced.reshape(len(blocks), -1, *reduced.shape[1:])
        sizes = np.linalg.norm(self._series[:, 0], axis=1) + 1e-100
        self._growth = max(float((sizes[-1] / sizes[-2]).max()), 0.1)
        self._last_size = float((sizes[-1] / sizes[0]).max())

    def reach(self) -> tuple[float, float]:
        """Return the interval in which the series is a fair guide."""
        half_width = 0.7 / self._growth / self._unit
        return self._centre - half_width, self._centre + half_width

    def is_certain(self, rho: float) -> bool:
        offset = abs(rho - self._centre) * self._unit
        left_out = self._last_size * self._growth * math.pow(offset, _EXPANSION_ORDER + 1)
        return 2 * left_out * max(self.problem.nobs, 1e5) <= _EXPANSION_ERROR

    def _terms_at(self, points: Points, count: int) -> Floats:
        offsets = (points[self.name] - self._centre) * self._unit
        return np.tensordot(offsets[:, None] ** np.arange(len(self._series)), self._series, 1)
