"""The covariance of a panel's rows, with the operations of a `MarginalCovariance`.

A complete panel without `ar1` splits into the sites' means and the deviations from them. Those are
independent, and each has the covariance of a single period, so no system is larger than one period.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._types import Floats
from arealfast.fields.core import (
    NUGGET,
    RHO_TIME,
    SITE_VARIANCE,
    FilteredCovariance,
    Singular,
    Values,
    ar1_correlations,
    indicators,
)
from arealfast.linalg import identity
from arealfast.models.gaussian.panel._problem import PanelProblem
from arealfast.models.gaussian.panel._system import Solution, System, SystemAt


def time_covariance(
    problem: PanelProblem, values: Values, is_field: bool
) -> tuple[Floats, dict[str, Floats]]:
    """Return C in S kron C, and its derivatives. `is_field` counts the sites' effects in."""
    covariance, derivatives = np.eye(problem.copies), {}
    if problem.panel.ar1:
        covariance, derivatives[RHO_TIME.name] = ar1_correlations(
            len(covariance), values[RHO_TIME.name]
        )
    if is_field:
        derivatives[SITE_VARIANCE.name] = np.ones(covariance.shape)
        covariance = covariance + values[SITE_VARIANCE.name]
    return covariance, derivatives


class PanelMarginal:
    """The systems of a panel, for all values of the parameters.

    With `reml`, determinants include log|F' S^-1 F| for the dummies F as they act on y.
    """

    def __init__(self, problem: PanelProblem, has_nugget: bool, reml: bool = False) -> None:
        self.problem, self.has_nugget, self._reml = problem, has_nugget, reml
        panel, copies = problem.panel, problem.copies
        self.is_split = problem.is_complete and copies > 1 and not panel.ar1
        self.has_means = self.is_split and (panel.has_fixed_sites or panel.has_random_sites)
        """Whether the sites' means are apart from the rest."""
        self.projected = self._one_period() if self.is_split else self._whole()
        """With the dummies, but for those that are the sites' means."""
        self.plain = self.projected
        if problem.absorbed:
            none = self.projected.of_sites[:, :0]
            self.plain = replace(self.projected, of_sites=none, of_periods=none)
        self.between: System | None = None
        """That of the sites' means, if they have random effects."""
        if self.is_split and panel.has_random_sites:
            design = identity(problem.dependence.variances.n) * math.sqrt(copies)
            self.between = replace(self.plain, of_sites=design, kind=panel.effects)

        self.constant, lost = 0.0, self.between is not None
        if reml and self.has_means and self.between is None:
            n = problem.dependence.variances.n
            self.constant, lost = (n - panel.has_fixed_periods) * math.log(copies), True
        self.counted = {
            self.projected if reml else self.plain: copies - lost if self.is_split else 1
        }
        """How many times each system's determinant counts."""
        self.counted |= {self.between: 1} if self.between else {}
        self.powers = {
            f: power * copies
            if f is problem.dependence.lag
            else sum(system.powers[f] * times for system, times in self.counted.items())
            for f, power in problem.dependence.powers.items()
        }
        self.has_variances = sum(s.variance_power * times for s, times in self.counted.items())

    def _one_period(self) -> System:
        dependence, n = self.problem.dependence, self.problem.dependence.variances.n
        ones = indicators(np.zeros(n, np.intp), 1)
        of_periods = ones if self.problem.panel.has_fixed_periods else ones[:, :0]
        counts = np.ones(n, np.intp)
        return System(dependence, 1, counts, self.has_nugget, False, ones[:, :0], of_periods, None)

    @cached_property
    def site_design(self) -> sparse.csr_array:
        """Which site each cell belongs to."""
        problem, layout = self.problem, self.problem.panel.layout
        codes = layout.site if problem.is_unrolled else np.arange(layout.size) // problem.copies
        return indicators(codes, layout.n)

    def _whole(self) -> System:
        problem, panel = self.problem, self.problem.panel
        layout, kind = panel.layout, panel.effects if panel.has_random_sites else None
        codes = layout.period if problem.is_unrolled else np.arange(layout.size) % problem.copies
        return System(
            problem.dependence,
            problem.copies,
            problem.counts,
            self.has_nugget,
            panel.ar1,
            self.site_design if kind else self.site_design[:, problem.dummies.sites],
            indicators(codes, len(layout.periods))[:, problem.dummies.periods],
            kind,
        )

    def at(self, values: Values, field: FilteredCovariance) -> PanelCovariance:
        return PanelCovariance(self, values, field)


