"""An image that is painted afresh for each view. Importing this imports matplotlib."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from arealfast._types import Floats
from arealfast.plot._raster import View

_MOST_PIXELS_ACROSS = 4096


class ViewImage(AxesImage):
    """It stays sharp at any zoom and resolution, and a vector file holds only its pixels."""

    def __init__(self, ax: Axes, paint: Callable[[View], Floats], **style: Any) -> None:
        super().__init__(ax, origin="lower", interpolation="nearest", **style)
        self._paint, self._bbox_of_axes = paint, ax.bbox
        self._painted: View | None = None
        self.set_data([[float("nan")]])

    def get_extent(self) -> tuple[float, float, float, float]:
        assert self.axes is not None
        return (*self.axes.get_xlim(), *self.axes.get_ylim())

    def get_window_extent(self, renderer: Any = None) -> Any:
        return self._bbox_of_axes

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        columns, rows = (
            min(max(round(x * magnification), 1), _MOST_PIXELS_ACROSS)
            for x in self._bbox_of_axes.size
        )
        view = View(*self.get_extent(), columns, rows)
        if view != self._painted:
            self.set_data(self._paint(view))
            self._painted = view
        return super().make_image(renderer, magnification, unsampled)
