"""A long table as the engine sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.fields.core import NUGGET, RHO_TIME, SITE_VARIANCE, Filter, Parameter, indicators
from arealfast.linalg import back_substitute, small_triangles, triangular_factor
from arealfast.models._panel import Panel
from arealfast.models._problem import Problem, Setting, Stratum
from arealfast.models.gaussian.panel._dummies import Dummies

# What is left of a column that the effects explain, relative to the terms that cancel.
_ROUNDING = 1e-13
_TITLES = {
    "site": "site effects",
    "time": "time effects",
    "both": "site and time effects",
    "random": "random effects",
    "field": "random field effects",
}


def common_row_sums(filter: Filter) -> Floats | None:
    """Return each matrix's row sum, if all its rows have the same."""
    sums = np.array([matrix.sum(axis=1) for matrix in filter.matrices])
    return None if np.any(np.ptp(sums, axis=1) > 1e-14 * np.abs(sums[:, 0])) else sums[:, 0]


class _PanelSetting(Setting):
    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        panel = self.panel
        assert panel is not None
        own = list(super().parameters)
        if NUGGET in own and panel.layout.shares_cells:
            own[own.index(NUGGET)] = replace(NUGGET, null=None)
        return (*own, *[RHO_TIME] * panel.ar1, *[SITE_VARIANCE] * panel.has_random_sites)


