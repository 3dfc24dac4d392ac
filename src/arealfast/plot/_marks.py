"""Dots and links: each a shape of its own where they are few, and an image where they are many."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from arealfast._types import Floats, Integers
from arealfast.plot import _raster
from arealfast.plot._axes import BLUE, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SHAPES = 20_000


def include(ax: Axes, xy: Floats) -> None:
    """Widen the axes to hold these points."""
    x, y = xy.T
    ax.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
    ax.autoscale_view()


def add_image(ax: Axes, paint: Callable[[_raster.View], Floats], **style: Any) -> Any:
    from arealfast.plot._view_image import ViewImage

    return ax.add_image(ViewImage(ax, paint, **style))


def _shades_of(color: Any) -> dict[str, Any]:
    colors = matplotlib("colors")
    ramp = [colors.to_rgba(color, 0.45), colors.to_rgba(color)]
    return {"cmap": colors.LinearSegmentedColormap.from_list("", ramp), "clim": (0, 1)}


def dots(
    ax: Axes, xy: Floats, values: Floats | None = None, color: Any = BLUE, **scale: Any
) -> Any:
    """Draw points in one colour, or by their `values` on a `scale` of cmap and norm."""
    if len(xy) <= MOST_SHAPES:
        style: dict[str, Any] = {"color": color} if values is None else {"c": values, **scale}
        size = np.clip(20_000 / len(xy), 3, 22)
        return ax.scatter(xy[:, 0], xy[:, 1], size, linewidths=0, zorder=1.8, **style)
    include(ax, xy)
    if values is None:
        return add_image(ax, partial(_raster.point_density, xy), **_shades_of(color))
    known = ~np.isnan(values)
    return add_image(ax, partial(_raster.point_values, xy[known], values[known]), **scale)


def links(ax: Axes, xy: Floats, tails: Integers, heads: Integers, color: Any) -> None:
    if len(tails) > MOST_SHAPES:
        paint = partial(_raster.link_density, xy, tails, heads)
        add_image(ax, paint, zorder=1.5, **_shades_of(color))
    elif len(tails):
        segments = np.stack([xy[tails], xy[heads]], axis=1)
        width = np.clip(30 / np.sqrt(len(tails)), 0.3, 0.9)
        collection = matplotlib("collections").LineCollection
        ax.add_collection(collection(segments, colors=color, linewidths=width, zorder=1.5))
