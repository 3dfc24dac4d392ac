"""What all plots share: axes, colours, and text that stays text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from arealfast._errors import InputTypeError
from arealfast._extras import is_instance, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, VERMILION = "#0072b2", "#d55e00"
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
