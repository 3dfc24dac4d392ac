"""Spatial panel models, by maximum likelihood."""

from typing import Any

from arealfast.compat._pysal import has_argument, installed
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._ml import ACCURACY
from arealfast.compat.spreg._panels import FixedError, FixedLag, RandomError, RandomLag

_FixedLagBase: Any = twin("spreg.panel", "ML_LagFE")
_FixedErrorBase: Any = twin("spreg.panel", "ML_ErrorFE")
_RandomLagBase: Any = twin("spreg.panel", "ML_LagRE")
_RandomErrorBase: Any = twin("spreg.panel", "ML_ErrorRE")
# The release that added time effects also began to count phi in k, aic and schwarz.
_COUNTS_PHI = installed("spreg") is None or has_argument(_RandomLagBase, "time_effects")


class ML_LagFE(FixedLag, _FixedLagBase):
    """`arealfast.SpatialLag` with fixed effects of the sites, as ``spreg.ML_LagFE``."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "all",
        time_effects: bool = False,
        epsilon: float = ACCURACY,
        spat_impacts: Any = "simple",
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
    ) -> None:
        if left_to_spreg(self, _FixedLagBase, locals()):
            return
        self.title = "ML SPATIAL LAG PANEL - FIXED EFFECTS"
        self._estimate(locals())


class ML_ErrorFE(FixedError, _FixedErrorBase):
    """`arealfast.SAR` with fixed effects of the sites, as ``spreg.ML_ErrorFE``."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "all",
        time_effects: bool = False,
        epsilon: float = ACCURACY,
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
    ) -> None:
        if left_to_spreg(self, _FixedErrorBase, locals()):
            return
        self.title = "ML SPATIAL ERROR PANEL MODEL - FIXED EFFECTS"
        self._estimate(locals())


class ML_LagRE(RandomLag, _RandomLagBase):
    """`arealfast.SpatialLag` with random effects of the sites, as ``spreg.ML_LagRE``."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "all",
        time_effects: bool = False,
        epsilon: float = ACCURACY,
        spat_impacts: Any = "simple",
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
    ) -> None:
        if left_to_spreg(self, _RandomLagBase, locals()):
            return
        self.title = "ML SPATIAL LAG PANEL - RANDOM EFFECTS"
        self._estimate(locals(), _COUNTS_PHI)


class ML_ErrorRE(RandomError, _RandomErrorBase):
    """`arealfast.SAR` with random effects of the sites, as ``spreg.ML_ErrorRE``."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "all",
        time_effects: bool = False,
        epsilon: float = ACCURACY,
        vm: bool = False,
        name_y: Any = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
    ) -> None:
        if left_to_spreg(self, _RandomErrorBase, locals()):
            return
        self.title = "ML SPATIAL ERROR PANEL MODEL (SEM) - RANDOM EFFECTS"
        self._estimate(locals(), "sigma2_u")
