"""What both models tell of themselves."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any


class BayesianModel:
    _names: tuple[str, ...]
    _priors: dict[str, Any]

    @property
    def param_names(self) -> tuple[str, ...]:
        """The names of the coefficients, with the intercept first."""
        return self._names

    @property
    def priors(self) -> Mapping[str, Any]:
        """The priors in use, defaults included, by the name of their parameter."""
        return MappingProxyType(self._priors)
