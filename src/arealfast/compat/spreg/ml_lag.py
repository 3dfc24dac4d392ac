"""The spatial lag model."""

from functools import cached_property
from typing import Any

import numpy as np

import arealfast as af
from arealfast._checks import one_of
from arealfast._summary import Summary, Table
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import left_to_spreg, table_of_tests
from arealfast.compat.spreg._diagnostics import chi2_pair
from arealfast.compat.spreg._ml import ACCURACY, MaximumLikelihood, squared_correlation
from arealfast.linalg import back_substitute, triangular_factor

_Base: Any = twin("spreg.ml_lag", "ML_Lag")
_IMPACTS = ("simple", "full", "power")


def _impact_methods(wanted: Any) -> list[str]:
    listed = [wanted] if isinstance(wanted, str) else wanted or []
    methods = [one_of(str(name).lower(), "spat_impacts", (*_IMPACTS, "all")) for name in listed]
    return list(_IMPACTS) if "all" in methods else methods


class ML_Lag(MaximumLikelihood, _Base):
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
        impacts = _impact_methods(spat_impacts)
        fit, weights = self._fit(af.SpatialLag, locals())
        k, self.rho, self.sig2, self.slx_vars = self.x.shape[1], fit.rho, fit.sigma2, slx_vars
        durbin = " WITH SLX - SPATIAL DURBIN MODEL" * (slx_lags > 0)
        self.title = f"MAXIMUM LIKELIHOOD SPATIAL LAG{durbin} (METHOD = {self.method})"
        self.name_x.append(f"W_{self.name_y}")
        self._var_type = np.append(self._var_type, "rho")
        mean, lag = self.x @ self.betas[:-1], weights._matrix @ self.y
        self._set_residuals(self.y - self.rho * lag - mean, k + 1)
        self.predy_e = weights._resolvent.factor(self.rho).solve(mean)
        self.e_pred, self.pr2_e = self.y - self.predy_e, squared_correlation(self.y, self.predy_e)
        triangle = triangular_factor([self.x, weights._matrix @ self.predy_e])
        inverse = back_substitute(triangle[:k, :k], np.eye(k))
        # The likelihood is flat at the estimate, which gives the trace for nothing.
        trace = np.sum(self.u * lag) / self.sig2
        self.vm1 = self._finish(
            fit, self.sig2 * inverse @ inverse.T, -inverse @ triangle[:k, k], trace
        )
        if spat_diag and slx_lags == 1 and 2 * len(self._lagged) == k - 1:
            self.cfh_test = self._common_factor_test()
        if impacts:
            total, exact = 1 / (1 - self.rho), 1 + self.rho * trace / self.n
            directs = {name: 1.0 if name == "simple" else exact for name in impacts}
            multipliers = {name: (d, total - d, total) for name, d in directs.items()}
            self.sp_multipliers = multipliers if abs(self.rho) < 1 else None

    def _common_factor_test(self) -> tuple[float, float]:
        """Wald's test that gamma = -rho beta, which makes this a spatial error model."""
        beta, gamma = self.betas[1:-1].reshape(2, -1)
        identity = np.eye(len(beta))
        gradient = np.column_stack([self.rho * identity, identity, beta])
        misfit, covariance = gamma + self.rho * beta, gradient @ self.vm[1:, 1:] @ gradient.T
        return chi2_pair(misfit @ np.linalg.solve(covariance, misfit), len(beta))

    def _impact_table(self, method: str, direct: float, total: float) -> Table:
        beta = self.betas[self._var_type == "x", 0]
        summed = beta.copy()
        if self._lagged:
            gamma = self.betas[self._var_type == "wx"].reshape(self.slx_lags, -1)
            summed[np.array(self._lagged) - 1] += gamma.sum(axis=0)
        effects = {"Direct": direct * beta, "Indirect": total * summed - direct * beta}
        names = self.name_x[1 : len(beta) + 1]
        return Table({f"Impacts ({method})": names, **effects, "Total": total * summed})

    @cached_property
    def summary(self) -> Summary:
        tests = {"Common factor": self.cfh_test} if "cfh_test" in vars(self) else {}
        tables = table_of_tests("Test", tests)
        for method, (direct, _, total) in (vars(self).get("sp_multipliers") or {}).items():
            tables.append(self._impact_table(method, direct, total))
        facts = {"Pseudo R-squared": "pr2", "Spatial pseudo R-squared": "pr2_e"}
        return self._summarize(facts | {"Sigma-square": "sig2"}, tables)
