"""What all plots share: axes, colours, and text that stays text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from arealfast._errors import InputError, InputTypeError
from arealfast._extras import is_instance, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, VERMILION = "#0072b2", "#d55e00"
CYCLE = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, PALE = "#777777", "#e4e4e4"

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keeps dollar signs and backslashes in users' names from being typeset."""


def matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plot")


def is_axes(ax: object) -> bool:
    return is_instance(ax, "matplotlib.axes", "Axes")


def axes(ax: Axes | None) -> Axes:
    """Call this once the input is checked, so that an error leaves no empty figure."""
    if ax is None:
        return matplotlib("pyplot").subplots(layout="constrained")[1]
    if not is_axes(ax):
        raise InputTypeError(f"ax must be one matplotlib Axes, or None, not {type(ax).__name__}.")
    return ax


def panels(ax: Any, shape: tuple[int, int], size: tuple[float, float], **layout: Any) -> Any:
    """Return a flat array of axes: on a new figure, within the subplot `ax`, or from an array."""
    count, shared = shape[0] * shape[1], {k: layout.pop(k, False) for k in ("sharex", "sharey")}
    if ax is None:
        figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
        return figure.add_gridspec(*shape, **layout).subplots(**shared).ravel()
    if is_axes(ax) and ax.get_subplotspec() is not None:
        ax.set_axis_off()
        grid = ax.get_subplotspec().subgridspec(*shape, wspace=0.35, hspace=0.45, **layout)
        return grid.subplots(**shared).ravel()
    places = np.asarray(ax, dtype=object).ravel()
    if len(places) < count or not all(map(is_axes, places)):
        raise InputError(
            f"This plot has {count} panels. Give ax that many axes, such as "
            f"plt.subplots{shape}[1], or one subplot to divide."
        )
    return places[:count]


def label_axes(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)


def rule(ax: Axes, *, x: float | None = None, y: float | None = None) -> None:
    """Draw faint reference lines."""
    for draw, place in ((ax.axvline, x), (ax.axhline, y)):
        if place is not None:
            draw(place, color=GREY, linewidth=0.6, zorder=1.5)


def swatches(colors: Mapping[str, str]) -> list[Any]:
    """Return legend entries for areas of colour."""
    patch = matplotlib("patches").Patch
    return [patch(facecolor=color, label=name) for name, color in colors.items()]


def legend(ax: Axes, handles: list[Any] | None = None, loc: Any = "upper left") -> None:
    # Matplotlib's "best" place takes a search through all that is drawn.
    ax.legend(handles=handles, loc=loc, fontsize="small")


def legend_below(ax: Axes, handles: list[Any]) -> None:
    """Put the legend where it hides no part of a map."""
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
    ax.legend(handles=handles, fontsize="small", frameon=False, **place)
