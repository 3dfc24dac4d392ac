"""The spatial error model."""

from functools import cached_property
from typing import Any

import numpy as np

import arealfast as af
from arealfast._summary import Summary
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._ml import ACCURACY, MaximumLikelihood

_Base: Any = twin("spreg.ml_error", "ML_Error")


class ML_Error(MaximumLikelihood, _Base):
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
        fit, weights = self._fit(af.SAR, locals())
        k, self.lam, self.sig2 = self.x.shape[1], fit.rho, np.array([[fit.sigma2]])
        self.title = (
            f"ML SPATIAL ERROR{' WITH SLX (SLX-Error)' * (slx_lags > 0)} (METHOD = {method})"
        )
        self.name_x.append("lambda")
        self._var_type = np.append(self._var_type, "lambda")
        self._set_residuals(self.y - self.x @ self.betas[:-1], k)
        lag = weights._matrix @ self.u
        self.e_filtered = self.u - self.lam * lag
        # The likelihood is flat at the estimate, which gives the trace for nothing.
        trace = np.sum(self.e_filtered * lag) / fit.sigma2
        self.vm1 = self._finish(fit, np.asarray(fit.cov_params()), np.zeros(k), trace)[k:, k:]

    @cached_property
    def summary(self) -> Summary:
        return self._summarize({"Pseudo R-squared": "pr2", "Sigma-square": "sig2"}, [])
