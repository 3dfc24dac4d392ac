"""The spatial error model."""

from typing import Any

import arealfast as af
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._ml import ACCURACY, ErrorModel

_Base: Any = twin("spreg.ml_error", "ML_Error")


class ML_Error(ErrorModel, _Base):
    """`arealfast.SAR`, with the arguments and attributes of ``spreg.ML_Error``.

    Every `method` gives the same exact fit. Regimes and LaTeX output are left to spreg.
    """

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        regimes: Any = None,
        method: str = "full",
        epsilon: float = ACCURACY,
        vm: bool = False,
        name_y: str | None = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
        **kwargs: Any,
    ) -> None:
        if left_to_spreg(self, _Base, locals()):
            return
        self.title = (
            f"ML SPATIAL ERROR{' WITH SLX (SLX-Error)' * bool(slx_lags)} (METHOD = {method})"
        )
        self._set_independent_errors(*self._fit_cross_section(af.SAR, locals()))
