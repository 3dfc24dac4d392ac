"""``spreg``. Names that are not here come from spreg, where it is installed."""

from arealfast.compat import _names
from arealfast.compat.spreg.ml_error import ML_Error
from arealfast.compat.spreg.ml_lag import ML_Lag
from arealfast.compat.spreg.ols import OLS

__all__ = ["OLS", "ML_Error", "ML_Lag"]
__getattr__ = _names.complete(__name__)
