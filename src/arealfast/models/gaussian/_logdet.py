"""A filter's log-determinant as one search sees it: exact, or estimated and then corrected."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import Filter, FilterMatrix
from arealfast.linalg import Quadrature, Surrogate, convergence_ratio, logdet_derivatives
from arealfast.models._problem import FEW_SITES, Setting
from arealfast.models.optimize import Derivatives

_FIRST_STEPS = {True: 8, False: 32}  # by whether the weights are symmetric
_MOST_STEPS = 64
_SURROGATE_ERROR = 4e-4
_RHO_ERROR = 5e-8
_LOGDET_ERROR = 5e-7
# Up to four values take one pass of the factorization.
_STENCIL = np.array([-1.0, 0.0, 1.0, 2.0])
# Three nearly always do if the optimum is this far from a bound, in 1 / radius and standard errors.
_THREE_POINT_DISTANCE, _THREE_POINT_ERRORS = 0.1, 30


class LogDeterminant:
    """Exact values of any filter's, at rows of coefficients; NaN outside its valid region."""

    def __init__(self, filter: Filter, workers: int) -> None:
        self.filter, self.workers = filter, workers
        self.factorizations = 0
        self._known: dict[bytes, float] = {}

    def as_single(self) -> SingleLogDeterminant | None:
        return None

    def _factorize(self, coefficients: Floats) -> Floats:
        self.factorizations += len(coefficients)
        if resolvent := self.filter.resolvent:
            return resolvent.interior_logdet(coefficients[:, 0], self.workers)
        rows = np.column_stack([np.ones(len(coefficients)), -coefficients])
        return self.filter.pencil(self.workers).logdets(rows, workers=self.workers)

    def __call__(self, coefficients: Floats) -> Floats:
        keys = [row.tobytes() for row in coefficients]
        new = {
            key: row for key, row in zip(keys, coefficients, strict=True) if key not in self._known
        }
        if new:
            self._known.update(zip(new, self._factorize(np.array(list(new.values()))), strict=True))
        return np.array([self._known[key] for key in keys])

    def derivatives(self, coefficients: Floats, directions: Floats) -> Derivatives:
        """Differentiate twice along each row's `directions`: (rows, directions, coefficients)."""
        count, size = directions.shape[:2]
        found = Derivatives(
            np.full(count, np.nan), np.zeros((count, size)), np.zeros((count, size, size))
        )
        pencil, self.factorizations = self.filter.pencil(self.workers), self.factorizations + count
        for i, row in enumerate(coefficients):
            rows = np.column_stack([np.zeros(size), -directions[i]])
            if traces := pencil.traces(np.append(1, -row), rows, workers=self.workers):
                found.value[i], found.gradient[i] = traces.logdet, traces.first
                found.curvature[i] = -traces.second
        return found

    def gradient(self, coefficients: Floats, matrix: FilterMatrix) -> tuple[float, Floats]:
        """Return the value and its derivative in each coefficient, where the filter is `matrix`."""
        self.factorizations += 1
        factor = self.filter.pencil(self.workers).factor(np.append(1, -coefficients), self.workers)
        if factor is None:
            return math.nan, np.zeros(len(coefficients))
        return factor.logdet, -factor.term_traces(self.workers)[1:]