class PanelCovariance:
    """S at one value of the parameters. Rows that are not observed are ignored, and zero."""

    def __init__(self, marginal: PanelMarginal, values: Values, field: FilteredCovariance) -> None:
        self.marginal, self.problem = marginal, marginal.problem
        self.values, self.field = values, field
        self.nugget = values[NUGGET.name] if marginal.has_nugget else 0.0
        self._errors = replace(self.problem.dependence, lag=None).at(values) if field.lag else field
        self._masked, self._n = self.problem.observation.masked, field.variances.n
        self._systems: dict[System, SystemAt] = {}
        self._repeats = self.problem.nobs - np.count_nonzero(self.problem.counts)
        if self._repeats and not self.nugget > 0:
            raise Singular

    def _at(self, system: System, workers: int) -> SystemAt:
        if system not in self._systems:
            self._systems[system] = SystemAt(system, self.values, self.field, self._errors, workers)
        return self._systems[system]

    def system_logdet(self, workers: int) -> float:
        """Return log|S|, less the `powers` of the filters and of K."""
        counted = self.marginal.counted.items()
        total = sum(self._at(system, workers).logdet() * times for system, times in counted)
        if self._repeats:
            total += np.log(self.problem.counts.clip(1)).sum() + self._repeats * math.log(
                self.nugget
            )
        return total + self.marginal.constant

    def system_gradient(self, names: list[str], workers: int) -> Floats:
        counted = self.marginal.counted.items()
        total = np.sum(
            [self._at(s, workers).gradient(names) * times for s, times in counted], axis=0
        )
        if self._repeats and NUGGET.name in names:
            total[names.index(NUGGET.name)] += self._repeats / self.nugget
        return np.asarray(total)

    def _cell_means(self, x: Floats) -> Floats:
        counts = self.problem.counts
        sums = self.problem.by_site(self._masked(x)).reshape(len(counts), -1)
        return sums / counts.clip(1)[:, None] if self._repeats else sums

    def _split(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the sites' means, if they are apart, and the rest, periods side by side."""
        cells = self.problem.by_site(x).reshape(self._n, self.problem.copies, -1)
        if not self.marginal.has_means:
            return cells[:, 0, :0], cells.reshape(self._n, -1)
        means = self.problem.site_means(cells)
        return means, (cells - means[:, None]).reshape(self._n, -1)

    def _solution(self, x: Floats, workers: int) -> Solution:
        return self._at(self.marginal.projected, workers).solve(self._cell_means(x))

    def precision_times(self, x: Floats, workers: int, project: bool = True) -> Floats:
        """Return S^-1 x, with the fixed effects projected out of x unless it is free of them."""
        marginal, problem = self.marginal, self.problem
        if not x.size:
            return x
        system = self._at(marginal.projected if project else marginal.plain, workers)
        if marginal.is_split:
            means, rest = self._split(x) if project or marginal.between else (x, problem.by_site(x))
            dual = system.solve(rest).dual.reshape(self._n, problem.copies, -1)
            if marginal.between:
                dual = dual + self._at(marginal.between, workers).solve(means).dual[:, None]
            return problem.by_row(dual).reshape(x.shape)
        dual = system.solve(cells := self._cell_means(x)).dual
        if not self._repeats:
            return self._masked(problem.by_row(dual).reshape(x.shape))
        shared = problem.by_row(dual / problem.counts.clip(1)[:, None] - cells / self.nugget)
        return self._masked(shared.reshape(x.shape) + x / self.nugget)

    def effects(self, x: Floats, workers: int) -> tuple[Floats, Floats]:
        """Return the generalized least squares of (rows, m) on the dummies of sites and periods."""
        layout, dummies = self.problem.panel.layout, self.problem.dummies
        sites, periods = (np.zeros((size, x.shape[1])) for size in (layout.n, len(layout.periods)))
        if not self.marginal.is_split:
            found = self._solution(x, workers).effects
            sites[dummies.sites], periods[dummies.periods] = np.split(found, [len(dummies.sites)])
            return sites, periods
        means, rest = self._split(x)
        if len(dummies.periods):
            found = self._at(self.marginal.projected, workers).solve(rest).effects
            periods = found.reshape(periods.shape)
        if not len(dummies.sites):
            return sites, periods
        lag = self.field.lag
        return (lag.times(means, workers) if lag else means) + periods[0], periods - periods[0]

    def effect_variances(self, workers: int) -> tuple[Floats, Floats]:
        """Return those of `effects`."""
        layout, dummies = self.problem.panel.layout, self.problem.dummies
        sites, periods = np.zeros(layout.n), np.zeros(len(layout.periods))
        found = self._at(self.marginal.projected, workers).variances()[1]
        if not self.marginal.is_split:
            sites[dummies.sites], periods[dummies.periods] = np.split(found, [len(dummies.sites)])
            return sites, periods
        if not len(dummies.sites):
            return sites, periods + found
        lag, of_period = self.field.lag, found.sum()
        noise = self.nugget * ((lag.matrix() ** 2).sum(axis=1) if lag else 1)
        errors = self._errors.covariance_entries(identity(self._n), workers) + noise
        periods[1:] = 2 * of_period
        return (errors - of_period) / len(periods) + of_period, periods

    def kriged(self, r: Floats, workers: int) -> Floats:
        """Return the mean of the missing rows, given r at the observed ones."""
        cells = self.problem.cells[self.problem.observation.missing]
        return self._solution(r, workers).cells[cells].reshape(-1, *r.shape[1:])

    def kriging_variances(self, workers: int) -> Floats:
        cells = self.problem.cells[self.problem.observation.missing]
        return self._at(self.marginal.projected, workers).variances()[0][cells] + self.nugget

    def _of_random_effects(
        self, names: Sequence[str], x: Floats, workers: int
    ) -> dict[str, Floats]:
        """Differentiate tau L^-1 D D' L^-T."""
        design, lag = self.marginal.site_design, self.field.lag

        def spread(errors: Floats) -> Floats:
            sums = design @ (design.T @ errors.reshape(design.shape[0], -1))
            return lag.solve(sums.reshape(x.shape), workers) if lag else sums.reshape(x.shape)

        pull = lag.solve(x, workers, True) if lag else x
        products = {SITE_VARIANCE.name: (whole := spread(pull))}
        for name, times in lag.derivatives.items() if lag else ():
            if lag and name in names:
                moved = lag.solve(times(whole, False), workers)
                moved += spread(lag.solve(times(pull, True), workers, True))
                products[name] = -self.values[SITE_VARIANCE.name] * moved
        return products

    def derivative_times(self, names: Sequence[str], x: Floats, workers: int) -> list[Floats]:
        """Multiply by the derivative in each parameter."""
        problem, effects = self.problem, self.problem.panel.effects
        cells = problem.by_site(x := self._masked(x))
        time, of_time = time_covariance(problem, self.values, effects == "field")

        def across(matrix: Floats, values: Floats) -> Floats:
            return (matrix @ values.reshape(self._n, len(matrix), -1)).reshape(values.shape)

        own = [p.name for p in problem.dependence.parameters if p.name in names]
        mixed = across(time, cells) if of_time else cells
        moved = self.field.derivative_times(own, mixed, workers) if own else []
        products = dict(zip(own, moved, strict=True))
        if of_time:
            spread = self.field.covariance_times(cells, workers)
            products |= {name: across(matrix, spread) for name, matrix in of_time.items()}
        if effects == "random":
            for name, product in self._of_random_effects(names, cells, workers).items():
                products[name] = product + products.get(name, 0)
        return [
            x
            if name == NUGGET.name
            else self._masked(problem.by_row(products[name]).reshape(x.shape))
            for name in names
        ]