@dataclass(frozen=True)
class PanelProblem(Problem):
    """The dependence is that of one period, and acts afresh in each of `copies`.

    Where the periods have graphs or variances of their own, it is `unrolled` instead: one
    dependence among all the rows, each of which is then a cell of its own.
    """

    @classmethod
    def of(cls, setting: Setting, y: Floats, name: str) -> Self:
        """Rows that share a value of the field get a nugget, since they differ."""
        assert setting.panel is not None
        arguments = {f.name: getattr(setting, f.name) for f in fields(setting)}
        arguments["has_nugget"] |= (
            setting.panel.layout.shares_cells and not setting.panel.is_unrolled
        )
        if effects := setting.panel.effects:
            arguments["title"] += f", {_TITLES[effects]}"
        return super().of(_PanelSetting(**arguments), y, name)

    @property
    def is_unrolled(self) -> bool:
        return self.panel.is_unrolled

    @property
    def panel(self) -> Panel:
        assert self.setting.panel is not None
        return self.setting.panel

    @property
    def copies(self) -> int:
        return 1 if self.is_unrolled else len(self.panel.layout.periods)

    @cached_property
    def cells(self) -> Integers:
        return np.arange(self.n) if self.is_unrolled else self.panel.layout.cells

    @cached_property
    def counts(self) -> Integers:
        """The number of observed rows in each cell."""
        if self.observed is None and not self.is_unrolled:
            return self.panel.layout.counts
        size = self.dependence.variances.n * self.copies
        return np.bincount(self.cells[self.observation.sites], minlength=size)

    @cached_property
    def is_complete(self) -> bool:
        """Whether each cell has one row, which was observed."""
        return self.n == len(self.counts) and bool((self.counts == 1).all())

    @cached_property
    def shares_cells(self) -> bool:
        return bool(self.counts.max() > 1)

    @cached_property
    def _is_sorted(self) -> bool:
        return bool((self.cells[1:] >= self.cells[:-1]).all())

    @cached_property
    def _order(self) -> Integers:
        """The rows, by cell."""
        if not self.is_complete:
            return np.argsort(self.cells, kind="stable")
        rows = np.empty(self.n, np.intp)
        rows[self.cells] = np.arange(self.n)
        return rows

    @property
    def sorted(self) -> PanelProblem:
        """The same with its rows by cell, for all that has no result for each row."""
        return self if self._is_sorted else self._reordered

    @cached_property
    def _reordered(self) -> PanelProblem:
        return self._take(self._order, self.panel.layout.periods)

    def first_period(self) -> PanelProblem:
        """Return that of a complete panel."""
        return self._take(self._order[:: self.copies], self.panel.layout.periods[:1])

    def _take(self, rows: Integers, periods: tuple[Any, ...]) -> PanelProblem:
        site, period = np.divmod(self.cells[rows], self.copies)
        layout = replace(self.panel.layout, periods=periods, site=site, period=period)
        panel = replace(self.panel, layout=layout)
        setting = replace(self.setting, X=self.X.take(rows, axis=0), panel=panel)
        observed = None if self.observed is None else self.observed[rows]
        return PanelProblem(setting, self.y[rows], observed, self.y_name)

    def by_site(self, columns: Floats) -> Floats:
        """Sum the rows of each cell, and put each site's periods side by side."""
        if self.is_complete:
            sums = columns if self._is_sorted else columns.take(self._order, axis=0)
        else:
            sums = indicators(self.cells, len(self.counts)).T @ columns
        return sums.reshape(self.dependence.variances.n, -1)

    def by_row(self, by_site: Floats) -> Floats:
        """Give each row the (m,) values of its cell."""
        cells = by_site.reshape(len(self.counts), -1)
        return cells if self.is_complete and self._is_sorted else cells.take(self.cells, axis=0)

    def in_each_period(self, operator: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Apply an operator of the dependence to (rows,) or (rows, m)."""
        return self.by_row(operator(self.by_site(x))).reshape(x.shape) if x.size else x

    def times(self, matrix: sparse.csr_array, columns: Floats) -> Floats:
        return self.in_each_period(matrix.dot, columns)

    @cached_property
    def root_variances(self) -> Floats:
        """K^1/2 for each row."""
        K = self.dependence.variances
        return (
            np.full(self.n, K.factor**0.5) if K.scale is None else K.root[self.cells // self.copies]
        )

    def row_scale(self) -> Floats:
        return self.observation.masked(1 / self.root_variances)

    @cached_property
    def dummies(self) -> Dummies:
        return Dummies(self.panel, self.row_scale() ** 2)

    @property
    def absorbed(self) -> int:
        return len(self.sorted.dummies)

    def within(self, columns: Floats) -> Floats:
        return self.dummies.within(columns)

    def keeps_dummies(self, filter: Filter | None) -> bool:
        """Tell whether a filter turns the dummies into combinations of themselves."""
        if filter is None or not self.absorbed:
            return True
        if self.is_unrolled:
            return False
        return not self.panel.has_fixed_periods or common_row_sums(filter) is not None

    @cached_property
    def is_reducible(self) -> bool:
        """Whether one QR of the data, less its effects, serves all values of the parameters."""
        d, panel = self.dependence, self.panel
        return (
            self.is_complete
            and not (panel.ar1 or panel.has_random_sites)
            and d.islands is None
            and all(map(self.keeps_dummies, (d.ar, d.ma, d.conditional)))
        )

    @property
    def has_strata(self) -> bool:
        """Whether one QR serves the sites' means, which have random effects, and another the rest.

        The two are independent, and only the means have the effects' variance.
        """
        panel = self.panel
        is_split = self.is_complete and self.copies > 1 and not panel.ar1
        return is_split and panel.has_random_sites and self.dependence.islands is None

    @cached_property
    def has_field_effects(self) -> bool:
        """Whether the covariance of the sites' effects is a multiple of one period's errors'."""
        d = self.dependence
        are_errors_white = len(d.powers) == bool(d.lag) and d.islands is None
        return self.panel.effects == "field" or (
            self.panel.has_random_sites and are_errors_white and (d.variances.values == 1).all()
        )

    @property
    def stratum(self) -> Stratum | None:
        """With `has_field_effects`, a mean of T periods has 1 + T tau times their variance / T."""
        n = self.dependence.variances.n
        return Stratum(SITE_VARIANCE.name, n, 1, self.copies) if self.has_strata else None

    def site_means(self, by_site: Floats) -> Floats:
        cells = by_site.reshape(len(by_site), self.copies, -1)
        return np.asarray(np.einsum("itm->im", cells) / self.copies)

    def reduce(self, blocks: list[Floats], workers: int | None) -> Floats:
        if not self.has_strata:
            return self.triangle_of([self.by_row(block) for block in blocks])
        means, scale = [self.site_means(block) for block in blocks], self.setting.row_scale
        deviations = [
            (block.reshape(len(mean), self.copies, -1) - mean[:, None]).reshape(self.n, -1)
            for block, mean in zip(blocks, means, strict=True)
        ]
        repeated = None if scale is None else scale.repeat(self.copies)
        of_means = triangular_factor(means, scale, workers) * self.copies**0.5
        return np.vstack([triangular_factor(deviations, repeated, workers), of_means])

    def triangle_of(self, blocks: list[Floats]) -> Floats:
        """Return the triangular factor of K^-1/2 times blocks of rows, less their effects."""
        return triangular_factor([self.within(block) for block in blocks], self.row_scale())

    def data_by_site(self) -> Floats:
        """Return [X, responses] as `by_site` does."""
        return self.by_site(np.hstack([self.X, self.responses()]))

    @cached_property
    def terms(self) -> Floats:
        data, filter = self.data_by_site(), self.dependence.ar or self.dependence.conditional
        blocks = [data, *(W @ data for W in (filter.matrices if filter else ()))]
        return np.stack(np.hsplit(self.reduce(blocks, None), len(blocks)))

    @cached_property
    def triangle(self) -> Floats:
        if not self._is_sorted:
            return self.sorted.triangle
        if (self.is_reducible or self.has_strata) and self.setting.is_polynomial:
            return small_triangles(self.terms[0])
        return self.triangle_of([self.X, self.responses()])

    def check(self) -> None:
        if self.absorbed:
            self.sorted._check_effects()
        super().check()

    def _check_effects(self) -> None:
        panel, k = self.panel, self.X.shape[1]
        layout, effects = panel.layout, f"the {_TITLES[str(panel.effects)]}"
        if self.observed is not None:
            for codes, is_fixed, describe in (
                (layout.site, panel.has_fixed_sites, layout.sites.describe),
                (layout.period, panel.has_fixed_periods, lambda t: f"period {layout.periods[t]}"),
            ):
                if is_fixed and len(unseen := np.setdiff1d(codes, codes[self.observed])):
                    raise InputError(
                        f"{self.y_name} is missing throughout {describe(int(unseen[0]))}, so its "
                        'effect cannot be estimated. Pass missing="drop".'
                    )
        if self.nobs <= k + self.absorbed:
            raise InputError(
                f"There are {self.nobs} observations for {k} coefficients and {self.absorbed} "
                "fixed effects. Use more periods, or fewer regressors or effects."
            )
        # Rounding is relative to the columns as they were before their means were taken out.
        triangle, names = self.triangle, [*map(repr, self.setting.names), self.y_name]
        squares = self.row_scale() ** 2
        lengths = np.sqrt([*squares @ self.X**2, squares @ self.y**2])
        for j, name in enumerate(names):
            if not 0 < lengths[j] < np.inf:
                return
            sizes = np.abs(back_substitute(triangle[:j, :j], triangle[:j, j]))
            if abs(triangle[j, j]) > (noise := _ROUNDING * (lengths[j] + sizes @ lengths[:j])):
                continue
            shares = sizes * np.linalg.norm(triangle[:j, :j], axis=0)
            others = [names[i] for i in np.flatnonzero(shares > 100 * noise)]
            cause = f"{name} is absorbed by {' and '.join([effects, *others])}"
            if j == k:
                raise InputError(f"{cause}, so no error is left to model. Use other effects.")
            instead = ', or use effects="random"' * (panel.effects == "site")
            raise InputError(
                f"The regressor {cause}, so it has no coefficient. Remove it{instead}."
            )
