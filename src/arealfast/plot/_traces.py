"""Traces and histograms of Markov chains."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from arealfast._errors import InputError
from arealfast._types import Floats
from arealfast.plot._axes import LITERAL, is_axes, matplotlib

_WIDTHS = (4, 1)


def _rows_of_axes(ax: Any, rows: int) -> Any:
    shared = {"sharex": "col", "sharey": "row", "squeeze": False}
    if ax is None:
        figure = matplotlib("pyplot").figure(figsize=(9, 1.4 * rows + 0.5), layout="constrained")
        return figure.subplots(rows, 2, width_ratios=_WIDTHS, **shared)
    if is_axes(ax) and ax.get_subplotspec() is not None:
        ax.set_axis_off()
        return ax.get_subplotspec().subgridspec(rows, 2, width_ratios=_WIDTHS).subplots(**shared)
    places = np.asarray(ax, dtype=object).ravel()
    if len(places) < 2 * rows or not all(map(is_axes, places)):
        raise InputError(
            f"These {rows} parameters need two axes each. Give ax that many, such as "
            f"plt.subplots({rows}, 2)[1], or one subplot to divide."
        )
    return places[: 2 * rows].reshape(rows, 2)


def traces(draws: Floats, labels: Sequence[str], ax: Any) -> Any:
    """Draw a row for each parameter of `draws`, which is (chains, draws, parameters)."""
    places = _rows_of_axes(ax, len(labels))
    for (trace, side), label, chains in zip(places, labels, np.moveaxis(draws, 2, 0), strict=True):
        trace.plot(chains.T, linewidth=0.5, alpha=0.7)
        trace.set_ylabel(label, **LITERAL)
        edges = np.histogram_bin_edges(chains, 30)
        for chain in chains:
            side.stairs(np.histogram(chain, edges)[0], edges, orientation="horizontal")
        side.set_xticks([])
    places[-1, 0].set_xlabel("Draw")
    return places.ravel()
