"""The expected information of a panel, tr(P S_i P S_j) / 2.

It comes from that of a single period where the periods are independent, or the covariance is a
Kronecker product, or it splits into the sites' means and the rest. Otherwise it is summed over unit
vectors, or estimated from probes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from arealfast._errors import warn
from arealfast._types import Booleans, Floats
from arealfast.fields.core import NUGGET, SIGMA2, SITE_VARIANCE
from arealfast.linalg import back_substitute, small_triangles
from arealfast.models._options import Options
from arealfast.models._probes import averaged, unit_vectors
from arealfast.models._problem import Problem, Setting
from arealfast.models.gaussian._information import Information, Uncertainty
from arealfast.models.gaussian._likelihood import Estimate
from arealfast.models.gaussian.panel._covariance import PanelMarginal, time_covariance
from arealfast.models.gaussian.panel._moments import PanelMoments
from arealfast.models.gaussian.panel._problem import PanelProblem

_MOST_ROWS_SUMMED = 2500
# Probes come in batches of about this many numbers, whose scatter gives the error.
_BATCH, _LEAST_BATCHES, _MOST_BATCHES = 100_000, 8, 32
_LARGEST_QUIET_ERROR = 0.01
_SEED = 0x5EED


class _PanelInformation(Information):
    problem: PanelProblem

    @cached_property
    def moments(self) -> PanelMoments:
        marginal = PanelMarginal(self.problem, has_nugget=True) if self.has_nugget else None
        return PanelMoments(self.problem, self.values, self.workers, marginal)

    def _of_mean(self) -> tuple[Floats, Floats]:
        """Whitened, the mean is A X beta and its derivatives are A W times the mean of y."""
        problem, d, k = self.problem, self.dependence, self.problem.X.shape[1]
        places = [j for j, name in enumerate(self.names) if d.lag and name in d.lag.names]
        stratum = problem.stratum if problem.has_field_effects else None
        if not (d.lag and places and (problem.is_reducible or stratum)) or self.has_nugget:
            return super()._of_mean()
        moments, size = self.moments, len(self.names) + 1
        mean = moments.through_lag(problem.X @ self.estimate.beta)
        mean += moments.moving_effects(problem.y - mean)
        matrices = [d.lag.matrices[d.lag.names.index(self.names[j])] for j in places]
        columns = np.column_stack([problem.X, *(problem.times(W, mean) for W in matrices)])
        if d.ar:
            columns = problem.times(d.ar.at(self.values).matrix(), columns)
        triangle = problem.reduce([problem.by_site(columns)], self.workers)
        if stratum:
            triangle[len(triangle) // 2 :] /= math.sqrt(stratum.variance(self.values))
            triangle = small_triangles(triangle)
        offsets, information = np.zeros((k, size)), np.zeros((size, size))
        offsets[:, places] = -back_substitute(triangle[:k, :k], triangle[:k, k:])
        left = triangle[k:, k:]
        information[np.ix_(places, places)] = left.T @ left / self.estimate.sigma2
        return offsets, information

    def _information(self, of_mean: Floats) -> Floats:
        problem, panel = self.problem, self.problem.panel
        rest = of_mean - self._lost_to_regressors()
        is_correlated = panel.ar1 or panel.has_random_sites
        if problem.is_complete and problem.copies > 1:
            is_field = problem.has_field_effects
            if is_field == panel.has_random_sites and not (self.has_nugget and is_correlated):
                return self._of_product(rest, is_field)
            if not panel.ar1:
                return self._of_strata(rest)
        elif not (is_correlated or problem.shares_cells):
            spans_periods = panel.has_fixed_sites or (problem.absorbed and problem.copies == 1)
            if not (self.options.reml and spans_periods):
                masks = (problem.counts > 0).reshape(-1, problem.copies).T
                return np.sum(
                    [self._of_one_period(rest / len(masks), seen) for seen in masks], axis=0
                )
        return self._by_probes(rest)

    def _of_one_period(
        self, rest: Floats, seen: Booleans | None = None, of_means: bool = False
    ) -> Floats:
        """Return `rest` plus the information in one period, or in the sites' means.

        The random effect of a site is a nugget to its mean.
        """
        problem, old, values = self.problem, self.problem.setting, dict(self.values)
        if of_means:
            values[NUGGET.name] = (
                values.get(NUGGET.name, 0) + problem.copies * values[SITE_VARIANCE.name]
            )
        n, has_nugget = self.dependence.variances.n, self.has_nugget or of_means
        X = np.ones((n, int(problem.panel.has_fixed_periods and problem.copies > 1)))
        setting = Setting(
            "", X, (), False, (), self.dependence, has_nugget, (), old.labels, old.recipe
        )
        held = {
            p.name: values[p.name]
            for p in setting.parameters
            if not p.is_variance and p not in self.moving
        }
        one = Information(
            Problem(setting, np.zeros(n), None if seen is None or seen.all() else seen, ""),
            replace(self.options, fixed=held),
            replace(self.estimate, values=values),
        )
        ours, theirs = (np.array([*each.names, SIGMA2.name]) for each in (self, one))
        jacobian = 1.0 * (theirs[:, None] == ours)
        if of_means:
            jacobian += problem.copies * np.outer(theirs == NUGGET.name, ours == SITE_VARIANCE.name)
        # What is known besides tells it how exact its traces need to be.
        besides = jacobian @ rest @ jacobian.T
        information = jacobian.T @ (one._information(besides) - besides) @ jacobian
        self.error = max(self.error, one.error)
        return information + rest

    def _of_product(self, rest: Floats, is_field: bool) -> Floats:
        """The traces of S kron C are those of S times those of C."""
        covariance, derivatives = time_covariance(self.problem, self.values, is_field)
        precision = np.linalg.inv(covariance)
        if self.options.reml and self.problem.panel.has_fixed_sites:
            precision -= np.outer(sums := precision.sum(axis=0), sums) / sums.sum()
        names = [*self.names, SIGMA2.name]
        moved = [precision @ derivatives.get(name, covariance) for name in names]
        of_time = np.array([[np.vdot(a, b.T) for b in moved] for a in moved])
        share = rest / of_time[-1, -1]
        of_space = self._of_one_period(share) - share
        places = [-1 if name in derivatives else j for j, name in enumerate(names)]
        return of_space[np.ix_(places, places)] * of_time + rest

    def _of_strata(self, rest: Floats) -> Floats:
        """Add the information in the sites' means to that in the deviations from them."""
        problem, copies = self.problem, self.problem.copies
        rest = (copies - 1) * self._of_one_period(rest / (copies - 1))
        if problem.panel.effects == "random" and not self.dependence.lag:
            return rest + self._of_one_period(0 * rest, of_means=True)
        # The means are a panel of one period, whose effects have `copies` times the variance.
        values = {**self.values, SITE_VARIANCE.name: copies * self.values[SITE_VARIANCE.name]}
        means = _PanelInformation(
            problem.first_period(), self.options, replace(self.estimate, values=values)
        )
        scale = np.array(
            [copies if name == SITE_VARIANCE.name else 1 for name in (*self.names, "")]
        )
        information = means._by_probes(rest / np.outer(scale, scale)) * np.outer(scale, scale)
        self.error += means.error
        return information

    def _sum_over(self, z: Floats) -> Floats:
        """Sum z' P S_i P S_j z / 2 over the columns, with P S_i balanced by K^1/2."""
        covariance, root = self.moments.marginal, self.problem.root_variances[:, None]
        z, is_projected = self.problem.observation.masked(z), self.options.reml

        def times_p(x: Floats) -> Floats:
            return covariance.precision_times(x, self.workers, project=is_projected)

        left = covariance.derivative_times(self.names, times_p(z * root), self.workers)
        right = [*map(times_p, covariance.derivative_times(self.names, z / root, self.workers))]
        sums = np.zeros((len(self.names) + 1,) * 2)
        for i, j in np.ndindex(len(left), len(left)):
            sums[i, j] = np.einsum("ij,ij->", left[i], right[j])
        sums[:-1, -1] = sums[-1, :-1] = [np.einsum("ij,ij->", z * root, b) for b in right]
        return (sums + sums.T) / 4

    def _by_probes(self, rest: Floats) -> Floats:
        problem, n = self.problem, self.problem.n
        rest = rest.copy()
        rest[-1, -1] += (problem.nobs - problem.absorbed * self.options.reml) / 2
        if not self.names:
            return rest
        if n <= _MOST_ROWS_SUMMED or self.options.exact_se:
            return sum(map(self._sum_over, unit_vectors(n, n)), rest)
        rng, width = np.random.default_rng(_SEED), math.ceil(_BATCH / n)
        # Signs go by cell, since the rows of an unrolled panel are still in the user's order.
        ranks = np.argsort(np.argsort(problem.panel.layout.cells, kind="stable"))

        def batch() -> Floats:
            signs = rng.integers(0, 2, (n, width), np.int8)[ranks] * 2.0 - 1
            return (rest + self._sum_over(signs) / width)[None]

        information, self.error = averaged(batch, _LEAST_BATCHES, _MOST_BATCHES, self.jacobian)
        return information


def panel_uncertainty(problem: PanelProblem, options: Options, estimate: Estimate) -> Uncertainty:
    found = _PanelInformation(problem.sorted, options, estimate).uncertainty()
    if found.error > _LARGEST_QUIET_ERROR:
        warn(
            f"The standard errors are only good to {found.error:.0%}. Fit with exact_se=True, or "
            "use rho_conf_int() for an interval."
        )
    return found
