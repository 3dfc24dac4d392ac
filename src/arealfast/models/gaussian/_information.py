"""Standard errors, from the inverse of the expected information.

The information on two parameters of the covariance S is tr(P S_i P S_j) / 2, where P is the inverse
of S, less its part in the regressors under REML. A spatial lag adds that of the mean. It is found
for the parameters of S / sigma2 and log sigma2, and carried over to the user's units at the end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arealfast._errors import warn
from arealfast._types import Floats
from arealfast.fields.core import (
    NotFinite,
    Singular,
)
from arealfast.linalg import (
    SE_TOLERANCE,
    back_substitute,
)
from arealfast.models._options import Options
from arealfast.models._problem import FEW_SITES, Problem
from arealfast.models.gaussian._dense_information import dense_information
from arealfast.models.gaussian._innovations import InnovationMoments
from arealfast.models.gaussian._likelihood import Estimate
from arealfast.models.gaussian._maximum import Maximum
from arealfast.models.gaussian._sparse_information import SparseInformation

_HARMLESS_CONDITION = 1e3


@dataclass(frozen=True)
class Uncertainty:
    names: tuple[str, ...]
    covariance: Floats
    """Of beta and then the named parameters, in the user's units."""
    error: float
    """A bound on the relative error of the standard errors; zero where traces are exact."""


def pseudo_inverse(information: Floats) -> tuple[Floats, Floats]:
    """Return the pseudo-inverse, and as columns the directions that are left open."""
    scale = np.sqrt(np.abs(information.diagonal()))[:, None] + 1e-150
    values, vectors = np.linalg.eigh(information / scale / scale.T)
    if (kept := values > 1e-12).all():
        return (vectors / values) @ vectors.T / scale / scale.T, vectors[:, :0]
    left_open = np.where(np.abs(vectors) > 1e-3, vectors, 0)[:, ~kept] / scale
    vectors = vectors[:, kept] / scale
    return (vectors / values[kept]) @ vectors.T, left_open


