"""``spreg``. Names that are not here come from spreg, where it is installed."""

from arealfast.compat import _names
from arealfast.compat.spreg.ml_error import ML_Error
from arealfast.compat.spreg.ml_lag import ML_Lag
from arealfast.compat.spreg.ols import OLS
from arealfast.compat.spreg.panel import ML_ErrorFE, ML_ErrorRE, ML_LagFE, ML_LagRE
from arealfast.compat.spreg.panel_fe import Panel_FE_Error, Panel_FE_Lag
from arealfast.compat.spreg.panel_re import Panel_RE_Error, Panel_RE_Lag

__all__ = [
    "OLS",
    "ML_Error",
    "ML_ErrorFE",
    "ML_ErrorRE",
    "ML_Lag",
    "ML_LagFE",
    "ML_LagRE",
    "Panel_FE_Error",
    "Panel_FE_Lag",
    "Panel_RE_Error",
    "Panel_RE_Lag",
]
__getattr__ = _names.complete(__name__)
