"""What a fit says of single sites: fitted values, residuals and predictions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._data import Labels
from arealfast._errors import InputError
from arealfast._results import read_only
from arealfast._types import Booleans, Floats, Integers
from arealfast.fields.core import NotFinite, Singular
from arealfast.linalg import identity
from arealfast.models._problem import Problem, Setting
from arealfast.models.gaussian import Estimate, Moments
from arealfast.models.results._significance import TabularResult
from arealfast.models.robust import LeastSquares
from arealfast.weights._data import site_name


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(TabularResult):
    """The expected or conditional `mean` of y and its `se`, at the positions in `sites`."""

    sites: Integers
    mean: Any
    se: Any
    _labels: Any
    _styles: str

    _is_printed_whole = False

    def _table(self) -> tuple[str, dict[str, object], dict[str, Any]]:
        columns = {"site": self._labels, "mean": self.mean, "se": self.se}
        return "Predictions", {"Weights": self._styles}, columns


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut(Prediction):
    """Predictions of each observed site from all the others; `resid` is y minus `mean`."""

    resid: Any

    @property
    def rmse(self) -> float:
        """The root mean squared prediction error."""
        return math.sqrt(np.mean(self.resid**2))

    @property
    def log_score(self) -> float:
        """The sum of the log predictive densities."""
        return -float(np.sum(np.log(2 * math.pi * self.se**2) + (self.resid / self.se) ** 2)) / 2

    def _table(self) -> tuple[str, dict[str, object], dict[str, Any]]:
        _, facts, columns = super()._table()
        facts |= {"RMSE": self.rmse, "Log score": self.log_score}
        return "Leave-one-out predictions", facts, columns | {"resid": self.resid}


def _at(problem: Problem, sites: Integers, **values: Floats) -> dict[str, Any]:
    """Return the fields of a prediction at some sites."""
    labels = problem.setting.labels.take(sites)
    fields = {name: labels.per_site(read_only(x)) for name, x in values.items()}
    names = sites if labels.index is None else labels.names
    return fields | {"sites": sites, "_labels": names, "_styles": problem.setting.styles()}


def prediction(
    setting: Setting, labels: Labels, mean: Floats, se: Floats, sites: Integers | None = None
) -> Prediction:
    """Return a prediction for the rows of new data."""
    sites = np.flatnonzero(labels.kept) if sites is None else sites
    names = sites if labels.index is None and labels.ids is None else labels.names
    values = (labels.per_site(read_only(x)) for x in (mean, se))
    return Prediction(sites, next(values), next(values), names, setting.styles())


def fitted_values(moments: Moments, beta: Floats) -> Floats:
    problem, lag = moments.problem, moments.field.lag
    if lag is None:
        return problem.X @ beta
    y, missing = problem.y.copy(), problem.observation.missing
    if len(missing):
        mean = moments.regressors @ beta
        y[missing] = mean[missing] + moments.marginal.kriged(y - mean, moments.workers)
    return problem.X @ beta + (y - lag.times(y, moments.workers))


def squared_correlation(problem: Problem, fitted: Floats) -> float:
    """Return that of y and the fitted values, or zero if those are constant."""
    y, fitted = (x[problem.observation.sites] for x in (problem.y, fitted))
    if np.ptp(fitted) <= 1e-15 * np.abs(fitted).max():
        return 0.0
    y, fitted = ((x - x.mean()) / np.ptp(x) for x in (y, fitted))
    return float((y @ fitted) ** 2 / (y @ y) / (fitted @ fitted))


def whitened_residuals(moments: Moments, beta: Floats) -> Floats:
    problem, field = moments.problem, moments.field
    if field.lag and moments.is_direct:
        # This way round needs no factor.
        errors = field.lag.times(problem.y, moments.workers) - problem.X @ beta
        return np.asarray(field.innovations(errors, moments.workers)) / field.variances.root
    white = moments.whiten(problem.y - moments.regressors @ beta)
    return problem.observation.masked(white, math.nan)


def whitened_regression(moments: Moments, estimate: Estimate) -> LeastSquares:
    """Return the least squares to which a model without a lag comes at its estimates."""
    problem, beta = moments.problem, estimate.beta
    # Whitening may be iterative, so it gets columns that it will make orthonormal.
    columns = np.column_stack([problem.X @ estimate.beta_root, problem.y - problem.X @ beta])
    try:
        white = np.column_stack([moments.whiten(column) for column in columns.T])
    except (Singular, NotFinite):
        raise _at_bound(estimate, "a robust covariance") from None
    white = white[problem.observation.sites]
    return LeastSquares(beta, white[:, -1], estimate.triangle[:-1, :-1], white[:, :-1])


def _at_bound(estimate: Estimate, what: str) -> InputError:
    return InputError(
        f"The estimate of {' and '.join(estimate.at_open_end or estimate.values)} is on a bound of "
        f"its range, where the covariance is singular and {what} is not defined. Fit again with "
        "fixed= at a value inside the range, or use another model."
    )


def missing_rows(problem: Problem) -> Integers:
    if problem.observed is None:
        raise InputError(
            "There is nothing to predict. Give new regressors as X, or give y as NaN at some sites "
            'and pass missing="predict".'
        )
    return np.flatnonzero(~problem.observed)


def predict(moments: Moments, estimate: Estimate, root: Floats) -> Prediction:
    sites = missing_rows(problem := moments.problem)
    mean, se = kriged(moments, estimate, root)
    return Prediction(**_at(problem, sites, mean=mean, se=se))


def kriged(moments: Moments, estimate: Estimate, root: Floats) -> tuple[Floats, Floats]:
    """Return the mean and its error at the missing sites, where beta has covariance root root'."""
    problem, regressors = moments.problem, moments.regressors
    mean, spread, sites = regressors @ estimate.beta, regressors @ root, problem.observation.missing
    try:
        shifts = moments.marginal.kriged(
            np.column_stack([problem.y - mean, spread]), moments.workers
        )
        variances = moments.marginal.kriging_variances(moments.workers)
    except (Singular, NotFinite):
        raise _at_bound(estimate, "a prediction") from None
    from_beta = ((spread[sites] - shifts[:, 1:]) ** 2).sum(axis=1)
    return mean[sites] + shifts[:, 0], np.sqrt(estimate.sigma2 * variances + from_beta)