class Information(Maximum):
    error = 0.0

    def _of_mean(self) -> tuple[Floats, Floats]:
        """Return how beta offsets each parameter's effect on the mean, and the information left."""
        k, lag, size = self.problem.X.shape[1], self.dependence.lag, len(self.names) + 1
        offsets, information = np.zeros((k, size)), np.zeros((size, size))
        places = [j for j, name in enumerate(self.names) if lag and name in lag.names]
        if lag is None or not places or k + self.problem.absorbed == 0:
            return offsets, information
        beta = self.estimate.beta
        if tables := self.tables(lag):
            shift, squares = tables.shift(self.values[lag.names[0]], beta, self.workers)
            if not math.isnan(squares):
                offsets[:, 0], information[0, 0] = -shift, squares / self.estimate.sigma2
                return offsets, information
        moments = self.moments
        mean = moments.regressors @ beta
        mean += moments.moving_effects(self.problem.y - mean)
        shifts = [moments.mean_derivative(self.names[j], mean) for j in places]
        basis, plain = moments.balanced(np.column_stack([moments.regressors, *shifts]))
        # A shift that the regressors explain leaves only rounding, which may not be orthogonal.
        gram = moments.gram(basis)
        fitted = np.linalg.solve(gram[:k, :k], gram[:k, k:])
        left, rest = gram[k:, k:] - gram[k:, :k] @ fitted, plain[k:, k:]
        offsets[:, places] = -back_substitute(plain[:k, :k], plain[:k, k:] + fitted @ rest)
        information[np.ix_(places, places)] = rest.T @ left @ rest / self.estimate.sigma2
        return offsets, information

    @cached_property
    def _restriction(self) -> tuple[Floats, Floats]:
        """A basis B of the mean with B' S^-1 B = I, and S^-1 B. Under ML they have no columns."""
        if not (self.options.reml and self.problem.X.size):
            return (np.empty((self.problem.n, 0)),) * 2
        basis = self.moments.balanced(self.moments.regressors)[0]
        triangle, solved = self.moments.whitened(basis)
        inverse = back_substitute(triangle, np.eye(len(triangle)))
        return basis @ inverse, solved @ inverse

    def _lost_to_regressors(self) -> Floats:
        """Return the information that REML gives up."""
        basis, dual = self._restriction
        if not basis.size:
            return np.zeros((len(self.names) + 1,) * 2)
        moments = self.moments
        moved = moments.covariance.derivative_times(self.names, dual, self.workers)
        solved_moved, moved = [*map(moments.solve, moved), dual], [*moved, basis]
        within = np.array([(dual.T @ m).ravel() for m in moved])
        return (
            np.array([[np.vdot(a, b) for b in solved_moved] for a in moved]) - within @ within.T / 2
        )

    def _dense(self) -> Floats:
        moments = self.moments
        if not (self.dependence.conditional or isinstance(moments, InnovationMoments)):
            moments = InnovationMoments(self.problem, self.values, self.workers, self.marginal)
        return dense_information(moments, self.names, self.options.reml)

    def _information(self, of_mean: Floats) -> Floats:
        """Take sparse traces, unless their rounding could show and the problem is small."""
        dependence, is_small = self.dependence, self.problem.n <= FEW_SITES
        if is_small and not self.is_direct and isinstance(self.moments, InnovationMoments):
            return self._dense() + of_mean
        lost, traces = self._lost_to_regressors(), SparseInformation(self)
        information, self.error = traces.total(of_mean, lost), traces.error
        condition = dependence.condition(self.values, self.workers)
        commutes = self.is_direct and dependence.shared_resolvent
        rounding = 1e-16 * condition if commutes else dependence.rounding(condition)
        is_harmless = condition < _HARMLESS_CONDITION and rounding < 1e-10
        if is_harmless or not self.names or self.estimate.at_open_end:
            return information
        whole = (self.jacobian.T @ (information + lost) @ self.jacobian).diagonal()
        rounding *= float(np.abs(whole / np.maximum(self.known(information), 1e-150)).max())
        if rounding > SE_TOLERANCE / 100 and is_small:
            self.error = 0.0
            return self._dense() + of_mean
        if rounding > SE_TOLERANCE / 10:
            self.error += min(rounding, 1)
        if rounding > SE_TOLERANCE:
            warn(
                "The estimate is so near a bound that rounding may spoil the standard errors of "
                "the spatial parameters. Use rho_conf_int() for an interval."
            )
        return information

    def uncertainty(self) -> Uncertainty:
        k, sigma2, root = self.problem.X.shape[1], self.estimate.sigma2, self.estimate.beta_root
        covariance, names = np.zeros((k + len(self.free),) * 2), tuple(p.name for p in self.free)
        try:
            offsets, of_mean = self._of_mean()
            information = self.jacobian.T @ self._information(of_mean) @ self.jacobian
        except (Singular, NotFinite):
            information = np.full(1, np.nan)
        if not np.isfinite(information).all():
            warn(
                "The standard errors are NaN: the estimate is so near a bound that the covariance "
                "is singular. Fit again with fixed= at a value further inside the range."
            )
            return Uncertainty(names, covariance * np.nan, 0.0)
        inverse, left_open = pseudo_inverse(information)
        units = np.diag([sigma2 if p.is_variance else 1.0 for p in self.free]).reshape(
            inverse.shape
        )
        jacobian = np.vstack([offsets @ self.jacobian, units])
        covariance += jacobian @ inverse @ jacobian.T
        covariance[:k, :k] += sigma2 * root @ root.T
        (unknown,) = np.nonzero((jacobian @ left_open).any(axis=1))
        covariance[unknown, unknown] = np.inf
        return Uncertainty(names, covariance, self.error)


def uncertainty(problem: Problem, options: Options, estimate: Estimate) -> Uncertainty:
    return Information(problem, options, estimate).uncertainty()
