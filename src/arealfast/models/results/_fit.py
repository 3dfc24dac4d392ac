"""The result of fitting any model: its residuals, likelihood-ratio tests and predictions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from arealfast._checks import one_of, real_array
from arealfast._data import Labels
from arealfast._errors import InputError, warn
from arealfast._progress import Advance, progress_bar
from arealfast._results import read_only
from arealfast._types import Floats
from arealfast.fields.core import SIGMA2, Parameter, Values
from arealfast.models._threads import on_our_threads
from arealfast.models.gaussian import (
    Moments,
    PanelMoments,
    moments_at,
    profile_llfs,
    with_fixed,
)
from arealfast.models.laplace import LatentEstimate, LatentProblem, field_of
from arealfast.models.results import _forecast, _impacts, _prediction, _profile
from arealfast.models.results._estimates import Estimates
from arealfast.models.results._fitted_field import fitted_field
from arealfast.models.results._fixed_effects import FixedEffects, fixed_effects
from arealfast.models.results._nesting import nested_test
from arealfast.models.results._significance import ChiSquaredTest, critical_z
from arealfast.models.results._site_estimates import SiteEstimates
from arealfast.models.robust import CovType


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates):
    """A fitted model. Standard errors and residuals are computed on first use.

    Arrays carry pandas labels where the data did.
    """

    def _with(self, cov_type: CovType | None) -> Self:
        if cov_type is None:
            return self
        regression = _prediction.whitened_regression(self._moments(), self._estimate)
        return replace(self, _sandwich=cov_type.sandwich(regression, self.param_names))

    def _by_site(self, values: Floats) -> Any:
        return self._problem.setting.labels.like_data(read_only(values))

    def _moments(self) -> Moments:
        """Not kept, since its factors can be far larger than the data."""
        return moments_at(self._problem, self._estimate.values, self._options.workers)

    def _llf_with(self, fixed: Values) -> float:
        return with_fixed(self._problem, self._options, fixed).llf

    def _profile_llfs(self, parameter: Parameter, values: Floats, advance: Advance) -> Floats:
        return profile_llfs(self._problem, self._options, parameter, values, advance)

    def _null_values(self) -> dict[str, float]:
        return self._options.null_values(self._problem.setting.parameters)

    def _standardized(self) -> tuple[Floats, str]:
        """Return residuals that should look like white noise, and their name."""
        return self._whitened / math.sqrt(self.sigma2), "Whitened residual / sigma"

    def _chosen(self, name: str | None) -> Parameter:
        if name is not None:
            return self._parameters[one_of(name, "name", tuple(self._parameters))]
        coefficients = [p for p in self._parameters.values() if not p.is_variance]
        if not self._parameters:
            raise InputError("This model has no spatial parameter. Fit one that has, such as SAR.")
        if len(coefficients) != 1:
            names = tuple(self._parameters)
            raise InputError(f"Say which parameter with name=; this model has {names}.")
        return coefficients[0]

    @cached_property
    def _fitted(self) -> Floats:
        return read_only(_prediction.fitted_values(self._moments(), self._beta))

    @property
    def fittedvalues(self) -> Any:
        """X beta, plus rho W y in a model with a spatial lag."""
        return self._by_site(self._fitted)

    @property
    def resid(self) -> Any:
        """y minus `fittedvalues`; NaN where y is missing."""
        return self._by_site(
            self._problem.observation.masked(self._problem.y - self._fitted, math.nan)
        )

    @property
    def pseudo_r2(self) -> float:
        """The squared correlation of y and `fittedvalues`, which for least squares is R squared."""
        return _prediction.squared_correlation(self._problem, self._fitted)

    @cached_property
    def _whitened(self) -> Floats:
        return read_only(_prediction.whitened_residuals(self._moments(), self._beta))

    @property
    def resid_whitened(self) -> Any:
        """Residuals that the model makes independent, each of variance sigma2."""
        return self._by_site(self._whitened)

    @property
    def field(self) -> Any:
        """The fitted distribution of y at all sites, as a field."""
        field = fitted_field(self._moments(), self._beta, self.sigma2)
        field._labels = self._problem.setting.labels
        return field

    @on_our_threads
    def lr_test(self, other: Fit | None = None) -> ChiSquaredTest:
        """Test against a nested `other`, or against independent errors with the same regressors."""
        if other is not None:
            return nested_test(self, other)
        if not (null := self._null_values()):
            raise InputError("This fit estimates no spatial parameter. Give another fit to test.")
        gain = self.llf - self._llf_with(null)
        styles = self._problem.setting.styles()
        return ChiSquaredTest("Likelihood-ratio test", max(2 * gain, 0.0), len(null), styles)

    @on_our_threads
    def profile(self, rhos: Any, name: str | None = None, *, progress: bool | None = None) -> Any:
        """Return the log-likelihood at each of `rhos`, maximised over the other parameters.

        It is -inf outside the parameter's range. `name` picks one of several spatial parameters,
        and `progress` is as for `fit`.
        """
        values, parameter = real_array(rhos, "rhos"), self._chosen(name)
        if not np.isfinite(values).all():
            raise InputError("The values to profile must be finite. Remove NaN and inf.")
        with progress_bar(progress, values.size, "values") as advance:
            return self._profile_llfs(parameter, values.ravel(), advance).reshape(values.shape)[()]

    @on_our_threads
    def rho_conf_int(
        self, alpha: float = 0.05, name: str | None = None, *, progress: bool | None = None
    ) -> tuple[float, float]:
        """Return the 1 - `alpha` profile interval of a spatial parameter, cut at its bounds.

        `name` and `progress` are as for `profile`.
        """
        critical, parameter = critical_z(alpha), self._chosen(name)
        if (name := parameter.name) in self._options.fixed:
            raise InputError(
                f"{name} was fixed, so it has no interval. Fit again without fixing it."
            )
        with progress_bar(progress, None, "values") as advance:

            def drop(value: float) -> float:
                return self.llf - float(
                    self._profile_llfs(parameter, np.array([value]), advance)[0]
                )

            return _profile.interval(drop, self.spatial_params[name], self._se(name), critical)

    @on_our_threads
    def impacts(self) -> _impacts.Impacts:
        """Return each regressor's average direct, indirect and total effect on y."""
        return _impacts.impacts(self._moments(), self._estimate, *self._mean_uncertainty())

    def fixed_effects(self) -> FixedEffects:
        """Return the effects of a panel's sites and periods, with their standard errors."""
        if not (self._problem.absorbed and isinstance(moments := self._moments(), PanelMoments)):
            raise InputError(
                'This fit has no fixed effects. Give its model effects="site", "time" or "both".'
            )
        if self._sandwich:
            warn(
                "The standard errors of fixed effects are not robust. For robust ones, put the "
                "dummies among the regressors, as with C(year) in a formula."
            )
        return fixed_effects(moments, self._estimate, *self._mean_uncertainty())

    def _mean_uncertainty(self) -> tuple[list[str], Floats]:
        """Return the lag's estimated parameters, and the covariance of beta and then those."""
        lag = self._problem.dependence.lag
        free = [name for name in lag.names if name in self._uncertainty.names] if lag else []
        return free, self._covariance_with(free)

    @property
    def _beta_root(self) -> Floats:
        """A square root of the covariance of beta, were the spatial parameters known."""
        if self._sandwich:
            return self._sandwich.root(len(self._beta), len(self._mean_uncertainty()[0]))
        return math.sqrt(self.sigma2) * self._estimate.beta_root

    def _at_gaps(self) -> _prediction.Prediction:
        return _prediction.predict(self._moments(), self._estimate, self._beta_root)

    def _expected(self, X: Any) -> _prediction.Prediction:
        return _forecast.expected(self._moments(), self._beta, X, *self._mean_uncertainty())

    def _at_new_sites(self, X: Any, w: Any) -> _prediction.Prediction:
        return _forecast.at_new_sites(self._moments(), self._estimate, self._beta_root, X, w)

    @on_our_threads
    def predict(self, X: Any = None, *, w: Any = None) -> _prediction.Prediction:
        """Return a mean of y and its standard error.

        With no arguments: at the sites whose y was NaN, given the others. With `X`, regressors or a
        formula's table: the expected response on the same map. With `w`, a larger map: at its new
        sites, which `X` describes, given the observed y. Without ids, the new sites come last.
        """
        if w is not None:
            return self._at_new_sites(X, w)
        if X is not None:
            return self._expected(X)
        return self._at_gaps()

    @cached_property
    @on_our_threads
    def _latent(self) -> tuple[LatentProblem, LatentEstimate]:
        return field_of(
            self._problem, self._options, self.spatial_params | {SIGMA2.name: self.sigma2}
        )

    def effect(self) -> SiteEstimates:
        """Return the field at each site, in the weights' order, with a column for each period.

        It is for `SAR`, `CAR`, `Leroux`, `ICAR` and `BYM2`, and includes random `effects`.
        """
        problem, found = self._latent
        origin, setting = np.zeros((1, len(self._beta))), problem.setting
        mode, se = found.predictor(origin, slice(None), self._beta_covariance)
        if setting.panel is None:
            return SiteEstimates("Effect", mode, se, "identity", setting.labels)
        layout = setting.panel.layout
        periods, labels = layout.periods * layout.has_time, Labels(layout.n, layout.sites.ids)
        return SiteEstimates("Effect", mode, se, "identity", labels, periods)

    def risk(self) -> SiteEstimates:
        """Return X beta plus `effect` in each row; for counts, as a relative risk or a chance."""
        problem, found = self._latent
        mode, se = found.predictor(problem.X, problem.cells, self._beta_covariance)
        return SiteEstimates("Risk", mode, se, problem.family.link, problem.setting.labels)

    def loo(self) -> _prediction.LeaveOneOut:
        """Predict each observed site from the rest, refitting beta and holding the covariance."""
        return _prediction.leave_one_out(self._moments(), self._estimate)

    def plot(self, ax: Any = None) -> Any:
        """Draw the diagnostic panel and return its axes as a flat array. It needs the `plot` extra.

        The panels show whitened residuals against fitted values and against normal quantiles, their
        Moran scatter if there are weights, and the profile likelihood if there is a spatial
        parameter. `ax` is an array with axes for each of them, or one subplot to divide.
        """
        from arealfast.plot._diagnostics import fit_diagnostics

        return fit_diagnostics(self, next(iter(self._problem.setting.weights), None), ax)
