"""The data's part of the likelihood of independent site effects beside spatial errors.

In a complete panel of T periods, the deviations from the sites' means have the errors' covariance
S, so they are reduced once. The means, times the root of T, have S + T tau I: they are one period
with a nugget, and take one factorization of n sites at each point, however long the panel is.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import (
    NUGGET,
    SITE_VARIANCE,
    Marginal,
    NotFinite,
    Observation,
    Points,
    Singular,
    Values,
)
from arealfast.models.gaussian._reduction import Reduction, upper_cholesky
from arealfast.models.gaussian.panel._problem import PanelProblem


class _MeansAt:
    """An orthonormal basis B of the means at one point, where they have the covariance V."""

    def __init__(
        self, marginal: Marginal, basis: Floats, values: Values, periods: int, workers: int
    ) -> None:
        errors, self._workers = marginal.dependence, workers
        self._names = [*(p.name for p in errors.parameters), NUGGET.name]
        self._units = np.append(np.ones(len(errors.parameters)), periods)
        self._covariance = marginal.at(
            {**values, NUGGET.name: periods * values[SITE_VARIANCE.name]}
        )
        self._solved = self._covariance.precision_times(basis, workers)
        self.gram = basis.T @ self._solved
        """B' V^-1 B."""
        self.logdet = self._covariance.system_logdet(workers)
        """log|V| - log|S|."""
        self.logdet -= (not marginal.has_variances) * errors.variances.logdet

    @cached_property
    def _moved(self) -> Floats:
        """V_i V^-1 B, for the derivative V_i in each of the errors' parameters and then tau."""
        moved = self._covariance.derivative_times(self._names, self._solved, self._workers)
        return np.array(moved) * self._units[:, None, None]

    @cached_property
    def gram_derivatives(self) -> Floats:
        products = self._solved.T @ self._moved
        return (products + products.swapaxes(1, 2)) / -2

    @cached_property
    def logdet_derivatives(self) -> Floats:
        return self._covariance.system_gradient(self._names, self._workers) * self._units

    def average_information(self, residual: Floats) -> Floats:
        """Return r' V^-1 V_i V^-1 V_j V^-1 r, for r = B residual."""
        variates = (self._moved @ residual).T
        return variates.T @ self._covariance.precision_times(variates, self._workers)


class MeansReduction(Reduction):
    """Its rows are those of the deviations, and then the means, whitened.

    Points whose derivatives are asked for must be close to the first of them. The means' Gram
    matrix and log-determinant are exact there, and follow their tangents to the others.
    """

    def __init__(self, problem: PanelProblem, workers: int) -> None:
        super().__init__([problem])
        errors, self._periods = replace(self.dependence, lag=None), problem.copies
        self._marginal = Marginal(errors, Observation(errors.variances.n, has_nugget=True))
        self._stratum, self._workers = None, workers
        self._varying = (*(p.name for p in errors.parameters), SITE_VARIANCE.name)
        self._terms = self._terms[:, :, : self._terms.shape[2] // 2]
        means = problem.site_means(problem.data_by_site()) @ np.linalg.inv(self._unbalance[0])
        self._basis, self._in_basis = np.linalg.qr(means * self._periods**0.5)
        self._latest: dict[bytes, _MeansAt] = {}
        self._known: dict[bytes, tuple[Floats, float]] = {}

    def _stacked(self, points: Points) -> Floats:
        return np.column_stack([points[name] for name in self._varying])

    def _at(self, point: Floats) -> _MeansAt:
        if (key := point.tobytes()) not in self._latest:
            self._latest.clear()
            self.factorizations += 1
            values = dict(zip(self._varying, point.tolist(), strict=True))
            self._latest[key] = _MeansAt(
                self._marginal, self._basis, values, self._periods, self._workers
            )
        return self._latest[key]

    def _exact(self, point: Floats) -> tuple[Floats, float]:
        """Return the Gram matrix and the log-determinant, or NaN."""
        if (key := point.tobytes()) not in self._known:
            self._known[key] = np.full((len(self._in_basis),) * 2, np.nan), np.nan
            with suppress(Singular, NotFinite):
                self._known[key] = (at := self._at(point)).gram, at.logdet
        return self._known[key]

    def _terms_at(self, points: Points, differentiate: bool) -> Floats:
        x = self._stacked(points)
        if differentiate:
            derivatives = (at := self._at(x[0])).gram_derivatives
            roots = upper_cholesky(at.gram + np.tensordot(x - x[0], derivatives, 1))
            # For a Gram matrix R'R with the derivative D, R^-T D / 2 serves as that of R.
            moved = np.linalg.solve(roots.swapaxes(1, 2), derivatives[:, None] / 2)
            rows = np.concatenate([roots[None], moved])
        else:
            rows = upper_cholesky(np.array([self._exact(point)[0] for point in x]))[None]
        _, count, height, width = self._terms.shape
        terms = np.zeros((*rows.shape[:2], count, height + rows.shape[2], width))
        terms[0, :, :, :height], terms[:, :, 0, height:] = self._terms, rows @ self._in_basis
        return terms

    def logdets(
        self, points: Points, count: int, names: Sequence[str] = ()
    ) -> tuple[Floats, Floats]:
        x = self._stacked(points)
        if not names:
            return np.array([self._exact(point)[1] for point in x]), np.zeros((count, 0))
        derivatives = (at := self._at(x[0])).logdet_derivatives
        in_names = np.tile(derivatives @ self._chosen(names), (count, 1))
        return at.logdet + (x - x[0]) @ derivatives, in_names

    def _chosen(self, names: Sequence[str]) -> Floats:
        return np.array([[own == name for name in names] for own in self._varying], float)

    def average_information(self, point: Points, beta: Floats, names: Sequence[str]) -> Floats:
        """Return what stands in for the curvature that those tangents lack, times sigma2."""
        residual = self._with_lag(self._in_basis @ self._unbalance, point)[0] @ np.append(-beta, 1)
        chosen = self._chosen(names)
        return chosen.T @ self._at(self._stacked(point)[0]).average_information(residual) @ chosen
