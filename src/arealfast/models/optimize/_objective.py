"""What a search needs from the function that it minimizes, and what it finds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arealfast._types import Floats
from arealfast.models.optimize._newton import Derivatives
from arealfast.models.optimize._transforms import Transform


@dataclass(frozen=True)
class Minimum:
    """A local minimum at the coordinates `x`, with the curvature in those."""

    transforms: Sequence[Transform]
    x: Floats
    value: float
    curvature: Floats
    converged: bool

    def _places(self) -> zip[tuple[Transform, Floats]]:
        return zip(self.transforms, self.x, strict=True)

    @property
    def point(self) -> Floats:
        return np.array([transform.value(t) for transform, t in self._places()])

    @property
    def at_bound(self) -> list[bool]:
        return [transform.is_at_bound(float(t)) for transform, t in self._places()]

    @property
    def at_open_end(self) -> list[bool]:
        return [transform.is_at_open_end(float(t)) for transform, t in self._places()]

    @property
    def derivatives(self) -> Floats:
        """Those of the parameters in their coordinates."""
        return np.array([transform.derivatives(t)[0] for transform, t in self._places()])

    @property
    def sensitivities(self) -> Floats:
        """How far each parameter would move for a unit change in its own derivative."""
        first = self.derivatives
        if len(first) == 1 and self.curvature.any():
            return first**2 / np.abs(self.curvature[0])
        return np.abs(np.linalg.pinv(self.curvature, hermitian=True).diagonal()) * first**2


class Objective(ABC):
    """A function on the scale of a deviance. Points are rows, in the parameters' own units.

    It may be a surrogate that `adapt` and `refine` make exact where that matters.
    """

    has_exact_curvature = False
    """If not, its curvature is any positive semidefinite guess, which the search corrects."""
    has_cheap_values = False
    """Whether five values cost less than the derivatives at one point."""
    tolerance = 1e-10
    """A descent ends when a step promises less than this."""
    grid_size = 25
    """How many values it can afford to have scanned for starts."""
    guide: Objective | None = None
    """A cheap likeness, with the same parameters, whose minima are starts too."""
    start: Floats | None = None
    """A point from which to descend, besides those of the grid and the guide."""
    margin = 1e-3
    """How far above the lowest minimum another may be, and yet be lower or tied once refined."""

    @abstractmethod
    def transforms(self) -> list[list[Transform]]:
        """Return each parameter's transforms: two where there is a kink between them."""

    @abstractmethod
    def values(self, points: Floats) -> Floats:
        """Infinite where it is not defined."""

    @abstractmethod
    def derivatives(self, points: Floats) -> Derivatives: ...

    def reach(self) -> dict[int, tuple[float, float]]:
        """Return the range in which it is a fair guide for now, for parameters that have one."""
        return {}

    def further_starts(self, point: Floats) -> list[Floats]:
        """Return starts that a grid could miss, given the lowest minimum so far."""
        return []

    def is_spurious(self, minimum: Minimum) -> bool:
        """Tell whether a minimum counts only if there is no other, however low it is."""
        return not minimum.converged

    def adapt(self, minima: Sequence[Minimum]) -> bool:
        """Prepare for the best of these minima. True means that the search must start again."""
        return False

    def refine(self, minimum: Minimum) -> Floats | None:
        """Become more exact near a minimum and return where to descend from; None if it is so."""
        return None
