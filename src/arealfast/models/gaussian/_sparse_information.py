"""The information in the covariance, from traces of sparse matrices: exact, or within a bound."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import (
    ISLANDS,
    NUGGET,
    Filter,
    Marginal,
    Singular,
)
from arealfast.linalg import (
    SE_TOLERANCE,
    asymmetries,
    estimate_cross_trace,
    logdet_derivatives,
)
from arealfast.models.gaussian._maximum import Maximum
from arealfast.models.gaussian._traces import CovarianceTraces, marginal_traces
from arealfast.models.gaussian._two_filters import probed_information


class SparseInformation:
    def __init__(self, at: Maximum) -> None:
        self.at, self.dependence, self.values = at, at.dependence, at.values
        self.names, self.workers = at.names, at.workers
        self.error = 0.0
        """A bound on the relative error that probes and surrogates leave in a standard error."""

    def _logdet_derivatives(self, filter: Filter, is_exact: bool) -> tuple[float, float]:
        assert filter.resolvent is not None
        known = self.at.estimate.logdet_derivatives.get(filter.names[0])
        if known and not (is_exact and known[2]):
            self.error = known[2] / 2
            return known[:2]
        c = filter.sign * self.values[filter.names[0]]
        return logdet_derivatives(filter.resolvent, c, self.workers)[1:]

    def _of_commuting_field(self, is_exact: bool) -> CovarianceTraces:
        """Return the field's traces, were each G = W (I - c W)^-1 symmetric.

        tr G and tr GG are derivatives of the log-determinant, and (a - b) G_a G_b = G_a - G_b.
        """
        size, self.error = len(self.names) - (NUGGET in self.at.moving), 0.0
        traces, filters = (
            CovarianceTraces(np.zeros(size), np.zeros((size, size))),
            self._free_filters(),
        )
        derivatives = [self._logdet_derivatives(filter, is_exact) for filter in filters]
        cs = [filter.sign * self.values[filter.names[0]] for filter in filters]
        powers = [filter.sign * self.dependence.powers[filter] for filter in filters]
        for i, j in np.ndindex(len(filters), len(filters)):
            product = -(derivatives[i][1] + derivatives[j][1]) / 2
            if abs(cs[i] - cs[j]) * math.sqrt(abs(product)) > 1e-4:
                product = (derivatives[j][0] - derivatives[i][0]) / (cs[i] - cs[j])
            traces.first[i], traces.second[i, j] = (
                powers[i] * derivatives[i][0],
                powers[i] * powers[j] * product,
            )
        if self.dependence.islands is not None and ISLANDS in self.at.moving:
            count, ratio = self.dependence.islands.sum(), self.values[ISLANDS.name]
            traces.first[-1], traces.second[-1, -1] = count / ratio, count / ratio**2
        return traces

    def _free_filters(self) -> list[Filter]:
        return [filter for filter in self.dependence.powers if filter.names[0] in self.names]

    def _with_asymmetry(self, information: Floats) -> Floats:
        """Add what `_of_commuting_field` left out, as exactly as the rest makes necessary."""
        filters, resolvent = self._free_filters(), self.dependence.shared_resolvent
        if self.dependence.conditional or not filters or resolvent is None:
            return information
        size, known = len(filters), self.at.known(information)[: len(filters)]
        cs = [filter.sign * self.values[filter.names[0]] for filter in filters]
        values = errors = np.full((1, 1), np.nan)
        # With nothing known the asymmetry makes up a deficit, which magnifies a table's error.
        if known[0] > 0 and (tables := self.at.tables(filters[0])):
            values, errors = np.array(tables.asymmetry(cs[0], self.workers)).reshape(2, 1, 1)
        if not errors.max() <= 1.5 * SE_TOLERANCE * (known[0] + values[0, 0]):
            share = 1 / size if self.at.is_direct else 1 / 2
            tolerances = SE_TOLERANCE * share * known * (not self.at.options.exact_se)
            K = self.dependence.variances_at(self.values).values
            values, errors = asymmetries(resolvent, cs, K, tolerances, self.workers)
        information[:size, :size] += values
        if errors.any():
            self.error += float((errors / (known + values.diagonal())).sum()) / 2
        return information

    def _assembled(self, traces: CovarianceTraces) -> Floats:
        return traces.information(self.at.problem.nobs)

    def _estimated_cross(self, field: CovarianceTraces) -> tuple[float, float] | None:
        """Return the cross term of a lone autoregression with gaps, if probes give it quickly."""
        resolvent, filters, n = (
            self.dependence.shared_resolvent,
            self._free_filters(),
            self.at.problem.n,
        )
        if resolvent is None or len(self.names) > 1 or not filters or self.at.options.exact_se:
            return None
        if self.dependence.conditional or self.at.has_nugget:
            return None
        # This is a guess at the information that the gaps leave. The caller checks it.
        left = (field.second[0, 0] - field.first[0] ** 2 / n) / 2 * (self.at.problem.nobs / n) ** 2
        solve = partial(self.at.moments.marginal.conditional_times, workers=self.workers)
        rho, K = self.values[self.names[0]], self.dependence.variances_at(self.values).values
        return estimate_cross_trace(resolvent, rho, K, solve, SE_TOLERANCE * left, self.workers)

    def _of_marginal(self, apart: bool, rest: Floats) -> Floats:
        marginal = self.at.moments.marginal.marginal
        if apart != marginal.is_apart:
            marginal = Marginal(self.dependence, marginal.observation, apart)
        traces = partial(marginal_traces, marginal, self.values, self.names, self.workers)
        if not (self.dependence.shared_resolvent and marginal.size == marginal.n):
            return self._assembled(traces(None)) + rest
        field = self._of_commuting_field(is_exact=True)
        if cross := self._estimated_cross(field):
            information = self._with_asymmetry(self._assembled(traces(field, cross[0])) + rest)
            self.error += cross[1] / max(self.at.known(information)[0], 1e-300) / 2
            if self.error <= SE_TOLERANCE:
                return information
            self.error = 0.0
        return self._with_asymmetry(self._assembled(traces(field)) + rest)

    def total(self, of_mean: Floats, lost: Floats) -> Floats:
        """Add the information in the mean, and take away what is `lost` to REML."""
        filters = self.dependence.powers
        if not self.names:
            return self._assembled(CovarianceTraces(np.empty(0), np.empty((0, 0)))) - lost + of_mean
        if self.at.is_direct and (self.dependence.shared_resolvent or not filters):
            # A search's derivatives will do unless a subtraction magnifies their small error.
            is_exact = self.at.options.exact_se or len(self._free_filters()) > 1
            whole = self._assembled(self._of_commuting_field(is_exact))
            left = (whole - lost)[0, 0] - (whole - lost)[0, -1] ** 2 / (whole - lost)[-1, -1]
            if self.error and left < whole[0, 0] / 2:
                whole = self._assembled(self._of_commuting_field(is_exact=True))
            return self._with_asymmetry(whole - lost + of_mean)
        # A product of two filters would multiply their condition numbers, and widen the pattern.
        apart = len(filters) > 1
        if apart and (probed := probed_information(self.at, of_mean - lost)):
            information, self.error = probed
            return information
        try:
            return self._of_marginal(apart, of_mean - lost)
        except Singular:
            return self._of_marginal(not apart, of_mean - lost)
