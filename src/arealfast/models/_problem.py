"""What a model is to the engine: a response, regressors and a structure of dependence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._types import Booleans, Floats, Integers
from arealfast.linalg._links import canonical
from arealfast.linalg._tall import small_triangles, triangular_factor
from arealfast.models import _design
from arealfast.models._durbin import LaggedColumn
from arealfast.models._filters import Filter, Values
from arealfast.weights import Weights

NUGGET, ISLANDS, SIGMA2 = "nugget", "island_variance", "sigma2"


@dataclass(frozen=True)
class Structure:
    """L y = X beta + u with A u = M e, where e has covariance sigma2 C^-1 K; then a nugget.

    Each of the filters L, A, M and C may be absent, and C comes without the others.
    """

    variances: Floats
    lag: Filter | None = None
    ar: Filter | None = None
    ma: Filter | None = None
    conditional: Filter | None = None
    nugget: bool = False
    islands: Booleans | None = None
    """The sites that have a variance of their own."""

    @cached_property
    def powers(self) -> dict[Filter, int]:
        """Each filter, and the power of its determinant in that of the covariance."""
        powers = ((self.lag, -2), (self.ar, -2), (self.ma, 2), (self.conditional, -1))
        return {filter: power for filter, power in powers if filter is not None}

    @cached_property
    def dependence_names(self) -> tuple[str, ...]:
        return tuple(name for filter in self.powers for name in filter.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All parameters. Inside the engine, the nugget and island variance are over sigma2."""
        options = [NUGGET] * self.nugget + [ISLANDS] * (self.islands is not None)
        return (*self.dependence_names, *options)

    @cached_property
    def log_variances(self) -> float:
        return float(np.log(self.variances).sum()) if self.row_scale is not None else 0.0

    @cached_property
    def row_scale(self) -> Floats | None:
        """K^-1/2, or None for ones."""
        return None if np.all(self.variances == 1) else 1 / np.sqrt(self.variances)

    def variances_at(self, values: Values) -> Floats:
        if self.islands is None:
            return self.variances
        return np.where(self.islands, values[ISLANDS] * self.variances, self.variances)

    @property
    def coordinates(self) -> Floats | None:
        return next((filter.weights[0]._coordinates for filter in self.powers), None)

    def graph(self) -> sparse.csr_array:
        """Return all links of all filters, both ways."""
        links = sum((f.pattern() for f in self.powers), sparse.eye_array(len(self.variances)))
        return canonical(links + links.T)


@dataclass(frozen=True)
class Setting:
    """Everything about a model but its response, so that many responses can share it."""

    title: str
    X: Floats
    names: tuple[str, ...]
    has_intercept: bool
    lagged: tuple[LaggedColumn, ...]
    """The last columns of X."""
    structure: Structure
    weights: tuple[Weights, ...]
    index: Any
    """The pandas labels of the sites, where data came with them."""

    @cached_property
    def filtered_X(self) -> list[Floats]:
        """W X for each matrix of the filter that acts on the errors."""
        filter = self.structure.ar or self.structure.conditional
        return [matrix @ self.X for matrix in filter.matrices] if filter else []

    def styles(self) -> str:
        used = (*self.weights, *(w for f in self.structure.powers for w in f.weights))
        return ", ".join(dict.fromkeys(w.style for w in used)) or "none"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "filtered_X"}


@dataclass(frozen=True)
class Problem:
    setting: Setting
    y: Floats
    """Zero where it was not observed."""
    observed: Booleans | None
    """None where every site was."""
    y_name: str

    @classmethod
    def of(cls, setting: Setting, y: Floats, name: str) -> Problem:
        """Take over a response in which NaN marks the missing values."""
        missing = np.isnan(y)
        if not missing.any():
            return cls(setting, y, None, name)
        return cls(setting, np.where(missing, 0.0, y), ~missing, name)

    @property
    def structure(self) -> Structure:
        return self.setting.structure

    @property
    def X(self) -> Floats:
        return self.setting.X

    @cached_property
    def nobs(self) -> int:
        return len(self.y) if self.observed is None else int(self.observed.sum())

    @property
    def observed_sites(self) -> Integers:
        return np.arange(len(self.y)) if self.observed is None else np.flatnonzero(self.observed)

    def masked(self, x: Floats) -> Floats:
        """Return x with zeros in the rows that were not observed."""
        return x if self.observed is None else (x.T * self.observed).T

    def unmasked(self, x: Floats) -> Floats:
        """Return a vector with NaN at the sites that were not observed."""
        return x if self.observed is None else np.where(self.observed, x, np.nan)

    def responses(self) -> Floats:
        """Return y and, where they are known, its spatial lags, as columns."""
        lag = self.structure.lag
        if lag is None or self.observed is not None:
            return self.y[:, None]
        return np.column_stack([self.y, *(matrix @ self.y for matrix in lag.matrices)])

    def row_scale(self) -> Floats | None:
        scale = self.structure.row_scale
        if self.observed is None:
            return scale
        return np.where(self.observed, 1.0 if scale is None else scale, 0.0)

    @cached_property
    def triangle(self) -> Floats:
        """The triangular factor of K^-1/2 [X, responses] at the observed sites."""
        return triangular_factor([self.X, self.responses()], self.row_scale())

    def check(self) -> None:
        """Refuse data whose likelihood has no maximum."""
        k, name = len(self.setting.names), self.y_name
        _design.require_enough_sites(self.nobs, k)
        _design.require_full_rank(self.triangle, self.setting.names)
        _design.require_usable_size(self.triangle, k, name)
        explaining = _design.explaining_columns(self.triangle, k)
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
            if _design.explaining_columns(triangle, j) is None:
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
