"""Where the search for a maximum starts, in which coordinates, and which result it keeps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arealfast._progress import Advance
from arealfast._resources import resolve_workers
from arealfast._types import Floats
from arealfast.fields.core import NUGGET, RHO_TIME, SIGMA2, Parameter, Values
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES
from arealfast.models.laplace._fields import Range
from arealfast.models.laplace._likelihood import DISPERSION, Likelihood, Scaling
from arealfast.models.laplace._problem import THETA, LatentProblem
from arealfast.models.optimize import HalfLine, Line, Minimum, between, search

# In standard errors.
_NEAR_BOUND = 5
_GUIDE_TOLERANCE = 3.0


def swap_theta(values: Values) -> dict[str, float]:
    """Turn theta into its reciprocal, or back."""
    swapped = dict(values)
    for one, other in itertools.permutations((THETA.name, DISPERSION)):
        if one in values:
            swapped[other] = 1 / value if (value := swapped.pop(one)) else math.inf
    return swapped


class _Descent(NamedTuple):
    minimum: Minimum
    is_unbounded: bool


def _descent(
    likelihood: Likelihood, start: Floats, held: dict[int, tuple[float, float]] | None = None
) -> _Descent:
    likelihood.start, likelihood.held = start, held or {}
    return _Descent(search(likelihood, lambda minimum: minimum)[0], likelihood.is_unbounded())


def _rank(found: _Descent) -> tuple[bool, float]:
    """Where values are tied but for rounding, prefer convergence, and then the simpler model."""
    minimum = found.minimum
    return found.is_unbounded, minimum.value - 1e-7 * (
        2 * minimum.converged + sum(minimum.at_bound)
    )


def _near_bounds(likelihood: Likelihood, minimum: Minimum) -> Iterator[tuple[int, float]]:
    """Yield the places of parameters, and bounds of theirs that are values and not far off."""
    if not likelihood.names or minimum.value == math.inf:
        return
    # The errors are those of the parameters themselves, which may be far surer than their ratios.
    point, scaling = minimum.point, likelihood.scaling
    jacobian = scaling.jacobian(point) * minimum.derivatives / scaling.factors(point)[:, None]
    inverse = np.linalg.pinv(minimum.curvature, hermitian=True)
    errors = np.sqrt(2 * np.abs((jacobian @ inverse * jacobian).sum(axis=1)))
    for j, transform in enumerate(minimum.transforms):
        for t in transform.limits:
            if transform.is_at_bound(t) and not transform.is_at_open_end(t):
                bound = float(transform.value(np.array(t)))
                if 0 < abs(bound - point[j]) < _NEAR_BOUND * errors[j]:
                    yield j, bound


class Search:
    """What all the maximizations of one problem share."""

    def __init__(self, problem: LatentProblem, options: Options, advance: Advance | None) -> None:
        self._problem, self._options, self._advance = problem, options, advance
        self._workers = resolve_workers(options.workers)
        self.regression, self.field = problem.regression(), problem.latent_field(self._workers)
        self._excess, self._noise = self._moments()
        self.ranges = {p.name: self._range(p) for p in problem.parameters}

    def _moments(self) -> tuple[float, float]:
        """Return rough variances of the field, and of the noise through which a cell shows it."""
        regression = self.regression
        if regression.family.is_gaussian:
            return regression.unit**2, regression.unit**2 / 100
        pair = regression.family.score_and_weight(regression.base, 0.0)
        score, weight = map(regression.in_cells, pair)
        noise = np.count_nonzero(weight) / weight.sum()
        excess = (score @ score - weight.sum()) / (weight @ weight)
        return min(math.log1p(max(excess, min(noise, 1) / 5)), 3.0), noise

    def _gamma(self) -> Floats:
        """Undo, to second order, what the field's variance adds to the mean of the counts."""
        regression, base = self.regression, self.regression.base
        bend = regression.family.skew(base, np.ones(len(base)), 0.0)
        return np.asarray(bend @ regression.basis * (-self._excess / 2 / len(base)))

    def _range(self, parameter: Parameter) -> Range:
        if parameter == RHO_TIME:
            return Range([between(-1, 1, 1, least_gap=1e-6)], (0.5, 0.8, 0.0))
        if not parameter.is_variance:
            return self._problem.setting.kind.range(parameter, self._workers)
        start = self._excess / sum(p.is_variance for p in self._problem.parameters)
        scale, size = min(self._noise, start) / 20, 1.0
        for part in self.field.parts:
            if part.variance_name == parameter.name and not part.share:
                # A variance of this size gives conditional variances of about a half.
                size = float(next(iter(part.space.polynomial.terms.values())).diagonal().mean()) / 2
        if parameter.null is None and parameter != THETA:
            # It cannot be zero, so that its scale may be logarithmic all the way.
            scale *= 1e-9
        reach = math.log(1e16 * start / scale) / 2
        return Range([HalfLine(size * scale, (0.0, reach))], (size * start,))

    def likelihood(self, fixed: Values) -> Likelihood:
        free = {p.name: 1.0 for p in self._problem.parameters if p.name not in fixed}
        # The dispersion must come last.
        names = sorted(swap_theta(free), key=lambda name: name in (NUGGET.name, DISPERSION))
        poles = self.ranges[names[0]].poles if names and names[0] in self.ranges else ()
        parts = self.field.parts
        scaled = {part.variance_name for part in parts if poles and part.space.names}
        scaling = Scaling([j for j, name in enumerate(names) if name in scaled], np.array(poles))
        return Likelihood(
            self.regression,
            self.field,
            names,
            swap_theta(fixed),
            scaling,
            self._options.reml,
            self._advance,
        )

    def outside(self, fixed: Values) -> dict[str, list[float]]:
        """Return the ranges that some of these values are not in."""
        ranges = {}
        for parameter in (p for p in self._problem.parameters if p.name in fixed):
            transform, value = self.ranges[parameter.name].transforms[0], fixed[parameter.name]
            if not (parameter.admits(value) and transform.admits(value)):
                ranges[parameter.name] = transform.value(np.array(transform.limits)).tolist()
        return ranges

    def guess(self, fixed: Values) -> Values | None:
        """Start a large fit with `ar1` from the far cheaper one of independent periods.

        With the fields f_t = G a_t at its mode and the precision P of the working response,
        a_t' f_(t+1) has rho_time times the expectation of f_t' P f_t.
        """
        setting, field = self._problem.setting, self.field
        if not (panel := setting.panel) or not panel.ar1 or RHO_TIME.name in fixed:
            return None
        if panel.effects or setting.has_nugget or field.cells <= FEW_SITES:
            return None
        setting = replace(setting, panel=replace(panel, ar1=False))
        guide = Search(replace(self._problem, setting=setting), self._options, self._advance)
        likelihood = guide.likelihood(fixed)
        likelihood.tolerance = _GUIDE_TOLERANCE
        if (minimum := guide.minimum(likelihood)).value == math.inf or any(minimum.at_bound):
            return None
        at, system = likelihood.evaluate(minimum.point), likelihood.system
        assert system is not None
        a, f = (each.reshape(-1, field.periods) for each in (at.mode.a, at.mode.f))
        in_rows = guide.regression.in_rows(at.mode.f)
        within = (system.weight * in_rows) @ system.left(in_rows[:, None])[:, 0] / field.periods
        across = np.vdot(a[:, 1:], f[:, :-1]) / (field.periods - 1)
        rho_time = float(np.clip(across / (within + 1e-300), -0.98, 0.98))
        return swap_theta(at.values) | {RHO_TIME.name: rho_time}

    def minimum(self, likelihood: Likelihood, near: Values | None = None) -> Minimum:
        """Descend from the best start, and from others where that is cheap or in doubt.

        Large counts can give a bound a maximum of its own, so those nearby are tried too.
        """
        ranges = [self.ranges[THETA.name if n == DISPERSION else n] for n in likelihood.names]
        starts = [
            [each.starts[min(k, len(each.starts) - 1)] for each in ranges]
            for k in range(max((len(each.starts) for each in ranges), default=1))
        ]
        if near is not None:
            starts = [[swap_theta(near)[name] for name in likelihood.names], starts[0]]
        gamma, found = self._gamma() if likelihood.has_gamma else np.empty(0), []
        for start in starts:
            point = np.array([*start, *gamma])
            for sides in itertools.product(*(each.transforms for each in ranges)):
                likelihood.searched, likelihood.last = [*sides, *[Line(1.0)] * len(gamma)], None
                found.append(_descent(likelihood, point / likelihood.scaling.factors(point)))
            best = min(found, key=_rank)
            values = dict(zip(likelihood.names, best.minimum.point.tolist(), strict=False))
            is_sure = best.minimum.converged and values.get(SIGMA2.name) != 0
            if is_sure and (near is not None or self.field.cells > FEW_SITES):
                break
        likelihood.searched = list(best.minimum.transforms)
        for j, bound in _near_bounds(likelihood, best.minimum):
            held = _descent(likelihood, best.minimum.point, {j: (bound, bound)})
            if _rank(held) < _rank(best):
                best = min(best, _descent(likelihood, held.minimum.point), key=_rank)
        return replace(best.minimum, converged=False) if best.is_unbounded else best.minimum

    def llf(self, fixed: Values, near: Values) -> float:
        if self.outside(fixed):
            return -math.inf
        likelihood = self.likelihood(fixed)
        return float(likelihood.values(self.minimum(likelihood, near).point[None])[0]) / -2
