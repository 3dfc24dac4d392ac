"""The fit of a response that sees a latent field."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from arealfast._errors import InputError
from arealfast._progress import Advance
from arealfast._results import read_only
from arealfast._types import Floats
from arealfast.fields.core import NUGGET, SIGMA2, Parameter, Values
from arealfast.models.gaussian import Uncertainty
from arealfast.models.laplace import (
    THETA,
    LatentEstimate,
    LatentProblem,
    profile_llfs,
    whitened_residuals,
)
from arealfast.models.results import _forecast, _prediction
from arealfast.models.results._fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class LatentFit(Fit):
    """A `Fit` of counts, or of a model with an offset, an ICAR or a BYM2 field."""

    _problem: LatentProblem
    _estimate: LatentEstimate  # type: ignore[assignment]

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return self._estimate.uncertainty

    @cached_property
    def _beta_covariance(self) -> Floats:
        return read_only(self._uncertainty.covariance[: len(self._beta), : len(self._beta)])

    def _llf_with(self, fixed: Values) -> float:
        return float(self._llfs_with([fixed], lambda count: None)[0])

    def _profile_llfs(self, parameter: Parameter, values: Floats, advance: Advance) -> Floats:
        return self._llfs_with([{parameter.name: value} for value in values.tolist()], advance)

    def _llfs_with(self, each: list[Values], advance: Advance) -> Floats:
        return profile_llfs(self._problem, self._options, self._estimate.values, each, advance)

    def _null_values(self) -> dict[str, float]:
        """An intrinsic field has no value at which sites are independent, but for sigma2 = 0."""
        if not self._problem.setting.kind.is_singular:
            return super()._null_values()
        return self._options.null_values([p for p in self._problem.parameters if p != NUGGET])

    @property
    def spatial_params(self) -> dict[str, float]:
        """The parameters of the field besides sigma2, fixed ones included."""
        return {name: self._estimate.values[name] for name in self._parameters}

    @property
    def n_params(self) -> int:
        """The number of estimated parameters, sigma2 and theta included."""
        return len(self._beta) + len(self._problem.parameters) - len(self._options.fixed)

    def _require_theta(self) -> str:
        if THETA not in self._problem.parameters:
            raise AttributeError('Only family="negative_binomial" has a theta.')
        return THETA.name

    @property
    def theta(self) -> float:
        """A negative binomial's variance is mu + mu^2 / theta. It is inf for a Poisson."""
        return self._estimate.values[self._require_theta()]

    @property
    def theta_se(self) -> float:
        """The standard error of theta."""
        return self._se(self._require_theta())

    def _variances(self) -> dict[str, object]:
        names = [name for name in (SIGMA2.name, THETA.name) if name in self._estimate.values]
        return {name: self._estimate.values[name] for name in names}

    @cached_property
    def _latent(self) -> tuple[LatentProblem, LatentEstimate]:
        return self._problem, self._estimate

    @cached_property
    def _eta(self) -> Floats:
        problem = self._problem
        return problem.offset + problem.X @ self._beta + self._estimate.mode[problem.cells]

    @property
    def _dispersion(self) -> float:
        values = self._estimate.values
        if self._problem.family.is_gaussian:
            return values.get(NUGGET.name, 0.0)
        return 1 / values.get(THETA.name, math.inf)

    @cached_property
    def _fitted(self) -> Floats:
        problem = self._problem
        if problem.family.is_gaussian:
            return read_only(problem.offset + problem.X @ self._beta)
        return read_only(problem.trials * problem.family.inverse_link(self._eta)[0])

    def _where_seen(self, values: Floats) -> Floats:
        whole = np.full(self._problem.n, math.nan)
        whole[self._problem.seen] = values
        return read_only(whole)

    def _of_counts(self, what: str) -> tuple[Floats, Floats]:
        """Return the observed rows' predictors and residuals."""
        if (problem := self._problem).family.is_gaussian:
            raise AttributeError(f"{what} is for counts. Use resid_whitened.")
        return self._eta[problem.seen], (problem.y - self._fitted)[problem.seen]

    @property
    def resid_pearson(self) -> Any:
        """`resid` over the standard deviation of a count, given the field."""
        eta, residuals = self._of_counts("resid_pearson")
        variances = self._problem.responses_seen.variance(eta, self._dispersion)
        return self._by_site(self._where_seen(residuals / np.sqrt(variances.clip(1e-300))))

    @property
    def resid_deviance(self) -> Any:
        """The signed root of each count's deviance, given the field."""
        eta, residuals = self._of_counts("resid_deviance")
        halves = self._problem.responses_seen.half_deviances(eta, self._dispersion)
        return self._by_site(self._where_seen(np.copysign(np.sqrt(2 * halves.clip(0)), residuals)))

    @cached_property
    def _whitened(self) -> Floats:
        if not self._problem.family.is_gaussian:
            raise AttributeError("Counts cannot be whitened. Use resid_pearson or resid_deviance.")
        residuals = whitened_residuals(self._problem, self._options, self._estimate)
        return self._where_seen(residuals * self._residual_scale)

    @property
    def _residual_scale(self) -> float:
        return math.sqrt(self.sigma2 or self._dispersion)

    def _standardized(self) -> tuple[Floats, str]:
        if self._problem.family.is_gaussian:
            return self._whitened / self._residual_scale, "Whitened residual / sigma"
        return np.asarray(self.resid_deviance), "Deviance residual"

    def _response(
        self, X: Floats, rows: Any, offset: Floats, trials: Floats, has_noise: bool
    ) -> tuple[Floats, Floats]:
        """Return the expected response in the cells of some rows, and its error."""
        family, cells = self._problem.family, self._problem.cells[rows]
        eta, se = self._estimate.predictor(X, cells, self._beta_covariance)
        mean, derivative = family.inverse_link(eta + offset)
        noise = family(0 * trials, trials).variance(eta + offset, self._dispersion) * has_noise
        return trials * mean, np.sqrt((trials * derivative * se) ** 2 + noise)

    def _at_gaps(self) -> _prediction.Prediction:
        rows, setting = _prediction.missing_rows(problem := self._problem), problem.setting
        found = self._response(
            problem.X[rows], rows, problem.offset[rows], problem.trials[rows], True
        )
        return _prediction.prediction(setting, setting.labels.take(rows), *found, rows)

    def _renewed(self, option: str, fitted: Floats, X: Any) -> Floats:
        """Return the column of a new table that an option named, or else its fitted values."""
        setting, name = self._problem.setting, self._problem.columns.get(option)
        if name is None or (coding := setting.recipe.coding.of_column(name, X)) is None:
            return fitted
        return coding.apply(X, setting.recipe.sites, setting.labels)[0][:, 0]

    def _expected(self, X: Any) -> _prediction.Prediction:
        problem = self._problem
        design, labels = _forecast.new_design(problem.setting, X)
        offset = self._renewed("offset", problem.offset, X)
        if (trials := self._renewed("trials", problem.trials, X)).min() < 0:
            raise InputError(f"X has {trials.min():g} trials in a row. Give none below zero.")
        if problem.is_discrete:
            found = self._response(design, slice(None), offset, trials, False)
        else:
            se = np.sqrt(np.einsum("ij,ij->i", design @ self._beta_covariance, design))
            found = offset + design @ self._beta, se
        return _prediction.prediction(problem.setting, labels, *found)

    def predict(self, X: Any = None, *, w: Any = None) -> _prediction.Prediction:
        """Return an expected response and its standard error.

        With no arguments: in the rows whose y was NaN, with the noise of a new observation in `se`.
        With `X`: `fittedvalues` under those regressors. A table's offset and trials are used if
        `from_formula` was given their columns' names; otherwise they stay as they were fitted.
        These models take no `w`.
        """
        return super().predict(X, w=w)

    @property
    def fittedvalues(self) -> Any:
        """The expected count, given the fitted field. For a Gaussian response, offset + X beta."""
        return super().fittedvalues

    def _at_new_sites(self, X: Any, w: Any) -> NoReturn:
        raise InputError(f"This model cannot be moved to another map. {_forecast.REFIT}")

    @property
    def field(self) -> NoReturn:
        """This model has `effect()` in its place."""
        raise AttributeError("This model's field is latent. Use effect().")

    def loo(self) -> NoReturn:
        """This model has none."""
        raise InputError(
            'loo() is not available in this model. Set some y to NaN, fit with missing="predict", '
            "and use predict()."
        )
