"""The deviance -2 llf of every Gaussian model, with beta and usually sigma2 profiled out.

With R the triangular factor of the whitened [X, y], r its last entry and m the degrees of freedom,

    deviance = m log(2 pi sigma2) + log|S| + r^2 / sigma2 + (2 sum of log R_jj over X, for REML).
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arealfast._progress import Advance
from arealfast._resources import resolve_workers
from arealfast._types import Floats, Integers
from arealfast.fields.core import (
    NUGGET,
    RHO_TIME,
    SIGMA2,
    SITE_VARIANCE,
    Filter,
    Parameter,
    Points,
    Values,
)
from arealfast.linalg import back_substitute
from arealfast.models._options import Options
from arealfast.models._problem import Problem
from arealfast.models.gaussian._logdet import LogDeterminant, SingleLogDeterminant
from arealfast.models.optimize import (
    Fraction,
    HalfLine,
    Line,
    Minimum,
    Objective,
    Positive,
    Transform,
    between,
)

# A likelihood whose every value takes a factorization gets this many sites times points as a grid.
_GRID_WORK = 400_000
# The largest ratio of the nugget to the variances that is searched, and that is scanned.
_LARGEST_NUGGET, _LARGEST_SCANNED_NUGGET = 1e9, 1e6
_EDGE_CONDITION = 1e4


@dataclass(frozen=True)
class Estimate:
    """A maximum of the likelihood. It is small, and holds nothing of size n."""

    values: Values
    """All parameters but beta and sigma2, with variances over sigma2."""
    sigma2: float
    llf: float
    triangle: Floats
    """The triangular factor of whitened [X, y]."""
    logdet_derivatives: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    """If the search found them: the first two of a filter's, and the second's relative error."""
    converged: bool = True
    at_bound: tuple[str, ...] = ()
    at_open_end: tuple[str, ...] = ()
    """Those at a bound that is not itself a valid value."""
    factorizations: int = 0

    @property
    def beta(self) -> Floats:
        return back_substitute(self.triangle[:-1, :-1], self.triangle[:-1, -1])

    @property
    def beta_root(self) -> Floats:
        """B such that sigma2 B B' is the covariance of beta when the other parameters are known."""
        return back_substitute(self.triangle[:-1, :-1], np.eye(len(self.triangle) - 1))


class Evaluation(NamedTuple):
    """One row for each point."""

    deviance: Floats
    """Less the problem's constant offset, so that it rounds finely. Infinite where not defined."""
    sigma2: Floats
    triangles: Floats


