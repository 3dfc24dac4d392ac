"""A costly smooth function of rho, tabulated for many fits to share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from arealfast._types import Floats
from arealfast.linalg._resolvent import Resolvent

# Up to this share of the way to 1 / radius, panels need no true bound, which can be costly.
_SAFE_REACH = 0.75


def chebyshev_series(function: Callable[[Any], Any], degree: int) -> Floats:
    """Return the coefficients that interpolate a function of arrays on [-1, 1], one row each."""
    nodes = chebyshev.chebpts1(degree + 1)
    series = chebyshev.chebvander(nodes, degree).T @ function(nodes) * (2 / len(nodes))
    series[0] /= 2
    return np.asarray(series, np.float64)


class PanelTable:
    """Chebyshev interpolants of `function(rhos, workers)`, which gives `width` values for each rho.

    Each panel goes half of the way left to the bound, where the function is singular, and is made
    on first use. The panels depend on the weights alone, so no value depends on what was asked
    before it. One whose last coefficients exceed `tolerance` times its largest is not used.
    """

    def __init__(
        self,
        resolvent: Resolvent,
        function: Callable[[Floats, int | None], Floats],
        points: int,
        tolerance: float,
        width: int = 1,
    ) -> None:
        self._resolvent, self._function = resolvent, function
        self._points, self._tolerance, self._width = points, tolerance, width
        self._known: dict[tuple[float, float], Floats | None] = {}

    def _panels_at(self, rhos: Floats, workers: int | None) -> Floats:
        """Return the centre and half width of each value's panel, or zeros if it has none."""
        resolvent = self._resolvent
        bounds = np.copysign(1 / resolvent.radius_bound, rhos)
        for sign, find in ((-1, resolvent.lower_bound), (1, resolvent.upper_bound)):
            is_far = sign * rhos * resolvent.radius_bound > _SAFE_REACH
            if resolvent.symmetry and is_far.any():
                bounds[is_far] = find(workers)
        has_panel = np.isfinite(bounds) & (rhos / bounds < 1)
        bounds, shares = np.where(has_panel, [bounds, rhos / bounds], 0)
        left = np.exp2(np.ceil(np.log2(1 - shares)))
        return np.column_stack([bounds * (1 - 0.75 * left), bounds * left / 4])

    def _series(self, centre: float, half_width: float, workers: int | None) -> Floats | None:
        if half_width and (centre, half_width) not in self._known:
            series = chebyshev_series(
                lambda x: self._function(centre + half_width * x, workers), self._points - 1
            ).reshape(self._points, self._width)
            resolved = np.abs(series[-2:]).max() <= self._tolerance * np.abs(series).max()
            self._known[centre, half_width] = series if resolved else None
        return self._known.get((centre, half_width))

    def values(self, rhos: Floats, workers: int | None, derivative: int = 0) -> Floats:
        """Return (width, *rhos.shape) values or derivatives, with NaN where there is no panel.

        The values in one row of `rhos` lie close together, and come from one panel.
        """
        panels = self._panels_at(rhos.mean(axis=1), workers)
        result = np.full((self._width, *rhos.shape), np.nan)
        for centre, half_width in set(map(tuple, panels.tolist())):
            if (series := self._series(centre, half_width, workers)) is not None:
                rows = (panels == (centre, half_width)).all(axis=1)
                series = chebyshev.chebder(series, derivative, 1 / half_width)
                result[:, rows] = chebyshev.chebval((rhos[rows] - centre) / half_width, series)
        return result
