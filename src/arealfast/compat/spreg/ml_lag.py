"""The spatial lag model."""

from typing import Any

import numpy as np

import arealfast as af
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg
from arealfast.compat.spreg._diagnostics import chi2_pair
from arealfast.compat.spreg._ml import ACCURACY, LagModel, impact_methods, joint_covariance

_Base: Any = twin("spreg.ml_lag", "ML_Lag")


class ML_Lag(LagModel, _Base):
    """`arealfast.SpatialLag`, with the arguments and attributes of ``spreg.ML_Lag``.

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
        spat_impacts: Any = "simple",
        vm: bool = False,
        spat_diag: bool = True,
        name_y: str | None = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
        **kwargs: Any,
    ) -> None:
        if left_to_spreg(self, _Base, locals()):
            return
        impacts = impact_methods(spat_impacts)
        fit, weights = self._fit_cross_section(af.SpatialLag, locals())
        k, self.sig2, self.slx_vars = self.x.shape[1], fit.sigma2, slx_vars
        durbin = " WITH SLX - SPATIAL DURBIN MODEL" * (slx_lags > 0)
        self.title = f"MAXIMUM LIKELIHOOD SPATIAL LAG{durbin} (METHOD = {self.method})"
        self._set_lag(fit, weights, impacts, k + 1)
        self.vm1 = joint_covariance(fit, "rho", "sigma2")
        self._set_estimates(fit, [self.rho], self.vm1)
        if spat_diag and slx_lags == 1 and 2 * len(self._lagged) == k - 1:
            self.cfh_test = self._common_factor_test()

    def _common_factor_test(self) -> tuple[float, float]:
        """Wald's test that gamma = -rho beta, which makes this a spatial error model."""
        beta, gamma = self.betas[1:-1].reshape(2, -1)
        identity = np.eye(len(beta))
        gradient = np.column_stack([self.rho * identity, identity, beta])
        misfit, covariance = gamma + self.rho * beta, gradient @ self.vm[1:, 1:] @ gradient.T
        return chi2_pair(misfit @ np.linalg.solve(covariance, misfit), len(beta))
