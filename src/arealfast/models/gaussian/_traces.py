"""tr(S^-1 S_i) and tr(S^-1 S_i S^-1 S_j) for the derivatives S_i of a covariance, exactly.

Let the precision be a Schur complement of a sparse J, and C be J with the observations added, as in
`Marginal`. With D = J^-1 - C^-1, the second trace is tr(D J_i D J_j): one term in J alone, one in C
alone, and a cross term. S is linear in the nugget, so its row is minus the Hessian of log|S|.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import NUGGET, Marginal, Polynomial, Singular, Values
from arealfast.linalg import Pencil

# Noise this small, against the least variance, pins a site to its observed value.
_PINNING_NOISE = 1e-25


class CovarianceTraces(NamedTuple):
    first: Floats
    second: Floats

    def information(self, nobs: int) -> Floats:
        """Return that on their parameters and log sigma2."""
        information = np.full((len(self.first) + 1,) * 2, float(nobs))
        information[:-1, :-1] = self.second
        information[-1, :-1] = information[:-1, -1] = self.first
        return information / 2


def _along(
    pencil: Pencil, matrix: Polynomial, values: Values, names: Sequence[str], workers: int
) -> CovarianceTraces:
    """Return tr(M^-1 M_i) and tr(M^-1 M_i M^-1 M_j)."""
    directions = [matrix.coefficients(values, name) for name in names]
    if (found := pencil.traces(matrix.coefficients(values), directions, workers=workers)) is None:
        raise Singular
    return CovarianceTraces(found.first, found.second)


def _of_system(
    marginal: Marginal, values: Values, names: Sequence[str], workers: int
) -> CovarianceTraces:
    pencil, system = marginal.pencil(workers), marginal.system
    first, second = _along(pencil, system, values, names, workers)
    if NUGGET.name in names and len(names) > 1:
        j, tau = names.index(NUGGET.name), values[NUGGET.name]
        if marginal.scales_rows and marginal.size == marginal.observation.count and tau > 0:
            mixed = np.where(np.arange(len(names)) == j, 0, first / tau)  # C is I + tau J
        else:
            if (factor := pencil.factor(system.coefficients(values), workers)) is None:
                raise Singular
            rows = np.array([system.coefficients(values, NUGGET.name, name) for name in names])
            mixed = rows @ factor.term_traces(workers)
        second[:, j] = second[j] = second[j] - mixed
    return CovarianceTraces(first, second)


def marginal_traces(
    marginal: Marginal,
    values: Values,
    names: Sequence[str],
    workers: int,
    of_joint: CovarianceTraces | None,
    cross: float | None = None,
) -> CovarianceTraces:
    """Give what is known already, if anything.

    `of_joint` has the field's own traces in all but the nugget, and `cross` the cross term of a
    lone coefficient.
    """
    if S := marginal.sparse_covariance():
        return _along(
            marginal.pencil_of(list(S.terms.values()), True, workers, np.arange(marginal.n)),
            S,
            values,
            names,
            workers,
        )
    is_precision, observation = marginal.size == marginal.n, marginal.observation
    has_system = not (is_precision and observation.is_direct)
    total = CovarianceTraces(np.zeros(len(names)), np.zeros((len(names), len(names))))
    if has_system:
        total = _of_system(marginal, values, names, workers)
    places = [j for j, name in enumerate(names) if name != NUGGET.name]
    if not places:
        return total

    if of_joint and cross is not None:
        total.first[0] += of_joint.first[0]
        total.second[0, 0] += of_joint.second[0, 0] - 2 * cross
        return total

    J, block = marginal.joint, np.ix_(places, places)
    shared = marginal.pencil(workers).analysis if marginal.scales_rows else None
    pencil = marginal.pencil_of(
        [*J.terms.values(), marginal.observed], is_precision, workers, analysis=shared
    )
    joint = np.append(J.coefficients(values), 0)
    directions = [np.append(J.coefficients(values, names[j]), 0) for j in places]
    if has_system:
        noise = values[NUGGET.name] if marginal.scales_rows else 0.0
        noise = max(noise, _PINNING_NOISE * marginal.dependence.variances.values.min())
        found = pencil.traces(
            joint, directions, c=np.append(joint[:-1], 1 / noise), workers=workers
        )
        if found is None:
            raise Singular
        total.second[block] -= found.second + found.second.T
    if of_joint is None:
        if (found := pencil.traces(joint, directions, workers=workers)) is None:
            raise Singular
        of_joint = CovarianceTraces(-found.first, found.second)
    total.first[places] += of_joint.first
    total.second[block] += of_joint.second
    return total
