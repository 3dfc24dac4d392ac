"""The old names of the panel models with random effects."""

from typing import Any

import numpy as np

from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._ml import ACCURACY
from arealfast.compat.spreg._panels import RandomError, RandomLag

_LagBase: Any = twin("spreg.panel_re", "Panel_RE_Lag")
_ErrorBase: Any = twin("spreg.panel_re", "Panel_RE_Error")


class Panel_RE_Lag(RandomLag, _LagBase):
    """The deprecated form of `ML_LagRE`."""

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
        self._note("This class is deprecated. Use spreg.ML_LagRE.")
        self.title = "MAXIMUM LIKELIHOOD SPATIAL LAG PANEL - RANDOM EFFECTS"
        self._estimate(locals(), counts_phi=False)


class Panel_RE_Error(RandomError, _ErrorBase):
    """The deprecated form of `ML_ErrorRE`, whose `phi` is the root of that one's."""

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
        self._note("This class is deprecated. Use spreg.ML_ErrorRE.")
        self.title = "MAXIMUM LIKELIHOOD SPATIAL ERROR PANEL - RANDOM EFFECTS"
        self._estimate(locals(), "sig2_u")
        self.phi = np.sqrt(self.phi)
