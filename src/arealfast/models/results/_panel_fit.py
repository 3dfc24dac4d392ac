"""The fit of a Gaussian model to a long table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

from arealfast._errors import InputError
from arealfast._results import read_only
from arealfast._types import Floats
from arealfast.models._threads import on_our_threads
from arealfast.models.gaussian import PanelMoments, PanelProblem, Uncertainty, panel_uncertainty
from arealfast.models.results._fit import Fit
from arealfast.models.results._forecast import expected_with_effects
from arealfast.models.results._gmm_fit import GMMFit
from arealfast.models.results._prediction import Prediction


@dataclass(frozen=True, eq=False, repr=False)
class PanelFit(Fit):
    _problem: PanelProblem

    def _moments(self) -> PanelMoments:
        return PanelMoments(self._problem, self._estimate.values, self._options.workers)

    @cached_property
    @on_our_threads
    def _uncertainty(self) -> Uncertainty:
        return panel_uncertainty(self._problem, self._options, self._estimate)

    @cached_property
    def _fitted(self) -> Floats:
        moments, problem = self._moments(), self._problem
        y, missing = problem.y.copy(), problem.observation.missing
        r = y - (mean := moments.regressors @ self._beta)
        if moments.field.lag and len(missing):
            y[missing] = mean[missing] + moments.marginal.kriged(r, moments.workers)
        lagged = y - moments.lag_times(y)
        return read_only(problem.X @ self._beta + moments.effects_in(r) + lagged)

    def _expected(self, X: Any) -> Prediction:
        if not self._problem.absorbed:
            return super()._expected(X)
        return expected_with_effects(self._moments(), self._estimate, X, *self._mean_uncertainty())

    def _remarks(self) -> list[str]:
        panel, reml, remarks = self._problem.panel, self._options.reml, super()._remarks()
        start = "With site effects and few periods,"
        if panel.has_fixed_sites and reml and self._problem.dependence.lag:
            remarks.append(f'{start} REML pulls the lag toward zero. Use method="ml".')
        if panel.has_fixed_sites and panel.ar1 and not reml:
            remarks.append(f'{start} ML makes rho_time far too low. Use method="reml" for it.')
        return remarks

    def loo(self) -> NoReturn:
        raise InputError(
            "loo() is not available for a long table. Give y as NaN in the rows to hold out, pass "
            'missing="predict", and call predict().'
        )

    @property
    def field(self) -> NoReturn:
        raise InputError(
            "A long table has no single field. Build one period's from spatial_params and sigma2, "
            "as af.SARField(w, rho, sigma2=sigma2) does for a SAR."
        )


@dataclass(frozen=True, eq=False, repr=False)
class PanelGMMFit(GMMFit, PanelFit):
    pass