class SingleLogDeterminant(LogDeterminant):
    """Exact values of log|I - c W|, and an interval for c that widens when a search needs it."""

    is_estimated = False

    def __init__(self, filter: Filter, workers: int) -> None:
        super().__init__(filter, workers)
        assert filter.resolvent is not None
        self.resolvent, self.radius = filter.resolvent, filter.resolvent.radius_bound
        self.is_symmetric = self.resolvent.find_symmetry(workers) is not None
        self._true_ends: dict[int, float] = {}

    def as_single(self) -> SingleLogDeterminant:
        return self

    def along(self, cs: Floats) -> Floats:
        """Return the values, and the first and second derivatives, as three rows."""
        self.factorizations += len(cs)
        return np.array([logdet_derivatives(self.resolvent, c, self.workers) for c in cs]).T

    def derivatives(self, coefficients: Floats, directions: Floats) -> Derivatives:
        value, first, second = self.along(coefficients[:, 0])
        return Derivatives(value, first[:, None] * directions[:, 0], second[:, None, None])

    def gradient(self, coefficients: Floats, matrix: FilterMatrix) -> tuple[float, Floats]:
        # Solves need this factor anyway.
        if self.resolvent.eigenvalues is None and (factor := matrix.unpivoted_factor(self.workers)):
            self.factorizations += 1
            return factor.logdet, -factor.term_traces(self.workers)[1:]
        value, first, _ = self.along(coefficients)
        return float(value[0]), first

    def known_derivatives(self, c: float) -> tuple[float, float, float] | None:
        """Return the first two derivatives and the second's relative error, if they are free."""
        return None

    def looked_up(self, cs: Floats, order: int = 0) -> Floats:
        """Return exact values or derivatives at rows of nearby c where they are free; else NaN."""
        return np.full(cs.shape, np.nan)

    def _learn_end(self, side: int) -> bool:
        """Compute the true bound on one side, and tell whether that moved the interval."""
        before = self.ends()
        find = self.resolvent.upper_bound if side > 0 else self.resolvent.lower_bound
        self._true_ends[side] = find(self.workers)
        return self.ends() != before

    def learn_ends(self) -> None:
        for side in {-1, 1} - self._true_ends.keys():
            self._learn_end(side)

    def _provisional_end(self, side: int) -> float:
        # No eigenvalue of non-negative weights exceeds the largest real one in size.
        upper = self.resolvent.upper_bound(self.workers)
        if side > 0:
            return upper
        return -upper if self.resolvent.survey.is_nonnegative else -1 / self.radius

    def ends(self) -> tuple[float, float]:
        lower, upper = (self._true_ends.get(s) or self._provisional_end(s) for s in (-1, 1))
        return lower, upper

    def _share_of_end(self, c: float) -> float:
        return c / self.ends()[int(c > 0)]

    def widen(self, c: float) -> bool:
        """Learn the true end that c is near, if any, and tell whether that moved the interval."""
        return self._share_of_end(c) > 0.98 and self._learn_end(1 if c > 0 else -1)

    def adapt(self, c: float) -> bool:
        """Prepare for an optimum near c. True means that the search should be repeated."""
        return self.widen(c)

    def is_certain(self, c: float, sensitivity: float) -> bool:
        """Tell whether an optimum at c, which moves `sensitivity` per unit of slope, is exact."""
        return True

    def correct(self, c: float) -> float:
        """Become exact around c, or around the valid value returned in its place."""
        return c


class SpectralLogDeterminant(SingleLogDeterminant):
    """A small problem's, from all its eigenvalues."""

    def __init__(self, filter: Filter, workers: int) -> None:
        super().__init__(filter, workers)
        assert self.resolvent.eigenvalues is not None
        self._sum = Quadrature(self.resolvent.eigenvalues, np.ones(self.resolvent.n))
        self._true_ends = dict(zip((-1, 1), self.resolvent.bounds(workers), strict=True))

    def __call__(self, coefficients: Floats) -> Floats:
        c = coefficients[:, 0]
        inside = (c > self._true_ends[-1]) & (c < self._true_ends[1])
        return np.where(inside, self._sum(c * inside), np.nan)

    def along(self, cs: Floats) -> Floats:
        return np.array([self(cs[:, None]), *(self._sum.derivative(cs, k) for k in (1, 2))])

    def known_derivatives(self, c: float) -> tuple[float, float, float]:
        _, first, second = self.along(np.array([c]))[:, 0].tolist()
        return first, second, 0.0

    def looked_up(self, cs: Floats, order: int = 0) -> Floats:
        flat = cs.ravel()
        return (self._sum.derivative(flat, order) if order else self(flat[:, None])).reshape(
            cs.shape
        )


