"""What a model is to the engine: a response, regressors and a dependence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from arealfast._data import Coding, Labels, Sites
from arealfast._errors import InputError
from arealfast._types import Booleans, Floats
from arealfast.fields.core import (
    ISLANDS,
    NUGGET,
    SIGMA2,
    Dependence,
    Filter,
    Observation,
    Parameter,
    Points,
    Values,
)
from arealfast.linalg import (
    Product,
    Surrogate,
    lanczos_quadrature,
    power_series,
    small_triangles,
    triangular_factor,
    triangular_factors,
)
from arealfast.models import _rank
from arealfast.models._durbin import LaggedColumn
from arealfast.models._panel import Panel
from arealfast.models._tables import Tables
from arealfast.weights import Weights

FEW_SITES = 2000
"""Up to this many sites, cells or rows, exact values, true bounds and every start are cheap."""


class Stratum(NamedTuple):
    """Observations whose variance is multiplied by offset + slope * a parameter.

    They are reduced apart from the others, and give the second half of the reduced rows.
    """

    name: str
    size: int
    offset: float
    slope: float

    def variance(self, values: Values | Points) -> Any:
        return self.offset + self.slope * values[self.name]


@dataclass(frozen=True)
class Recipe:
    """What it takes to build the same model on new data."""

    model: Any
    """Its class."""
    options: dict[str, Any] | None
    """None if they have a value for each site."""
    is_numbered: bool
    """Whether w was a sequence."""
    sites: Sites | None
    """Those of the weights, with any that were dropped."""
    coding: Coding


@dataclass(frozen=True)
class Setting:
    """Everything about a model but its response, so that many responses can share it."""

    title: str
    X: Floats
    names: tuple[str, ...]
    has_intercept: bool
    lagged: tuple[LaggedColumn, ...]
    """The last columns of X."""
    dependence: Dependence
    has_nugget: bool
    weights: tuple[Weights, ...]
    labels: Labels
    recipe: Recipe
    panel: Panel | None = None
    tables: dict[Filter, Tables] = field(default_factory=dict)
    _surrogates: dict[tuple[Filter, int], Surrogate] = field(default_factory=dict)

    def reduce(self, Y: Floats, workers: int | None) -> Floats:
        """Shrink Z = [X, y, lags of y], and W Z for each W of the errors, to a few rows.

        The result is (columns of Y, Z and each W Z, rows, columns of Z). Its rows come in one
        group for each of `row_scales`.
        """
        dependence = self.dependence
        lags = dependence.lag.matrices if dependence.lag else ()
        filter = dependence.ar or dependence.conditional
        matrices = (None, *filter.matrices) if filter else (None,)
        if filter:
            responses = [Y, *(lag @ Y for lag in lags)]
            each = [Product(matrix, part) for matrix in matrices for part in responses]
        else:
            each = [Product(lag, Y) for lag in (None, *lags)]
        shared = [Product(matrix, self.X) for matrix in matrices]
        rows = np.hstack([triangular_factors(shared, each, s, workers) for s in self.row_scales])
        parts = np.split(rows, [len(matrices) * self.X.shape[1]], axis=2)
        shape = (*rows.shape[:2], len(matrices))
        widths = (self.X.shape[1], 1 + len(lags))
        terms = [part.reshape(*shape, width) for part, width in zip(parts, widths, strict=True)]
        return np.concatenate(terms, axis=3).swapaxes(1, 2)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those of the covariance besides sigma2."""
        own = self.dependence.parameters
        coefficients = [parameter for parameter in own if not parameter.is_variance]
        return (*coefficients, *[NUGGET] * self.has_nugget, *own[len(coefficients) :])

    @property
    def is_polynomial(self) -> bool:
        """Whether whitened data is a polynomial in the parameters of the filters."""
        return not (self.dependence.ma or self.has_nugget)

    @cached_property
    def row_scale(self) -> Floats | None:
        """K^-1/2, or None for ones."""
        K = self.dependence.variances
        return None if K.scale is None and K.factor == 1 else K.inverse.root

    @cached_property
    def row_scales(self) -> list[Floats | None]:
        """`row_scale`, or that for the other sites alone and then for the islands alone."""
        if (islands := self.dependence.islands) is None:
            return [self.row_scale]
        return [part * self.dependence.variances.inverse.root for part in (~islands, islands)]

    def surrogate(self, filter: Filter, steps: int, workers: int) -> Surrogate:
        """Return a stand-in for the log-determinant of a filter of one W, kept for later fits."""
        if (filter, steps) not in self._surrogates:
            assert filter.resolvent is not None
            build = lanczos_quadrature if filter.resolvent.symmetry else power_series
            self._surrogates[filter, steps] = build(filter.resolvent, steps, workers)
        return self._surrogates[filter, steps]

    def tabulate(self) -> None:
        """Prepare for many fits, which then interpolate between shared exact values."""
        for filter in self.dependence.powers:
            if filter.resolvent:
                K = self.dependence.variances.values
                self.tables[filter] = Tables(filter.resolvent, K, self.X)

    def styles(self) -> str:
        used = (*self.weights, *(w for f in self.dependence.powers for w in f.weights))
        return ", ".join(dict.fromkeys(w.style for w in used)) or "none"


