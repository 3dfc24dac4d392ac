"""A costly smooth function of rho, tabulated for many fits to share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from arealfast._types import Floats
from arealfast.linalg._resolvent import Resolvent

# Each panel leaves this share of the way to the bound, where the function is singular.
_PANEL_RATIO = 0.6


def chebyshev_series(function: Callable[[Any], Any], degree: int) -> Floats:
    """Return the coefficients that interpolate a function of arrays on [-1, 1]."""
    return np.asarray(chebyshev.chebinterpolate(function, degree), np.float64)


class PanelTable:
    """Chebyshev interpolants on fixed panels, each made on first use.

    The panels depend on the weights alone, so no value depends on what was asked before it.
    A panel whose last coefficients exceed `tolerance` times its largest is not used.
    """

    def __init__(self, resolvent: Resolvent, points: int, tolerance: float) -> None:
        self._resolvent, self._points, self._tolerance = resolvent, points, tolerance
        self._panels: dict[tuple[float, float], Floats | None] = {}

    def _panel_at(self, rho: float, workers: int | None) -> tuple[float, float] | None:
        resolvent = self._resolvent
        if resolvent.symmetry is None:
            bound = math.copysign(1 / resolvent.radius_bound, rho)
        else:
            bound = resolvent.upper_bound(workers) if rho >= 0 else resolvent.lower_bound(workers)
        if math.isinf(bound) or rho / bound >= 1:
            return None
        left = _PANEL_RATIO ** math.floor(math.log(1 - rho / bound, _PANEL_RATIO))
        return bound * (1 - left * (1 + _PANEL_RATIO) / 2), bound * left * (1 - _PANEL_RATIO) / 2

    def values(
        self, function: Callable[[Floats], Floats], rhos: Floats, workers: int | None
    ) -> Floats:
        """Return `function`, the same one at every call, at values that lie close together."""
        panel = self._panel_at(float(rhos.mean()), workers)
        if panel is None:
            return function(rhos)
        centre, half_width = panel
        if panel not in self._panels:
            series = chebyshev_series(lambda x: function(centre + half_width * x), self._points - 1)
            resolved = np.abs(series[-2:]).max() <= self._tolerance * np.abs(series).max()
            self._panels[panel] = series if resolved else None
        if (known := self._panels[panel]) is None:
            return function(rhos)
        return np.array([chebyshev.chebval((rho - centre) / half_width, known) for rho in rhos])
