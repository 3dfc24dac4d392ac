"""spreg's four panel models, which its new and its deprecated classes share."""

import re
from functools import cached_property
from typing import Any

import numpy as np

import arealfast as af
from arealfast._errors import InputError, listed
from arealfast._types import Floats
from arealfast.compat.spreg._common import checked_weights, given_names, read_values, spatial_lag
from arealfast.compat.spreg._ml import (
    ErrorModel,
    LagModel,
    MaximumLikelihood,
    impact_methods,
    joint_covariance,
)
from arealfast.linalg import triangular_factor
from arealfast.models._rank import require_full_rank
from arealfast.weights import Weights

# What is left of a column that is constant in time, over its size, once its means are taken out.
_ROUNDING = 1e-13


def _without_period(name: Any) -> str:
    """HR70 is the column of HR in one period."""
    return re.sub(r"\d", "", str(name))


def _given_last(covariance: Floats, count: int) -> Floats:
    """Return the covariance of the other parameters, were the last `count` known."""
    for _ in range(count):
        rest, last = covariance[:-1, :-1], covariance[:-1, -1]
        is_known = not 0 < covariance[-1, -1] < np.inf
        covariance = rest if is_known else rest - np.outer(last, last) / covariance[-1, -1]
    return covariance


class _Panel(MaximumLikelihood):
    """Rows hold all the sites of one period, and then those of the next."""

    def _fit_panel(
        self, model: Any, effects: str, arguments: dict[str, Any]
    ) -> tuple[Any, Weights]:
        """Fit one of our models, given the constructor's `locals()`."""
        self._check_options(arguments)
        w = checked_weights(arguments["w"])
        self._read_panel(arguments, w.n, has_constant=effects == "random")
        dummies = (self.t - 1) * bool(arguments.get("time_effects"))
        period, site = np.divmod(np.arange(self.n), w.n)
        later = np.arange(1, dummies + 1)
        self._add_columns(period[:, None] == later, [f"time_{t + 1}" for t in later], "x")
        self.slx_vars = arguments.get("slx_vars", "all")
        self._add_lags(w, arguments.get("slx_lags", 0), self.slx_vars, dummies)
        if self.slx_lags and dummies:
            count = np.sum(self._var_type == "x")
            self.slx_vars = np.isin(np.arange(count), self._lagged).tolist()
        self.title += " WITH SLX" * bool(self.slx_lags) + " WITH TIME EFFECTS" * bool(dummies)
        columns = self.x, self.y
        if effects == "site":
            columns = self._within = self._demeaned(self.x), self._demeaned(self.y)
            self._require_variation()
        require_full_rank(triangular_factor(columns), self.name_x)
        return model(self.y.ravel(), self.x, w, site=site, time=period, effects=effects).fit(), w

    def _read_panel(self, arguments: dict[str, Any], n: int, has_constant: bool) -> None:
        response, table = read_values(arguments["y"], "y"), read_values(arguments["x"], "x")
        y, x = (data.values.reshape(len(data.values), -1) for data in (response, table))
        self.t, is_wide = y.size // n, y.shape[1] > 1
        fits = (len(y) == n and x.shape[1] % self.t == 0) if is_wide else len(y) % n == 0
        if not fits or len(x) != len(y) or self.t < 2:
            raise InputError(
                f"y is {y.shape} and x is {x.shape}, which is no panel of {n} sites. For T > 1 "
                f"periods and k regressors, give ({n} T, 1) and ({n} T, k), one period after "
                f"another, or ({n}, T) and ({n}, k T), one regressor after another."
            )
        if is_wide:
            y, x = y.T, x.reshape(n, -1, self.t).transpose(2, 0, 1).reshape(y.size, -1)
            self._note("Read as a wide panel: y and each regressor have a column for each period.")
        else:
            self._note("Read as a long panel: the rows hold one period after another.")
        name_y, labels = arguments["name_y"], given_names(arguments["name_x"], table)
        if not (name_y and isinstance(name_y, str)):
            name_y, *later = given_names(name_y, response) or ["dep_var"]
            name_y = _without_period(name_y) if later else name_y
        if labels is not None and len(labels) == x.shape[1] * self.t:
            labels = [_without_period(name) for name in labels[:: self.t]]
        self._set_response(y, name_y, arguments)
        self._set_regressors(x, labels, has_constant)

    def _site_means(self, columns: Floats) -> Floats:
        return columns.reshape(self.t, self.n // self.t, columns.shape[1]).mean(axis=0)

    def _demeaned(self, columns: Floats, phi: float = 0) -> Floats:
        """Leave the share `phi` of each site's mean."""
        return columns - (1 - phi) * np.tile(self._site_means(columns), (self.t, 1))

    def _require_variation(self) -> None:
        left, whole = (np.abs(x).max(axis=0) for x in (self._within[0], self.x))
        if names := [repr(self.name_x[j]) for j in np.flatnonzero(left <= _ROUNDING * whole)]:
            raise InputError(
                f"Time-invariant variables are absorbed by the fixed effects: {listed(names)}. "
                "Remove them from x, or use a model with random effects."
            )

    def _take_out_effects(self, fit: Any, filtered_y: Floats) -> None:
        self.mu_i = self.fixed_effects = self._site_means(filtered_y - self.x @ fit.params[:, None])
        self.mean_mu_i = self.mu_i.mean()
        self.x, self.y = self._within


class FixedLag(_Panel, LagModel):
    def _estimate(self, arguments: dict[str, Any]) -> None:
        impacts = impact_methods(arguments.get("spat_impacts"))
        fit, w = self._fit_panel(af.SpatialLag, "site", arguments)
        self._take_out_effects(fit, self.y - fit.rho * spatial_lag(w, self.y))
        self._set_lag(fit, w, impacts, self.x.shape[1] + 1)
        self.sig2, self.vm1 = np.array([[fit.sigma2]]), joint_covariance(fit, "rho", "sigma2")
        self.varb = _given_last(self.vm1, 1)
        self._set_estimates(fit, [self.rho], self.vm1)


class FixedError(_Panel, ErrorModel):
    def _estimate(self, arguments: dict[str, Any]) -> None:
        fit, w = self._fit_panel(af.SAR, "site", arguments)
        self._take_out_effects(fit, self.y)
        self._set_independent_errors(fit, w)
        self.varb = self.vm[:-1, :-1]


class RandomLag(_Panel, LagModel):
    def _estimate(self, arguments: dict[str, Any], counts_phi: bool) -> None:
        impacts = impact_methods(arguments.get("spat_impacts"))
        fit, w = self._fit_panel(af.SpatialLag, "random", arguments)
        # The sites' means have the variance sigma2 / (T phi^2).
        ratio = fit.spatial_params["site_variance"] / fit.sigma2
        self.phi, self.sig2 = 1 / np.sqrt(1 + self.t * ratio), np.array([[fit.sigma2]])
        self.y, self.x = self._demeaned(self.y, self.phi), self._demeaned(self.x, self.phi)
        self._set_lag(fit, w, impacts, self.x.shape[1] + 1 + counts_phi)
        self._add_names(["phi"], ["phi"])
        self.vm1 = joint_covariance(fit, "rho", "site_variance", "sigma2")
        self.varb = _given_last(self.vm1, 2)
        gradient = self.t * self.phi**3 / (2 * fit.sigma2) * np.array([-1, ratio])
        self.vm1[-2] = gradient @ self.vm1[-2:]
        self.vm1[:, -2] = self.vm1[:, -2:] @ gradient
        self._set_estimates(fit, [self.rho, self.phi], self.vm1)


class RandomError(_Panel, ErrorModel):
    def _estimate(self, arguments: dict[str, Any], variance_name: str) -> None:
        fit, w = self._fit_panel(af.SAR, "random", arguments)
        self._fit, self._w = fit, w
        variance = fit.spatial_params["site_variance"]
        self._set_errors(fit)
        self._add_names([variance_name], ["sigma2_u"])
        self.sig2_u, self.phi = np.array([[variance]]), np.float64(variance / fit.sigma2)
        self.vm1 = joint_covariance(fit, "rho", "site_variance", "sigma2")
        self.varb = self.vm1[:-3, :-3]
        self._set_estimates(fit, [self.lam, variance], self.vm1)

    @cached_property
    def e_filtered(self) -> Floats:  # type: ignore[override]
        """Independent residuals: the filter within sites, and a symmetric root on their means."""
        within, whitened = self._demeaned(self.u), self._fit.resid_whitened[:, None]
        means = whitened - self._demeaned(whitened)
        return within - self.lam * spatial_lag(self._w, within) + means
