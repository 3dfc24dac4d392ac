"""Traces and histograms of Markov chains."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from arealfast._types import Floats
from arealfast.plot._axes import CYCLE, LITERAL, panels


def traces(draws: Floats, labels: Sequence[str], ax: Any) -> Any:
    """Draw a row for each parameter of `draws`, which is (chains, draws, parameters)."""
    rows, layout = len(labels), {"width_ratios": (4, 1), "sharex": "col", "sharey": "row"}
    places = panels(ax, (rows, 2), (9, 1.4 * rows + 0.5), **layout).reshape(rows, 2)
    for place in places.flat:
        place.set_prop_cycle(color=CYCLE)
    for (trace, side), label, chains in zip(places, labels, np.moveaxis(draws, 2, 0), strict=True):
        trace.plot(chains.T, linewidth=0.5, alpha=0.7)
        trace.set_ylabel(label, **LITERAL)
        edges = np.histogram_bin_edges(chains, 30)
        for chain in chains:
            side.stairs(np.histogram(chain, edges)[0], edges, orientation="horizontal")
        side.set_xticks([])
    places[-1, 0].set_xlabel("Draw")
    return places.ravel()
