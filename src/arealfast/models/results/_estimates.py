"""The part of a fit that its summary shows: estimates, standard errors and criteria."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arealfast._errors import InputError
from arealfast._extras import require
from arealfast._results import Result, read_only
from arealfast._summary import Summary, Table
from arealfast._types import Floats
from arealfast.fields.core import SIGMA2, Parameter
from arealfast.models._inputs import left_out
from arealfast.models._options import Options
from arealfast.models._problem import Problem
from arealfast.models._threads import on_our_threads
from arealfast.models.gaussian import Estimate, Uncertainty, uncertainty
from arealfast.models.results import _wald
from arealfast.models.results._significance import ChiSquaredTest, critical_z, two_sided
from arealfast.models.robust import Sandwich


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Result):
    """The base of `Fit`, which adds all that goes back to the data."""

    _problem: Problem
    _options: Options
    _estimate: Estimate
    _notes: tuple[str, ...]
    _sandwich: Sandwich | None = None

    @cached_property
    @on_our_threads
    def _uncertainty(self) -> Uncertainty:
        return uncertainty(self._problem, self._options, self._estimate)

    @cached_property
    def _beta(self) -> Floats:
        return read_only(self._estimate.beta)

    @cached_property
    def _beta_covariance(self) -> Floats:
        if self._sandwich:
            return read_only(self._sandwich.covariance[: len(self._beta), : len(self._beta)])
        if self._problem.dependence.lag is None:
            root = self._estimate.beta_root
            return read_only(self.sigma2 * root @ root.T)
        return read_only(self._uncertainty.covariance[: len(self._beta), : len(self._beta)])

    def _covariance_with(self, names: list[str]) -> Floats:
        """Return the covariance of beta and then some estimated spatial parameters."""
        if not names:
            return self._beta_covariance
        for name in set(names).difference(self._uncertainty.names):
            raise InputError(
                f"{name!r} has no standard error, as it is fixed or on a bound. Leave it out."
            )
        k = len(self._beta)
        places = [*range(k), *(k + self._uncertainty.names.index(name) for name in names)]
        covariance: Floats = self._uncertainty.covariance[np.ix_(places, places)]
        covariance[:k, :k] = self._beta_covariance
        return covariance

    @property
    def _parameters(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self._problem.setting.parameters}

    def _by_regressor(self, values: Floats, columns: Any = None) -> Any:
        if self._problem.setting.labels.index is None:
            return read_only(values)
        pandas = require("pandas")
        if columns is None:
            return pandas.Series(values, self.param_names)
        return pandas.DataFrame(values, self.param_names, columns)

    def _se(self, name: str) -> float:
        if name not in self._uncertainty.names:
            return 0.0 if name in self._options.fixed else math.nan
        place = len(self._beta) + self._uncertainty.names.index(name)
        return math.sqrt(self._uncertainty.covariance[place, place])

    @property
    def param_names(self) -> list[str]:
        """The names of the coefficients."""
        return list(self._problem.setting.names)

    @property
    def params(self) -> Any:
        """The regression coefficients."""
        return self._by_regressor(self._beta)

    @property
    def bse(self) -> Any:
        """The coefficients' standard errors."""
        return self._by_regressor(np.sqrt(self._beta_covariance.diagonal()))

    @property
    def zvalues(self) -> Any:
        """The coefficients over their standard errors."""
        return self._by_regressor(self._beta / np.asarray(self.bse))

    @property
    def pvalues(self) -> Any:
        """Two-sided normal p-values of the coefficients."""
        return self._by_regressor(two_sided(np.asarray(self.zvalues)))

    def cov_params(self) -> Any:
        """Return the covariance matrix of the coefficients."""
        return self._by_regressor(self._beta_covariance, self.param_names)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return normal intervals of level 1 - `alpha` for the coefficients, one row each."""
        margins = np.outer(self.bse, [-1, 1]) * critical_z(alpha)
        return self._by_regressor(self._beta[:, None] + margins, ["lower", "upper"])

    @property
    def spatial_params(self) -> dict[str, float]:
        """The parameters of the covariance besides sigma2, fixed ones included."""
        values, fixed = self._estimate.values, self._options.fixed
        return {
            name: fixed.get(name, values[name] * (self.sigma2 if parameter.is_variance else 1))
            for name, parameter in self._parameters.items()
        }

    @property
    def spatial_bse(self) -> dict[str, float]:
        """The standard errors of `spatial_params`.

        One is 0 if it was fixed, NaN at a singular bound, and inf if it is not identified.
        """
        return {name: self._se(name) for name in self._parameters}

    def _require_rho(self) -> str:
        if "rho" not in (names := tuple(self._parameters)):
            raise AttributeError(f"This model has no rho. See spatial_params, which has {names}.")
        return "rho"

    @property
    def rho(self) -> float:
        """The spatial parameter of a model that has one called rho."""
        return self.spatial_params[self._require_rho()]

    @property
    def rho_se(self) -> float:
        """The standard error of rho."""
        return self._se(self._require_rho())

    @property
    def sigma2(self) -> float:
        """The variance parameter."""
        return self._estimate.sigma2

    @property
    def sigma2_se(self) -> float:
        """The standard error of sigma2."""
        return self._se(SIGMA2.name)

    @property
    def se_error(self) -> float:
        """A bound on the relative error that estimated traces leave in the standard errors."""
        return self._uncertainty.error

    @property
    def method(self) -> str:
        """One of "ml", "reml" and "gmm"."""
        return "reml" if self._options.reml else "ml"

    @property
    def cov_type(self) -> str:
        """The kind of the coefficients' covariance: "nonrobust", or a robust one."""
        return self._sandwich.cov_type if self._sandwich else "nonrobust"

    @property
    def llf(self) -> float:
        """The log-likelihood, or the restricted one, with all constants."""
        return self._estimate.llf

    @property
    def n_params(self) -> int:
        """The number of estimated parameters, sigma2 included."""
        return (
            len(self._beta)
            + self._problem.absorbed
            + len(self._parameters)
            + 1
            - len(self._options.fixed)
        )

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_params - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return math.log(self.nobs) * self.n_params - 2 * self.llf

    @property
    def nobs(self) -> int:
        """The number of observed responses."""
        return self._problem.nobs

    @property
    def kept(self) -> Any:
        """For each site of the weights, whether it is in the fit: False where it was dropped."""
        labels = self._problem.setting.labels
        return labels.whole.like_data(read_only(labels.kept))

    @property
    def converged(self) -> bool:
        """Whether the search met its tolerances."""
        return bool(self._estimate.converged)

    @property
    def at_bound(self) -> bool:
        """Whether an estimate is on a bound of its range."""
        return bool(self._estimate.at_bound)

    @property
    def n_factorizations(self) -> int:
        """The number of exact log-determinants and factors that the search computed."""
        return self._estimate.factorizations

    def wald_test(self, hypothesis: Any = None) -> ChiSquaredTest:
        """Test linear restrictions on the coefficients and spatial parameters.

        `hypothesis` is text such as "a = 0, b + c = 1"; names of parameters or of a formula's
        terms, which are to be zero; a dict of values; or a matrix R, or (R, q), for R params = q.
        By default, all coefficients but the intercept are zero.
        """
        estimates = np.append(self._beta, list(self.spatial_params.values()))
        return _wald.wald_test(self._problem.setting, hypothesis, estimates, self._covariance_with)

    def _variances(self) -> dict[str, object]:
        """Return those that a summary shows above its table."""
        return {SIGMA2.name: self.sigma2}

    def _columns(self) -> dict[str, Any]:
        spatial = self.spatial_params
        estimates = np.append(self._beta, list(spatial.values()))
        errors = np.append(self.bse, list(self.spatial_bse.values()))
        z = estimates / np.where(errors > 0, errors, np.nan)
        names = [*self.param_names, *spatial]
        return {"": names, "estimate": estimates, "se": errors, "z": z, "p": two_sided(z)}

    def to_frame(self) -> Any:
        """Return the coefficients and spatial parameters with their standard errors and tests."""
        columns = self._columns()
        return require("pandas").DataFrame(columns, index=columns.pop(""))

    def _criteria(self) -> dict[str, object]:
        values = {"Log-likelihood": self.llf, "AIC": self.aic, "BIC": self.bic}
        return {name: f"{value:.4f}" for name, value in values.items()}

    def _remarks(self) -> list[str]:
        """What a summary adds below its table, starting with the warnings."""
        return list(self._notes)

    def summary(self) -> Summary:
        """Return the fit as text, which notebooks show as HTML."""
        problem = self._problem
        facts: dict[str, object] = {
            "Response": problem.y_name,
            "Observations": self.nobs,
            **(problem.setting.panel.facts if problem.setting.panel else {}),
            **left_out(problem.setting.labels, problem.setting.weights),
            "Weights": problem.setting.styles(),
            **self._criteria(),
            **self._variances(),
        }
        notes = self._remarks()
        if self._sandwich:
            facts["Standard errors"] = self._sandwich.description
            if self.spatial_params and self.method != "gmm":
                notes.append("Only the coefficients' standard errors are robust.")
        if self._options.fixed:
            notes.append(f"Fixed, not estimated: {', '.join(self._options.fixed)}.")
        if self.se_error:
            notes.append(f"Estimated traces leave an error below {self.se_error:.0e} in each se.")
        title = f"{problem.setting.title}, by {self.method.upper()}"
        return Summary.of(title, facts, [Table(self._columns(), whole=True)], notes)