def _require_shared_coefficients(problem: Problem, suspects: Booleans) -> None:
    """Refuse if any of these observed sites has all the leverage on a coefficient."""
    sites = problem.observation.sites
    leverages = (np.linalg.qr(problem.X[sites])[0] ** 2).sum(axis=1)
    if np.any(lone := suspects & (leverages > 1 - 1e-8)):
        site = site_name(next(iter(problem.setting.weights), None), int(sites[lone][0]))
        raise InputError(
            f"A coefficient rests on {site} alone, so the others cannot predict it. "
            "Remove that regressor."
        )


def leave_one_out(moments: Moments, estimate: Estimate) -> LeaveOneOut:
    """With P the precision less its part in the regressors, the error is (P y)_i / P_ii."""
    problem, regressors = moments.problem, moments.regressors
    sites, ma = problem.observation.sites, moments.dependence.ma
    if ma and moments.nugget == 0 and set(ma.names) & set(estimate.at_open_end):
        raise _at_bound(estimate, "loo()")
    residuals, basis = problem.y - regressors @ estimate.beta, regressors @ estimate.beta_root
    try:
        solved = moments.solve(np.column_stack([residuals, basis]))[sites]
        whole = moments.covariance.precision_entries(identity(problem.n), moments.workers)[sites]
        pulls, precision = solved[:, 0], whole - (solved[:, 1:] ** 2).sum(axis=1)
        if np.any(lone := precision <= 1e-10 * whole):
            _require_shared_coefficients(problem, lone)
        # Near a bound that difference can cancel. It is also the square of a site's own residual.
        if np.any(cancels := precision <= 1e-5 * whole):
            units = 1.0 * (np.arange(problem.n)[:, None] == sites[cancels])
            products = moments.products_with(basis, None)
            for _ in range(2):
                units -= basis @ products(units)
            gram = moments.gram(np.column_stack([residuals, units]))
            pulls[cancels], precision[cancels] = gram[0, 1:], gram.diagonal()[1:]
    except (Singular, NotFinite):
        raise _at_bound(estimate, "loo()") from None
    if not np.all(precision > 0):
        raise _at_bound(estimate, "loo()")
    errors, se = pulls / precision, np.sqrt(estimate.sigma2 / precision)
    return LeaveOneOut(**_at(problem, sites, mean=problem.y[sites] - errors, se=se, resid=errors))
