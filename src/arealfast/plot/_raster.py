"""Pictures of very many shapes, as one value for each pixel in view."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from arealfast._types import Booleans, Floats, Integers

# Links are traced at this many places in all, however long they are.
_MOST_SAMPLES = 1 << 22


@dataclass(frozen=True)
class View:
    """A rectangle of the plane, divided into cells. Row 0 is at `bottom`."""

    left: float
    right: float
    bottom: float
    top: float
    columns: int
    rows: int

    def place(self, xy: Floats) -> tuple[Floats, Floats]:
        """Return coordinates in cells."""
        x = (xy[:, 0] - self.left) * (self.columns / (self.right - self.left))
        y = (xy[:, 1] - self.bottom) * (self.rows / (self.top - self.bottom))
        return x, y

    def cells(self, x: Floats, y: Floats) -> tuple[Integers, Booleans]:
        """Return the cell of each place that is in view, and which are."""
        seen = (x >= 0) & (x < self.columns) & (y >= 0) & (y < self.rows)
        return y[seen].astype(np.intp) * self.columns + x[seen].astype(np.intp), seen

    def coarser(self, factor: float) -> Self:
        columns, rows = (max(1, round(count / factor)) for count in (self.columns, self.rows))
        return replace(self, columns=columns, rows=rows)

    def blank(self) -> Floats:
        return np.full((self.rows, self.columns), np.nan)

    def shades(self, cells: Integers) -> Floats:
        """Return the logarithm of each cell's count, scaled to at most 1; NaN where it is empty."""
        counts = np.bincount(cells, minlength=self.rows * self.columns)
        shades = np.log(np.where(counts > 0, counts, np.nan)) / np.log(max(counts.max(), 2))
        return shades.reshape(self.rows, self.columns)


def _dots(xy: Floats, view: View) -> tuple[View, Integers, Booleans]:
    """Find the points' cells in a grid whose cells grow as the points in view get fewer."""
    in_view = len(view.cells(*view.place(xy))[0])
    view = view.coarser(np.clip(np.sqrt(view.rows * view.columns / max(in_view, 1)), 2, 6))
    return view, *view.cells(*view.place(xy))


def point_values(xy: Floats, values: Floats, view: View) -> Floats:
    """Give each cell the value of one of its points, so that no value is made up."""
    view, cells, seen = _dots(xy, view)
    image = view.blank()
    image.ravel()[cells] = values[seen]
    return image


def point_density(xy: Floats, view: View) -> Floats:
    view, cells, _ = _dots(xy, view)
    return view.shades(cells)


def _runs(lengths: Integers) -> tuple[Integers, Integers]:
    """Return for each item of consecutive runs its run, and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def link_density(xy: Floats, tails: Integers, heads: Integers, view: View) -> Floats:
    """Shade each cell by the length of the links that cross it."""
    x, y = view.place(xy)
    sides = np.packbits([x < 0, x > view.columns, y < 0, y > view.rows], axis=0)[0]
    may_cross = (sides[tails] & sides[heads]) == 0
    tails, heads = tails[may_cross], heads[may_cross]
    left, low = x[tails], y[tails]
    dx, dy = x[heads] - left, y[heads] - low
    lengths = np.maximum(np.abs(dx), np.abs(dy))
    # Evenly spaced places along all the links, laid end to end.
    ends = np.cumsum(lengths)
    total = float(ends[-1]) if len(ends) else 0.0
    places = np.linspace(0, total, min(int(2 * total), _MOST_SAMPLES), endpoint=False)
    link = np.searchsorted(ends, places, side="right")
    share = 1 - (ends[link] - places) / lengths[link]
    return view.shades(view.cells(left[link] + share * dx[link], low[link] + share * dy[link])[0])


def polygon_values(
    vertices: Floats, ring_starts: Integers, ring_values: Floats, parts: Integers, view: View
) -> Floats:
    """Give each cell the value of the polygon that holds its centre, by scan lines.

    Rings are closed, and those with the same number in `parts` bound one polygon.
    """
    x, y = view.place(vertices)
    first_row = np.ceil(y - 0.5).clip(0, view.rows).astype(np.int32)
    crossed = np.abs(np.diff(first_row))
    crossed[ring_starts[1:-1] - 1] = 0
    edges = np.flatnonzero(crossed)
    run, step = _runs(crossed[edges])
    edge = edges[run]
    row = np.minimum(first_row[edge], first_row[edge + 1]) + step
    at = x[edge] + (row + 0.5 - y[edge]) / (y[edge + 1] - y[edge]) * (x[edge + 1] - x[edge])
    cell = row * view.columns + np.ceil(at - 0.5).clip(0, view.columns).astype(np.int64)

    # In order along a polygon's rows, the crossings enter and leave it by turns.
    ring = np.searchsorted(ring_starts, edge, side="right") - 1
    order = np.argsort(parts[ring] * (view.rows * view.columns + 1) + cell, kind="stable")
    enters, leaves = order[::2], order[1::2]
    span, step = _runs(cell[leaves] - cell[enters])
    image = view.blank()
    image.ravel()[cell[enters][span] + step] = ring_values[ring[enters]][span]
    return image
