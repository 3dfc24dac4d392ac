"""The old names of the panel models with fixed effects."""

from typing import Any

from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._ml import ACCURACY
from arealfast.compat.spreg._panels import FixedError, FixedLag

_LagBase: Any = twin("spreg.panel_fe", "Panel_FE_Lag")
_ErrorBase: Any = twin("spreg.panel_fe", "Panel_FE_Error")


class Panel_FE_Lag(FixedLag, _LagBase):
    """The deprecated form of `ML_LagFE`."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        epsilon: float = ACCURACY,
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        if left_to_spreg(self, _LagBase, locals()):
            return
        self._note("This class is deprecated. Use spreg.ML_LagFE.")
        self.title = "MAXIMUM LIKELIHOOD SPATIAL LAG PANEL - FIXED EFFECTS"
        self._estimate(locals())


class Panel_FE_Error(FixedError, _ErrorBase):
    """The deprecated form of `ML_ErrorFE`."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        epsilon: float = ACCURACY,
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        if left_to_spreg(self, _ErrorBase, locals()):
            return
        self._note("This class is deprecated. Use spreg.ML_ErrorFE.")
        self.title = "MAXIMUM LIKELIHOOD SPATIAL ERROR PANEL - FIXED EFFECTS"
        self._estimate(locals())