@dataclass(frozen=True)
class Problem:
    setting: Setting
    response: Floats | sparse.csc_array
    """y as it is kept: among many responses, a column of a dense or sparse block."""
    observed: Booleans | None
    """None where every site was."""
    y_name: str
    reduced: tuple[Floats, Floats] | None = None
    """`terms` and `triangle`, if they were computed along with other responses'."""

    @classmethod
    def of(cls, setting: Setting, y: Floats, name: str) -> Self:
        return cls(setting, y, None, name).with_gaps()

    def with_gaps(self) -> Self:
        """Return the problem in which the NaN of this response are missing values."""
        missing = np.isnan(y := self.y)
        if not missing.any():
            return self
        return replace(self, response=np.where(missing, 0.0, y), observed=~missing, reduced=None)

    @property
    def y(self) -> Floats:
        """Zero where it was not observed."""
        if isinstance(self.response, np.ndarray):
            return np.ascontiguousarray(self.response)
        return self.response.toarray().ravel()

    @property
    def n(self) -> int:
        return len(self.X)

    @property
    def dependence(self) -> Dependence:
        return self.setting.dependence

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that can be fixed."""
        return (*self.setting.parameters, SIGMA2)

    @property
    def is_plain(self) -> bool:
        """Whether its response is Gaussian, has one row for each site, and sees no latent field."""
        return self.setting.panel is None

    @property
    def known_mean(self) -> Floats:
        """The part of each row's linear predictor that has no coefficient."""
        return np.zeros(self.n)

    def includes_family_of(self, other: Problem) -> bool:
        """Tell whether the other's family, which is as discrete as this, is a case of this one."""
        return True

    @property
    def is_discrete(self) -> bool:
        return False

    @property
    def X(self) -> Floats:
        return self.setting.X

    @cached_property
    def observation(self) -> Observation:
        if (panel := self.setting.panel) is None:
            return Observation(self.n, self.observed, self.setting.has_nugget)
        cells, periods = panel.layout.cells, len(panel.layout.periods)
        return Observation(self.n, self.observed, self.setting.has_nugget, cells, periods)

    @property
    def nobs(self) -> int:
        return self.n if self.observed is None else self.observation.count

    # A panel has its own of these six.

    @property
    def stratum(self) -> Stratum | None:
        islands = self.dependence.islands
        return None if islands is None else Stratum(ISLANDS.name, int(islands.sum()), 0, 1)

    @property
    def absorbed(self) -> int:
        """The number of fixed effects."""
        return 0

    def within(self, columns: Floats) -> Floats:
        """Take the fixed effects out of (n, m) columns, by least squares with weights K^-1."""
        return columns

    def times(self, matrix: sparse.csr_array, columns: Floats) -> Floats:
        """Apply a matrix of the dependence."""
        return matrix @ columns

    def by_site(self, columns: Floats) -> Floats:
        """Return columns with a row for each site of the dependence."""
        return columns

    def reduce(self, blocks: list[Floats], workers: int) -> Floats:
        """Shrink blocks from `by_site` to a few rows, in one group for each of `row_scales`."""
        return np.concatenate(
            [triangular_factor(blocks, s, workers) for s in self.setting.row_scales]
        )

    def responses(self) -> Floats:
        """Return y and, where they are known, its spatial lags, as columns."""
        lag = self.dependence.lag
        if lag is None or self.observed is not None:
            return self.y[:, None]
        return np.column_stack([self.y, *(self.times(matrix, self.y) for matrix in lag.matrices)])

    def row_scale(self) -> Floats | None:
        scale = self.setting.row_scale
        if self.observed is None:
            return scale
        return np.where(self.observed, 1.0 if scale is None else scale, 0.0)

    @cached_property
    def terms(self) -> Floats:
        """What `Setting.reduce` makes of a response with no gaps."""
        return self.reduced[0] if self.reduced else self.setting.reduce(self.y[:, None], None)[0]

    @cached_property
    def triangle(self) -> Floats:
        """The triangular factor of K^-1/2 [X, responses] at the observed sites."""
        if self.reduced:
            return self.reduced[1]
        if self.observed is None and self.setting.is_polynomial:
            return small_triangles(self.terms[0])
        return triangular_factor([self.X, self.responses()], self.row_scale())

    def check(self) -> None:
        """Refuse data whose likelihood has no maximum."""
        k, name = len(self.setting.names), self.y_name
        _rank.require_enough_sites(self.nobs, k)
        if _rank.are_plainly_sound(self.triangle[None])[0]:
            return
        _rank.require_full_rank(self.triangle, self.setting.names)
        _rank.require_usable_size(self.triangle, k, name)
        explaining = _rank.explaining_columns(self.triangle, k)
        if explaining is not None and explaining in ([], [0] * self.setting.has_intercept):
            raise InputError(f"{name} is constant, so there is nothing to model. Check the data.")
        if explaining is not None:
            listed = ", ".join(repr(self.setting.names[j]) for j in explaining)
            raise InputError(
                f"This is an exact fit: {name} is a combination of {listed}, and no error is left "
                "to model. Remove the regressors that determine it."
            )
        if len(self.triangle) > k + 1:
            self._check_lags(k)

    def _check_lags(self, k: int) -> None:
        lags_first = [*range(k), *range(k + 1, len(self.triangle)), k]
        triangle = small_triangles(self.triangle[:, lags_first])
        for j in range(k, len(triangle)):
            if _rank.explaining_columns(triangle, j) is None:
                continue
            if j == len(triangle) - 1:
                raise InputError(
                    f"This is an exact fit: {self.y_name} is a combination of its spatial lag and "
                    "the regressors, and no error is left to model. Check the data and the weights."
                )
            raise InputError(
                f"The spatial lag of {self.y_name} is collinear with the regressors or its other "
                "lags. Remove the regressor or the weights that repeat it."
            )


def doubtful(problems: Sequence[Problem]) -> list[int]:
    """Return the positions of those among many problems that `check` might refuse."""
    complete = [j for j, problem in enumerate(problems) if problem.observed is None]
    triangles = np.array([problems[j].triangle for j in complete])
    sound = np.compress(_rank.are_plainly_sound(triangles), complete) if complete else ()
    return sorted(set(range(len(problems))).difference(sound))
