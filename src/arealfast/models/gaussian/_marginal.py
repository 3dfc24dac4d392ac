"""The likelihood with a nugget or missing responses, which takes a factorization at each point."""

from __future__ import annotations

import numpy as np

from arealfast._progress import Advance
from arealfast._types import Floats
from arealfast.fields.core import ISLANDS, NUGGET, SIGMA2, Marginal, NotFinite, Points, Singular
from arealfast.linalg import back_substitute
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._innovations import moments_at
from arealfast.models.gaussian._likelihood import Evaluation, Likelihood
from arealfast.models.gaussian._logdet import logdet_for
from arealfast.models.gaussian._moments import Moments, marginal_for
from arealfast.models.gaussian._whittle import Whittle
from arealfast.models.optimize import Derivatives

# A grid of fewer points than this for each parameter adds nothing to a guide.
_LEAST_USEFUL_GRID = 15
# With no guide, a grid needs these points to reach its ends: for the nugget alone, and with others.
_LEAST_NUGGET_GRID = 6, 60
# The relative error of a solve that a grid can bear, and that a descent can.
_SCAN_ROUNDING, _DESCENT_ROUNDING = 1e-2, 1e-8


def _average_information(products: Floats, on_data: Floats, lagged: list[int]) -> Floats:
    """Return v_i' P v_j for the working variates v_i = S_i P y, and for the residual last.

    P is S^-1 less its part in the regressors. `products` has v_i' S^-1 v_j, and `on_data` the v_i
    on the whitened [X, y]. The last variates are the shifts of the mean by the `lagged` parameters.
    """
    products, size = products - on_data[:-1].T @ on_data[:-1], len(products) - len(lagged)
    information = np.ones((size + 1, size + 1))
    information[:size, :size] = products[:size, :size]
    information[np.ix_(lagged, lagged)] += 2 * products[size:, size:]
    information[size, :size] = information[:size, size] = on_data[-1, :size]
    return information


