"""Least squares with diagnostics."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse, special

import arealfast as af
from arealfast._errors import InputError, warn
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.compat._twins import twin
from arealfast.compat.spreg._common import Regression, left_to_spreg, table_of_tests
from arealfast.compat.spreg._diagnostics import durbin_tests, lagrange_tests, nonspatial_tests
from arealfast.linalg import back_substitute, triangular_factor
from arealfast.models._rank import require_enough_sites, require_full_rank

_Base: Any = twin("spreg.ols", "OLS")
_RESIDUAL_TESTS = {
    "Jarque-Bera": ("jarque_bera", "jb"),
    "Breusch-Pagan": ("breusch_pagan", "bp"),
    "Koenker-Bassett": ("koenker_bassett", "kb"),
    "White": ("white", "wh"),
}
_SPATIAL_TESTS = {
    "Moran's I (z)": "moran_res",
    "LM lag": "lm_lag",
    "Robust LM lag": "rlm_lag",
    "LM error": "lm_error",
    "Robust LM error": "rlm_error",
    "LM SARMA": "lm_sarma",
    "LM WX": "lm_wx",
    "Robust LM WX": "rlm_wx",
    "Robust LM lag, given WX": "rlm_durlag",
    "LM spatial Durbin": "lm_spdurbin",
    "LM SLX error": "lm_slxerr",
}


class OLS(Regression, _Base):
    """Least squares, with the arguments and attributes of ``spreg.OLS``.

    Regimes, HAC errors, kernel weights and LaTeX output are left to spreg.
    """

    _score_name = "t_stat"

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any = None,
        robust: str | None = None,
        gwk: Any = None,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        regimes: Any = None,
        sig2n_k: bool = True,
        nonspat_diag: bool = True,
        spat_diag: bool = False,
        moran: bool = False,
        white_test: bool = False,
        vif: bool = False,
        vm: bool = False,
        name_y: str | None = None,
        name_x: list[str] | None = None,
        name_w: str | None = None,
        name_gwk: str | None = None,
        name_ds: str | None = None,
        latex: bool = False,
        **kwargs: Any,
    ) -> None:
        if left_to_spreg(self, _Base, locals()):
            return
        if w is None and (spat_diag or moran or slx_lags):
            raise InputError("spat_diag, moran and slx_lags need weights. Pass w.")
        weights = self._read(locals())
        self._add_lags(weights, slx_lags, slx_vars)
        self.title = "ORDINARY LEAST SQUARES" + " WITH SPATIALLY LAGGED X (SLX)" * (slx_lags > 0)
        self.robust, self.name_gwk, self._show_vif = robust or "unadjusted", None, vif
        self._estimate(bool(robust), sig2n_k)
        residuals = self.u.ravel()
        if white_test and (robust or not nonspat_diag):
            warn("White's test needs nonspat_diag=True and robust=None, so it is left out.")
        if nonspat_diag:
            self._describe_fit()
            self.__dict__.update(
                nonspatial_tests(self.x, residuals, self.xtx, white_test and not robust)
            )
        if spat_diag:
            self.__dict__.update(lagrange_tests(self.x, self.y.ravel(), weights))
        if spat_diag and not slx_lags and self.k > 1:
            data, known = (self.x, self.y.ravel(), residuals), (self.lm_error[0], self.lm_lag[0])
            self.__dict__.update(durbin_tests(*data, weights._matrix, *known))
        if moran:
            test = af.residual_moran(self.y.ravel(), self.x, weights)
            self.moran_res = test.statistic, test.z, test.pvalue
        if sparse.issparse(x):
            self.x = sparse.csr_matrix(self.x)

    def _estimate(self, robust: bool, unbiased: bool) -> None:
        n, k = self.x.shape
        require_enough_sites(n, k)
        triangle = triangular_factor([self.x, self.y])
        require_full_rank(triangle, self.name_x)
        root: Floats = triangle[:k, :k]
        inverse = back_substitute(root, np.eye(k))
        self.betas = back_substitute(root, triangle[:k, k:])
        self.xtx, self.xtxi = root.T @ root, inverse @ inverse.T
        self._set_residuals(self.y - self.x @ self.betas, k)
        self.sig2 = self.sig2n_k if unbiased else self.sig2n
        self.vm = self.sig2 * self.xtxi
        if robust:
            influence = (self.x * self.u) @ self.xtxi
            self.vm = influence.T @ influence * (n / (n - k) if unbiased else 1)
        self._set_scores(partial(special.stdtr, n - k))
        self.r2 = 1 - self.utu / (self.std_y**2 * (n - 1))
        self.ar2 = 1 - (1 - self.r2) * (n - 1) / (n - k)

    def _describe_fit(self) -> None:
        self.sig2ML, slopes = self.sig2n, self.k - 1
        explained = np.square(self.predy - self.mean_y).sum()
        statistic = explained / slopes / self.sig2n_k if slopes else np.nan
        self.f_stat = statistic, special.fdtrc(slopes, self.n - self.k, statistic)
        self._set_likelihood(-self.n / 2 * (np.log(2 * np.pi * self.sig2n) + 1))

    @cached_property
    def summary(self) -> Summary:
        found = vars(self)
        residual = {"F-statistic": self.f_stat} if "f_stat" in found else {}
        for label, (name, key) in _RESIDUAL_TESTS.items():
            if isinstance(test := found.get(name), dict):
                residual[f"{label} ({test['df']} df)"] = test[key], test["pvalue"]
        spatial = {
            label: found[name][-2:] for label, name in _SPATIAL_TESTS.items() if name in found
        }
        tables = table_of_tests("Test", residual) + table_of_tests("Spatial test", spatial)
        if self._show_vif:
            inflation = self.xtxi.diagonal() * (self.xtx.diagonal() - self.xtx[0] ** 2 / self.n)
            columns = {"VIF": inflation[1:], "Tolerance": 1 / inflation[1:]}
            tables.append(Table({"Variable": self.name_x[1:], **columns}))
        facts = {
            "Standard errors": "robust",
            "R-squared": "r2",
            "Adjusted R-squared": "ar2",
            "Sum of squared residuals": "utu",
            "Sigma-square": "sig2",
            "Condition number": "mulColli",
        }
        return self._summarize(facts, tables)
