"""The likelihood of a field that is seen directly: no nugget, and no missing response."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arealfast._progress import Advance
from arealfast._types import Floats, Integers
from arealfast.fields.core import Points
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._likelihood import Evaluation, Likelihood
from arealfast.models.gaussian._logdet import logdet_for
from arealfast.models.gaussian._reduction import ExpandedReduction, Reduction, SolvedReduction
from arealfast.models.optimize import Derivatives, Minimum

# The step for differences of the data's exact gradient, over the distance in which it bends.
_STEP = 1e-4


class ReducedLikelihood(Likelihood):
    """The data shrinks to a few rows. Log-determinants are estimates until they are refined."""

    has_exact_curvature = True
    may_estimate = True
    """Whether a second descent, on a corrected log-determinant, costs less than exact values."""

    def __init__(
        self, problems: Sequence[Problem], options: Options, advance: Advance | None = None
    ) -> None:
        super().__init__(problems, options, advance)
        ma, nobs, setting = self.dependence.ma, self.problem.nobs, self.problem.setting
        # A surrogate's error could hide one of several maxima, or a level approach to a bound.
        is_thorough = (len(self.free) > 1 or ma is not None) and nobs <= FEW_SITES
        estimated = self.moving if self.may_estimate and not is_thorough else ()
        self.logdets = {
            f: logdet_for(f, self.workers, setting, f.names[0] in estimated)
            for f in self.dependence.powers
        }
        self.powers = self.dependence.powers
        stratum = self.problem.stratum
        self._origins = {stratum.name: stratum.offset / stratum.slope} if stratum else {}
        """How far below zero a variance would make the covariance singular."""
        self._expansion: ExpandedReduction | None = None
        is_cheap = all(f.resolvent for f in self.logdets if set(f.names) & set(self.moving))
        if ma is None:
            self._data = Reduction(problems)
        elif ma.resolvent and ma.names[0] in self.moving and nobs > FEW_SITES:
            self._data = self._expansion = ExpandedReduction(self.problem, self.workers)
        else:
            self._data, is_cheap = SolvedReduction(self.problem, self.workers), False
        for logdet in self.intervals.values():
            # Outside the true interval, each solve of a moving average would need pivoting.
            if is_thorough or (not is_cheap and logdet.filter is ma and logdet.is_symmetric):
                logdet.learn_ends()
        self.tolerance = max(self.tolerance, 1e-10 * nobs)
        self.has_cheap_values = is_cheap and bool(self.intervals)
        most = 450 if len(self.free) > 1 else 81 if ma else 25
        self.grid_size = most if is_cheap or is_thorough else min(most, self.grid_size)
        if self._expansion or any(logdet.is_estimated for logdet in self.intervals.values()):
            self.margin = self.surrogate_error

    @property
    def factorizations(self) -> int:
        return super().factorizations + self._data.factorizations

    def evaluate(
        self,
        values: Points,
        count: int,
        owners: Integers | None = None,
        logdets: Floats | None = None,
    ) -> Evaluation:
        """For several problems, `owners` has each point's, and `logdets` its filters' part."""
        width = self.problem.X.shape[1] + 1
        if logdets is None:
            logdets = np.zeros(count)
            for filter, power in self.powers.items():
                logdets += power * self.logdets[filter](filter.coefficients(values))
        data = self._data if owners is None else self._data.of(owners)
        if (valid := np.isfinite(logdets)).all() or owners is not None:
            triangles, logdets = data(values, count)[0], logdets + data.logdets(values, count)[0]
        else:
            triangles = np.full((count, width, width), np.nan)
            if valid.any():
                some = {k: v[valid] for k, v in values.items()}, valid.sum()
                triangles[valid] = data(*some)[0]
                logdets[valid] += data.logdets(*some)[0]
        return self.evaluation(values, triangles, logdets, 0 if owners is None else owners)

    def _filter_logdets(self, points: Floats) -> Derivatives:
        values, (count, size) = self.complete(points), points.shape
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        for filter, power in self.powers.items():
            places = [self.moving.index(name) for name in filter.names if name in self.moving]
            logdet, coefficients = self.logdets[filter], filter.coefficients(values)
            if not places:
                total.value[:] += power * logdet(coefficients)
                continue
            directions = np.stack([filter.direction(values, self.moving[j]) for j in places], 1)
            part, span = (
                logdet.derivatives(coefficients, directions),
                slice(places[0], places[-1] + 1),
            )
            total.value[:] += power * part.value
            total.gradient[:, span], total.curvature[:, span, span] = (
                power * part[1],
                power * part[2],
            )
        return total

    def _data_part(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the deviances and their gradients, less the filters' log-determinants."""
        values = self.complete(points)
        triangles, of_diagonals = self._data(values, len(points), self.moving)
        logdets, of_logdets = self._data.logdets(values, len(points), self.moving)
        evaluation = self.evaluation(values, triangles, logdets)
        return evaluation.deviance, self.gradients(values, evaluation, of_diagonals, of_logdets)

    def derivatives(self, points: Floats) -> Derivatives:
        total = self._filter_logdets(points)
        if not (valid := np.isfinite(total.value)).any():
            return total
        points, size = points[valid], len(self.free)
        bends = np.abs(total.curvature[valid].diagonal(axis1=1, axis2=2))
        steps = _STEP / np.sqrt(bends + [self.degrees / p.scale**2 for p in self.free])
        is_variance = np.array([p.is_variance for p in self.free])
        variances = points + [self._origins.get(p.name, 0) for p in self.free]
        steps = np.where(is_variance, variances * _STEP / 100, steps)
        steps = np.copysign(np.maximum(steps, 1e-14 * np.abs(points)), points)
        # Steps lead away from a bound, but not across zero, where there may be a kink.
        steps = np.where(is_variance | (np.abs(points) < 2 * np.abs(steps)), steps, -steps)
        steps = (points + steps) - points
        stencil = np.copysign(points + np.eye(size + 1, size, -1)[:, None] * steps, points)
        deviances, gradients = self._data_part(stencil.reshape(-1, size))
        gradients = gradients.reshape(stencil.shape)
        changes = (gradients[1:] - gradients[0]).swapaxes(0, 1) / steps[:, :, None]
        total.value[valid] += deviances[: len(points)]
        total.gradient[valid] += gradients[0]
        total.curvature[valid] += (changes + changes.swapaxes(1, 2)) / 2
        return total

    def reach(self) -> dict[int, tuple[float, float]]:
        series = self._expansion
        return {self.moving.index(series.name): series.reach()} if series else {}

    def refine(self, minimum: Minimum) -> Floats | None:
        point, has_adapted = minimum.point, self.adapt([minimum])
        if series := self._expansion:
            if not series.is_certain(rho := point[self.moving.index(series.name)]):
                series.improve(rho)
                return point
            series.release()
        estimated = {j: logdet for j, logdet in self.intervals.items() if logdet.is_estimated}
        if not has_adapted and all(
            logdet.is_certain(
                logdet.filter.sign * point[j],
                abs(self.powers[logdet.filter]) * minimum.sensitivities[j] + 1e-300,
            )
            for j, logdet in estimated.items()
        ):
            return None
        for j, logdet in estimated.items():
            point[j] = logdet.filter.sign * logdet.correct(logdet.filter.sign * point[j])
        return point