class Likelihood(Objective):
    """The state of one search, for problems that share a setting and their observed sites.

    Subclasses compute the whitened data and log|S|. `owners` says whose each point is.
    """

    logdets: dict[Filter, LogDeterminant]
    least_degenerate_gap = 1e-8
    """How near a moving average can come to singular, and leave enough digits."""

    def __init__(
        self, problems: Sequence[Problem], options: Options, advance: Advance | None = None
    ) -> None:
        self.problem, self.options, self._advance = problems[0], options, advance
        self.dependence, self.workers = self.problem.dependence, resolve_workers(options.workers)
        parameters, fixed, nobs = self.problem.setting.parameters, options.fixed, self.problem.nobs
        self.free = [p for p in parameters if p.name not in fixed]
        # A variance fixed in the units of y ties sigma2 down, so that it has no closed form.
        self._tied = [p.name for p in parameters if p.is_variance and fixed.get(p.name)]
        self.moving = [p.name for p in self.free]
        """The parameters of S / sigma2 that vary with the free ones."""
        if self._tied and SIGMA2.name not in fixed:
            self.free, self.moving = [*self.free, SIGMA2], self.moving + self._tied

        k = self.problem.X.shape[1]
        self.degrees = nobs - (k + self.problem.absorbed) * options.reml
        self._plain_sigma2 = np.array([p.triangle[k, k] for p in problems]) ** 2 / nobs
        self._offsets = self.degrees * np.log(2 * np.pi * self._plain_sigma2)
        self._offsets += self.dependence.variances.logdet
        # The more sites, the better the curvature is known, and the truer the last step.
        self.tolerance = min(1e-10 * max(nobs / 1000, 1) ** 3, 1e-3)
        self.surrogate_error = 20 + nobs / 50
        self.grid_size = min(
            max(_GRID_WORK // nobs, 5 * len(self.free)), 200 if len(self.free) < 3 else 500
        )

    @abstractmethod
    def evaluate(self, values: Points, count: int) -> Evaluation:
        """`values` are as `complete` gives them."""

    @property
    def factorizations(self) -> int:
        return sum(logdet.factorizations for logdet in self.logdets.values())

    @cached_property
    def intervals(self) -> dict[int, SingleLogDeterminant]:
        """The log-determinant of each free parameter that has a filter to itself."""
        singles = {f.names[0]: s for f, each in self.logdets.items() if (s := each.as_single())}
        return {j: singles[p.name] for j, p in enumerate(self.free) if p.name in singles}

    def _transforms_of(self, parameter: Parameter) -> list[Transform]:
        if parameter == RHO_TIME:
            return [between(-1, 1, 1, 0.02)]
        if parameter in (NUGGET, SITE_VARIANCE):
            K = self.dependence.variances.values
            scale = 0.1 / float(np.mean(1 / K))
            ends = (
                np.log(np.array([_LARGEST_NUGGET, _LARGEST_SCANNED_NUGGET]) * K.mean() / scale) / 2
            )
            return [HalfLine(scale, (0, ends[0]), (0, ends[1]))]
        if parameter.is_variance:
            return [Positive(self._plain_sigma2[0] if parameter == SIGMA2 else 1.0)]
        if parameter.is_fraction:
            return [Fraction(is_closed=False)]
        if parameter.has_kink:
            return [HalfLine(side * parameter.scale, zero_is_bound=False) for side in (1, -1)]
        return [Line(parameter.scale)]

    def transforms(self) -> list[list[Transform]]:
        transforms = [self._transforms_of(parameter) for parameter in self.free]
        # Beside a large nugget, dependence shows only very near a bound.
        grid_gap = 2e-5 if self.problem.setting.has_nugget else 2e-3
        for j, logdet in self.intervals.items():
            least_gap = self.least_degenerate_gap if self.free[j].can_degenerate else 1e-8
            lower, upper = sorted(logdet.filter.sign * end for end in logdet.ends())
            transforms[j] = [between(lower, upper, self.free[j].scale, grid_gap, least_gap)]
        return transforms

    def complete(self, points: Floats) -> dict[str, Floats]:
        """Add the fixed parameters to the free ones, and put variances over sigma2."""
        values = {name: np.full(len(points), value) for name, value in self.options.fixed.items()}
        values |= {p.name: column for p, column in zip(self.free, points.T, strict=True)}
        return values | {name: values[name] / values[SIGMA2.name] for name in self._tied}

    def jacobians(self, values: Points, count: int) -> Floats:
        """Return the derivatives of the `moving` parameters and log sigma2 in the free ones."""
        jacobians = np.tile(np.eye(len(self.moving) + 1, len(self.free)), (count, 1, 1))
        if SIGMA2 in self.free:
            ratios = [-values[name] for name in self._tied]
            column = np.column_stack([*ratios, np.ones(count)]) / values[SIGMA2.name][:, None]
            jacobians[:, len(self.free) - 1 :, -1] = column
        return jacobians

    def evaluation(
        self, values: Points, triangles: Floats, logdets: Floats, owners: Integers | int = 0
    ) -> Evaluation:
        diagonals = np.abs(triangles.diagonal(axis1=1, axis2=2))
        squares = diagonals[:, -1] ** 2
        sigma2 = values.get(SIGMA2.name, squares / self.degrees)
        with np.errstate(divide="ignore", invalid="ignore"):
            deviances = self.degrees * np.log(sigma2 / self._plain_sigma2[owners])
            deviances += squares / sigma2 + logdets
            if self.options.reml:
                deviances += 2 * np.log(diagonals[:, :-1]).sum(axis=1)
        if self._advance:
            self._advance(len(deviances))
        return Evaluation(np.where(np.isfinite(deviances), deviances, np.inf), sigma2, triangles)

    def gradients(
        self, values: Points, evaluation: Evaluation, of_diagonals: Floats, of_logdets: Floats
    ) -> Floats:
        """Combine the derivatives of each log R_jj and of log|S| in the `moving` parameters."""
        fit = evaluation.triangles[:, -1, -1, None] ** 2 / evaluation.sigma2[:, None]
        gradients = of_logdets + 2 * fit * of_diagonals[:, :, -1]
        if self.options.reml:
            gradients += 2 * of_diagonals[:, :, :-1].sum(axis=2)
        if SIGMA2 not in self.free:
            return gradients
        gradients = np.hstack([gradients, self.degrees - fit])
        return (gradients[:, None] @ self.jacobians(values, len(fit)))[:, 0]

    def values(self, points: Floats) -> Floats:
        return self.evaluate(self.complete(points), len(points)).deviance

    def llfs(self, evaluation: Evaluation, owners: Integers | int = 0) -> Floats:
        return -(evaluation.deviance + self._offsets[owners]) / 2

    def is_spurious(self, minimum: Minimum) -> bool:
        at_end = [
            p for p, is_at_end in zip(self.free, minimum.at_open_end, strict=True) if is_at_end
        ]
        # A field that has vanished behind its nugget is no interior maximum to prefer.
        suspects = self.free if NUGGET in at_end or not minimum.converged else at_end
        return any(p.can_degenerate for p in suspects)

    def further_starts(self, point: Floats) -> list[Floats]:
        """A lag and an autoregression on one W give the same covariance if they swap values."""
        lag, ar = self.dependence.lag, self.dependence.ar
        if lag and ar and self.dependence.shared_resolvent and len(self.intervals) == 2:
            return [np.append(point[1::-1], point[2:])]
        return []

    def adapt(self, minima: Sequence[Minimum]) -> bool:
        """Widen the intervals for any minimum that may be best, and sharpen them for the best."""
        changed = []
        points = [m.point for m in minima if m.value <= minima[0].value + self.surrogate_error]
        for j, logdet in self.intervals.items():
            best, *others = (logdet.filter.sign * point[j] for point in points)
            changed += [logdet.adapt(best), *(logdet.widen(c) for c in others)]
        return any(changed)

    def _on_edge(self, values: Values) -> list[str]:
        """Name the coefficients of any filter of several W that is all but singular."""
        several = [f for f in self.dependence.powers if len(f.names) > 1]
        edged = [f for f in several if f.condition(values, self.workers) > _EDGE_CONDITION]
        return [name for filter in edged for name in filter.names if name in self.moving]

    def estimate(self, minimum: Minimum) -> Estimate:
        point, names = minimum.point[None], np.array([p.name for p in self.free])
        evaluation = self.evaluate(values := self.complete(point), 1)
        llf = float(self.llfs(evaluation)[0]) if minimum.value < math.inf else -math.inf
        found = {name: float(v[0]) for name, v in values.items() if name != SIGMA2.name}
        # That edge is no side of the search's box, so a descent stalls against it.
        has_stalled = not minimum.converged and llf > -math.inf
        on_edge = np.isin(names, self._on_edge(found)) if has_stalled else False
        return Estimate(
            found,
            float(evaluation.sigma2[0]),
            llf,
            np.array(evaluation.triangles[0]),
            {
                self.free[j].name: known
                for j, logdet in self.intervals.items()
                if (known := logdet.known_derivatives(logdet.filter.sign * point[0, j]))
            },
            bool(minimum.converged),
            tuple(names[np.array(minimum.at_bound, bool) | on_edge].tolist()),
            tuple(names[np.array(minimum.at_open_end, bool) | on_edge].tolist()),
        )
