"""The panel of `Fit.plot`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from arealfast._errors import InputError
from arealfast._types import Floats
from arealfast.explore import moran
from arealfast.plot import _marks
from arealfast.plot._autocorrelation import moran_scatter
from arealfast.plot._axes import is_axes, label_axes, matplotlib, rule
from arealfast.plot._profile import profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from arealfast.models._fit import Fit
    from arealfast.weights import Weights

_RESIDUAL = "Whitened residual / sigma"


def fit_diagnostics(fit: Fit, w: Weights | None, ax: Any = None) -> Any:
    """Draw the panels that suit a fit on the weights `w`, and return their axes as a flat array."""
    scaled = np.asarray(fit.resid_whitened) / np.sqrt(fit.sigma2)
    fitted = np.asarray(fit.fittedvalues)
    observed = ~np.isnan(scaled)
    panels: list[Callable[..., Any]] = [
        partial(_against_fitted, fitted[observed], scaled[observed]),
        partial(_quantiles, scaled[observed]),
    ]
    if w is not None and (test := _moran_test(scaled, w)) is not None:
        panels.append(partial(_remaining_dependence, test))
    if fit.spatial_params:
        panels.append(partial(profile, fit))
    places = _panel_axes(ax, len(panels))
    for draw, place in zip(panels, places, strict=True):
        draw(ax=place)
    return places


def _moran_test(residuals: Floats, w: Weights) -> Any:
    """There is none if, say, no two observed sites are neighbours."""
    try:
        return moran(residuals, w, permutations=0, missing="drop")
    except InputError:
        return None


def _panel_axes(ax: Any, count: int) -> Any:
    shape = (2, 2) if count == 4 else (1, count)
    if ax is None:
        size = 4 * shape[1], 3.3 * shape[0]
        return matplotlib("pyplot").subplots(*shape, figsize=size, layout="constrained")[1].ravel()
    if is_axes(ax) and ax.get_subplotspec() is not None:
        ax.set_axis_off()
        grid = ax.get_subplotspec().subgridspec(*shape, wspace=0.35, hspace=0.45)
        return grid.subplots().ravel()
    places = np.asarray(ax, dtype=object).ravel()
    if len(places) < count or not all(map(is_axes, places)):
        raise InputError(
            f"This fit has {count} panels. Give ax that many axes, such as "
            f"plt.subplots{shape}[1], or one subplot to divide."
        )
    return places[:count]


def _against_fitted(fitted: Floats, residuals: Floats, ax: Axes) -> None:
    _marks.dots(ax, np.column_stack([fitted, residuals]))
    rule(ax, y=0)
    label_axes(ax, "Fitted value", _RESIDUAL)


def _quantiles(residuals: Floats, ax: Axes) -> None:
    from scipy.special import ndtri

    expected = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    ax.plot(expected[[0, -1]], expected[[0, -1]], "k", linewidth=1.2)
    _marks.dots(ax, np.column_stack([expected, np.sort(residuals)]))
    label_axes(ax, "Normal quantile", _RESIDUAL)


def _remaining_dependence(test: Any, ax: Axes) -> None:
    moran_scatter(test, ax=ax)
    ax.set_xlabel("Whitened residual, standardised")