class MarginalLikelihood(Likelihood):
    """Its curvature is the average information (Gilmour, Thompson and Cullis 1995)."""

    least_degenerate_gap = 3e-6  # the system has its square

    def __init__(self, problem: Problem, options: Options, advance: Advance | None = None) -> None:
        super().__init__([problem], options, advance)
        self._marginal = self._marginal_for(problem.setting.has_nugget and options.keeps(NUGGET))
        self.logdets = {
            f: logdet_for(f, self.workers, problem.setting) for f in self.dependence.powers
        }
        self._balanced: tuple[Floats, Floats] | None = None
        self._factorizations = 0
        if problem.n <= FEW_SITES:
            for logdet in self.intervals.values():
                logdet.learn_ends()
        if len(self.free) == 1:
            self.grid_size = min(self.grid_size, 41 if self.dependence.ma else 25)
        if not options.fixed and problem.n > FEW_SITES and Whittle.serves(problem):
            self.guide = Whittle(self)
            self.grid_size *= self.grid_size >= _LEAST_USEFUL_GRID * len(self.free)
        elif NUGGET in self.free:
            self.grid_size = max(self.grid_size, _LEAST_NUGGET_GRID[len(self.free) > 1])

    @property
    def factorizations(self) -> int:
        return super().factorizations + self._factorizations

    def further_starts(self, point: Floats) -> list[Floats]:
        """A grid can step over weak dependence, for the plateau where the nugget is everything."""
        starts = super().further_starts(point)
        if NUGGET in self.free and self.grid_size and len(self.free) > 1:
            pairs = zip(self.free, point, strict=True)
            starts.append(np.array([value if p.null is None else p.null for p, value in pairs]))
        return starts

    def _moments(self, values: Points, i: int, is_scan: bool = False) -> Moments:
        self._factorizations += 1
        point = {name: float(column[i]) for name, column in values.items()}
        return self._moments_at(point, _SCAN_ROUNDING if is_scan else _DESCENT_ROUNDING)

    def _marginal_for(self, has_nugget: bool) -> Marginal:
        return marginal_for(self.problem, has_nugget)

    def _moments_at(self, point: dict[str, float], tolerance: float) -> Moments:
        return moments_at(self.problem, point, self.workers, self._marginal, tolerance)

    def _data(self, moments: Moments) -> tuple[Floats, Floats]:
        """Return [L^-1 X, y], balanced."""
        if self._balanced is None or self.dependence.lag:
            self._balanced = moments.balanced(np.column_stack([moments.regressors, self.problem.y]))
        return self._balanced

    def _other_logdets(self, moments: Moments) -> float:
        """Return log|S| less the filters' part, and less log|K| as the deviance's offset has it."""
        of_variances = moments.marginal.marginal.has_variances * moments.field.variances.logdet
        offset = self.dependence.variances.logdet
        return moments.marginal.system_logdet(self.workers) + (of_variances - offset)

    def evaluate(self, values: Points, count: int) -> Evaluation:
        width = self.problem.X.shape[1] + 1
        triangles, logdets = np.full((count, width, width), np.nan), np.zeros(count)
        for filter, power in self._marginal.powers.items():
            logdets += power * self.logdets[filter](filter.coefficients(values))
        for i in np.flatnonzero(np.isfinite(logdets)).tolist():
            try:
                moments = self._moments(values, i, is_scan=count > 1)
                basis, plain = self._data(moments)
                triangles[i] = moments.whitened(basis)[0] @ plain
                logdets[i] += self._other_logdets(moments)
            except (Singular, NotFinite):
                continue
        return self.evaluation(values, triangles, logdets)

    def _logdet_gradient(self, moments: Moments) -> tuple[float, Floats]:
        """Return log|S| and its derivatives in the `moving` parameters."""
        logdet, gradient, values = 0.0, np.zeros(len(self.moving)), moments.values
        filters = zip(self._marginal.powers.items(), moments.field.filters, strict=True)
        for (filter, power), matrix in filters:
            coefficients = filter.coefficients(values)
            if power and set(filter.names) & set(self.moving):
                value, first = self.logdets[filter].gradient(coefficients, matrix)
                gradient += [power * filter.direction(values, n) @ first for n in self.moving]
            else:
                value = self.logdets[filter](coefficients[None])[0]
            logdet += power * value
        if np.isnan(logdet):
            raise Singular
        if (islands := self.dependence.islands) is not None and ISLANDS.name in self.moving:
            count = moments.marginal.marginal.has_variances * islands.sum()
            gradient[self.moving.index(ISLANDS.name)] += count / values[ISLANDS.name]
        gradient += moments.marginal.system_gradient(self.moving, self.workers)
        return logdet + self._other_logdets(moments), gradient

    def _derivatives_at(self, point: Floats) -> tuple[Floats, ...]:
        values, k, lag = self.complete(point[None]), self.problem.X.shape[1], self.dependence.lag
        moments = self._moments(values, 0)
        logdet, of_logdet = self._logdet_gradient(moments)
        basis, plain = self._data(moments)
        triangle, solved = moments.whitened(basis)
        evaluation = self.evaluation(values, (triangle @ plain)[None], np.array([logdet]))
        if evaluation.deviance[0] == np.inf:
            raise Singular

        # With B = [L^-1 X, y] R^-1 and D = S^-1 B, d log R_jj is d_j . (d b_j - (d S) d_j / 2).
        inverse, used = back_substitute(triangle, np.eye(k + 1)), 0 if self.options.reml else k
        weights, of_diagonals = inverse[:, used:], np.zeros((len(self.moving), k + 1))
        products = moments.products_with(basis, solved)
        moved, shifts = moments.moved(self.moving, basis, solved, weights), {}
        for i, name in enumerate(self.moving):
            of_diagonals[i, used:] = (weights * products(moved[i])).sum(axis=0) / -2
            if lag and name in lag.names:
                means = moments.regressors @ back_substitute(plain, inverse)[:k, used:]
                means -= moments.moving_effects(basis @ weights)
                shifts[i] = moments.mean_derivative(name, means)
                of_diagonals[i, used:] += (weights * products(shifts[i])).sum(axis=0)
        gradient = self.gradients(values, evaluation, of_diagonals[None], of_logdet[None])[0]

        variates = np.column_stack([each[:, -1] for each in (*moved, *shifts.values())])
        on_data = inverse.T @ products(variates)
        information = _average_information(moments.gram(variates), on_data, [*shifts])
        if SIGMA2.name not in values:
            information -= np.outer(information[-1], information[-1])
        information *= evaluation.triangles[0, k, k] ** 2 / evaluation.sigma2[0]
        jacobian = self.jacobians(values, 1)[0]
        return evaluation.deviance[0], gradient, jacobian.T @ information @ jacobian

    def derivatives(self, points: Floats) -> Derivatives:
        return Derivatives.one_by_one(self._derivatives_at, points, (Singular, NotFinite))
