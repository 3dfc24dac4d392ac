"""What the maximum likelihood models share, for a cross-section or a panel."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from arealfast._checks import one_of, positive_number
from arealfast._errors import InputError, warn
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.compat.spreg._common import Regression, in_each_period, spatial_lag, table_of_tests
from arealfast.weights import Weights

ACCURACY = 1e-7
_IMPACTS = ("simple", "full", "power")
_FACTS = {
    "Pseudo R-squared": "pr2",
    "Spatial pseudo R-squared": "pr2_e",
    "Sigma-square": "sig2",
    "Mean of the fixed effects": "mean_mu_i",
}


def _squared_correlation(a: Floats, b: Floats) -> float:
    return np.corrcoef(a.ravel(), b.ravel())[0, 1] ** 2 if np.ptp(b) else np.nan


def impact_methods(wanted: Any) -> list[str]:
    listed = [wanted] if isinstance(wanted, str) else wanted or []
    methods = [one_of(str(name).lower(), "spat_impacts", (*_IMPACTS, "all")) for name in listed]
    return list(_IMPACTS) if "all" in methods else methods


def joint_covariance(fit: Any, *names: str) -> Floats:
    """Return that of beta and then the named parameters: NaN for one that the fit has none for."""
    k, known = len(fit.params), [name for name in names if name in fit._uncertainty.names]
    places = [*range(k), *(k + names.index(name) for name in known)]
    covariance = np.full((k + len(names),) * 2, np.nan)
    covariance[np.ix_(places, places)] = fit._covariance_with(known)
    return covariance


class MaximumLikelihood(Regression):
    _score_name = "z_stat"

    def _check_options(self, arguments: dict[str, Any]) -> None:
        self.epsilon = positive_number(arguments["epsilon"], "epsilon")
        if self.epsilon < ACCURACY:
            warn(f"epsilon={self.epsilon:g} is not promised: estimates are exact to {ACCURACY:g}.")
        if arguments["w"] is None:
            raise InputError("This model needs weights. Pass w.")

    def _fit_cross_section(self, model: Any, arguments: dict[str, Any]) -> tuple[Any, Weights]:
        """Fit one of our models, given the constructor's `locals()`."""
        self.method = one_of(str(arguments["method"]).upper(), "method", ("FULL", "LU", "ORD"))
        self._check_options(arguments)
        w = self._read(arguments)
        self._add_lags(w, arguments["slx_lags"], arguments["slx_vars"])
        return model(self.y.ravel(), self.x, w).fit(), w

    def _set_estimates(self, fit: Any, others: list[float], covariance: Floats) -> None:
        """`others` follow beta, and sigma2 follows them in `covariance`. Residuals are set."""
        self.betas, self.vm = np.append(fit.params, others)[:, None], covariance[:-1, :-1]
        self._set_scores(special.ndtr)
        self._set_likelihood(np.float64(fit.llf))
        self.pr2 = _squared_correlation(self.y, self.predy)

    def _tables(self) -> list[Table]:
        return []

    @cached_property
    def summary(self) -> Summary:
        return self._summarize(_FACTS, self._tables())


class ErrorModel(MaximumLikelihood):
    def _set_errors(self, fit: Any) -> None:
        self.lam, self.sig2 = np.float64(fit.rho), np.array([[fit.sigma2]])
        self._add_names(["lambda"], ["lambda"])
        self._set_residuals(self.y - self.x @ fit.params[:, None], self.x.shape[1])

    def _set_independent_errors(self, fit: Any, w: Weights) -> None:
        """Set all results, where the filter alone makes the errors independent."""
        self._set_errors(fit)
        self.e_filtered = self.u - self.lam * spatial_lag(w, self.u)
        covariance = joint_covariance(fit, "rho", "sigma2")
        self.vm1 = covariance[-2:, -2:]
        self._set_estimates(fit, [self.lam], covariance)


class LagModel(MaximumLikelihood):
    def _set_lag(self, fit: Any, w: Weights, impacts: list[str], k: int) -> None:
        """Set what follows from rho and beta. `k` counts the parameters, as spreg does."""
        self.rho = np.float64(fit.rho)
        self._add_names([f"W_{self.name_y}"], ["rho"])
        mean, lag = self.x @ fit.params[:, None], spatial_lag(w, self.y)
        self._set_residuals(self.y - self.rho * lag - mean, k)
        self.predy_e = in_each_period(w._resolvent.factor(fit.rho).solve, mean, w.n)
        self.e_pred, self.pr2_e = self.y - self.predy_e, _squared_correlation(self.y, self.predy_e)
        if impacts:
            # The likelihood is flat at the estimate, so u'Wy / u'u = tr(W (I - rho W)^-1) / n.
            total, exact = 1 / (1 - self.rho), 1 + self.rho * np.sum(self.u * lag) / self.utu
            directs = {name: 1.0 if name == "simple" else exact for name in impacts}
            multipliers = {name: (d, total - d, total) for name, d in directs.items()}
            self.sp_multipliers = multipliers if abs(self.rho) < 1 else None

    def _impact_table(self, method: str, direct: float, total: float) -> Table:
        (places,) = np.nonzero(self._var_type == "x")
        beta, summed = self.betas[places, 0], self.betas[places, 0]
        if len(self._lagged):
            gamma = self.betas[self._var_type == "wx"].reshape(self.slx_lags, -1)
            summed[self._lagged] += gamma.sum(axis=0)
        effects = {"Direct": direct * beta, "Indirect": total * summed - direct * beta}
        names = [self.name_x[j] for j in places]
        return Table({f"Impacts ({method})": names, **effects, "Total": total * summed})

    def _tables(self) -> list[Table]:
        found = vars(self)
        tests = {"Common factor": found["cfh_test"]} if "cfh_test" in found else {}
        tables = table_of_tests("Test", tests)
        for method, (direct, _, total) in (found.get("sp_multipliers") or {}).items():
            tables.append(self._impact_table(method, direct, total))
        return tables