class EstimatedLogDeterminant(SingleLogDeterminant):
    """A surrogate, plus the polynomial that makes it exact at 3 or 4 points around the optimum."""

    is_estimated = True

    def __init__(self, filter: Filter, workers: int, setting: Setting) -> None:
        super().__init__(filter, workers)
        self._setting, self._was_corrected = setting, False
        self._curvature_tolerance = 1e-6 if self.resolvent.n <= 1000 else 3e-4
        self._use_surrogate(_FIRST_STEPS[self.is_symmetric])

    def _use_surrogate(self, steps: int) -> None:
        self._steps = steps
        surrogate: Any = self._setting.surrogate(self.filter, steps, self.workers)
        if self.is_symmetric:
            # Rounding can put a node beyond the spectrum, where it would hide the true end.
            ends = [(1 - 1e-6) / self._true_ends.get(side, side * 1e-300) for side in (-1, 1)]
            surrogate = Quadrature(surrogate.nodes.clip(*ends), surrogate.weights)
        self._surrogate: Surrogate = surrogate
        self._domain = self._surrogate.domain
        self._center: float | None = None
        self._points = len(_STENCIL)
        self._cubic, self._reach, self._rounding = (0.0, 0.0, 0.0, 0.0), 0.0, 0.0

    def _provisional_end(self, side: int) -> float:
        survey = self.resolvent.survey
        # Rows with one sum have it as their largest eigenvalue, which the surrogate falls short of.
        if side > 0 and survey.is_nonnegative and survey.common_sum:
            return min(self._domain[1], 1 / survey.common_sum)
        return self._domain[side > 0]

    def _learn_end(self, side: int) -> bool:
        moved = super()._learn_end(side)
        if abs(self._true_ends[side]) > abs(self._domain[side > 0]) * (1 + 1e-12):
            if self.is_symmetric:
                self._use_surrogate(self._steps)
            else:
                self._widen_series()
        return moved

    def _widen_series(self) -> None:
        """Trade the series, which diverges outside its disc, for one that can go anywhere."""
        self._use_surrogate(2)
        self._true_ends = dict(zip((-1, 1), self.resolvent.bounds(self.workers), strict=True))

    def _offsets(self, cs: Floats) -> tuple[Floats, Floats]:
        """Return the offsets, and their parts beyond the reach, where the curvature stays put."""
        offsets = cs - (self._center or 0.0)
        return offsets, offsets - offsets.clip(-self._reach, self._reach)

    def __call__(self, coefficients: Floats) -> Floats:
        if self._center is None:
            return self._surrogate(coefficients[:, 0])
        (value, slope, curvature, third), c = self._cubic, coefficients[:, 0]
        x, beyond = self._offsets(c)
        cubic = value + x * (slope + x * curvature / 2) + third * (x**3 - beyond**3) / 6
        return self._surrogate(c) + cubic

    def _first_and_second(self, cs: Floats) -> tuple[Floats, Floats]:
        (_, slope, curvature, third), (x, beyond) = self._cubic, self._offsets(cs)
        first, second = (self._surrogate.derivative(cs, order) for order in (1, 2))
        first += slope + curvature * x + third * (x**2 - beyond**2) / 2
        return first, second + curvature + third * (x - beyond)

    def along(self, cs: Floats) -> Floats:
        return np.array([self(cs[:, None]), *self._first_and_second(cs)])

    def known_derivatives(self, c: float) -> tuple[float, float, float]:
        (first,), (second,) = self._first_and_second(np.array([c]))
        return float(first), float(second), self._curvature_tolerance * (self.resolvent.n > 1000)

    def _steps_for(self, c: float) -> int:
        ratio = convergence_ratio(min(self._share_of_end(c), 1 - 1e-9), self.is_symmetric)
        degree = math.log(_SURROGATE_ERROR) / math.log(max(ratio, 1e-9))
        # Gauss quadrature gains two degrees a step.
        steps = min(degree / 2 if self.is_symmetric else degree, _MOST_STEPS)
        return 2 ** math.ceil(math.log2(max(steps, 1)))

    def widen(self, c: float) -> bool:
        return abs(c) * self.radius >= 1 - 1e-4 and super().widen(c)

    def adapt(self, c: float) -> bool:
        if self.widen(c):
            return True
        if self._steps == 2 or self._steps_for(c) <= self._steps:
            return False
        # A coarse surrogate cannot tell how near a bound the optimum is.
        self._use_surrogate(min(self._steps_for(c), 4 * self._steps))
        return True

    def _distance(self, c: float) -> float:
        """Return the distance over which it is smooth, in units of 1 / radius."""
        lower, upper = self.ends()
        inside_disc = 1 - abs(c) * self.radius
        to_ends = min(c - lower, upper - c) * self.radius
        # Complex eigenvalues of directed weights can be nearer than the ends.
        if not self.is_symmetric:
            return min(to_ends, max(inside_disc, 0.05))
        return min(to_ends, inside_disc if inside_disc > 0.01 else 1.0)

    def _spacing(self, c: float) -> float:
        """Balance the truncation and rounding errors of differences around c."""
        distance = self._distance(c)
        return min(0.003 * distance, 3e-4 * math.sqrt(distance)) / self.radius

    def looked_up(self, cs: Floats, order: int = 0) -> Floats:
        tables = self._setting.tables.get(self.filter)
        return tables.logdets(cs, self.workers, order) if tables else super().looked_up(cs)

    def _points_for(self, c: float) -> int:
        """Guess how many exact values will make the optimum near c certain."""
        distance, curvature = self._distance(c), self._surrogate.derivative(np.array([c]), 2)[0]
        errors = distance / self.radius * math.sqrt(abs(curvature))
        return 3 if distance >= _THREE_POINT_DISTANCE and errors >= _THREE_POINT_ERRORS else 4

    def correct(self, c: float) -> float:
        if not self._was_corrected:
            # The surrogate cannot see eigenvalues this close to the end of the spectrum.
            resolution = self._steps ** (-2 if self.is_symmetric else -1)
            c *= (1 - resolution) / max(self._share_of_end(c), 1 - resolution)
            self._was_corrected = True
        while True:
            self._points, step = self._points_for(c), math.copysign(self._spacing(c), -c)
            points = c + step * _STENCIL[: self._points]
            if np.isnan(exact := self.looked_up(points[None])[0]).any():
                exact = self._factorize(points[:, None])
            if np.isfinite(exact).all():
                break
            self._learn_end(1 if c > 0 else -1)
            c *= 0.99 / max(self._share_of_end(c), 1)
        self._center, self._cubic = c, _differences(exact - self._surrogate(points), step)
        distance = self._distance(c)
        self._reach = distance / self.radius / 10
        self._rounding = 1e-15 * (abs(exact[1]) + math.sqrt(self.resolvent.n) + 1 / distance)
        return c

    def is_certain(self, c: float, sensitivity: float) -> bool:
        if self._center is None:
            return False
        offset, spacing = abs(c - self._center), self._spacing(self._center)
        if offset <= spacing / 100:
            return True
        if offset > self._reach:
            return False
        # The cubic errs by the fourth derivative of (exact - surrogate). Each eigenvalue's part
        # of that is at most 6 / distance^2 times its part of the second, which was measured; the
        # margins allow for a measurement that is small by chance.
        distance = self._distance(self._center) / self.radius
        curvature, missed = abs(self.known_derivatives(c)[1]), abs(self._cubic[2])
        noise = math.sqrt(
            max(curvature, 0 if self.is_symmetric else self.resolvent.n * self.radius**2)
        )
        fourth = 6 * (4 * missed + noise / distance) / distance**2
        # That, and the rounding of the values, count as an error in the third derivative.
        third = fourth * (offset / 2 + spacing) + 8 * self._rounding / spacing**3
        if self._points == 3:  # a parabola misses it all: 2 / distance times the second at most
            third += fourth * distance / 3
        if abs(c) * self.radius >= 1 and (1 if c > 0 else -1) not in self._true_ends:
            third += 2 * missed**1.5  # all of it may come from one eigenvalue that no probe found
        return (
            third * (3 * offset**2 + spacing**2) / 6 * sensitivity * self.radius <= _RHO_ERROR
            and third * offset * (offset**2 + spacing**2) / 6 <= _LOGDET_ERROR
            and third * offset <= self._curvature_tolerance * max(curvature, 1 / sensitivity)
        )


def _differences(values: Floats, step: float) -> tuple[float, float, float, float]:
    """Return the value and three derivatives at zero of the polynomial on the `_STENCIL`."""
    first, second, third = (np.diff(values, k)[:1].sum() / step**k for k in (1, 2, 3))
    return values[1], first + step * (second / 2 - step * third / 6), second, third


def has_spectrum(filter: Filter) -> bool:
    resolvent = filter.resolvent
    is_small = resolvent is not None and resolvent.n <= FEW_SITES
    return bool(resolvent and is_small and resolvent.eigenvalues is not None)


def logdet_for(
    filter: Filter, workers: int, setting: Setting, estimate: bool = False
) -> LogDeterminant:
    """Choose the quickest route. Only with `estimate` may values need correcting."""
    if has_spectrum(filter):
        return SpectralLogDeterminant(filter, workers)
    if filter.resolvent and estimate:
        return EstimatedLogDeterminant(filter, workers, setting)
    return (SingleLogDeterminant if filter.resolvent else LogDeterminant)(filter, workers)
