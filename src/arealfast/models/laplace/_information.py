"""The information at a maximum: observed for counts, and expected for a Gaussian response."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from arealfast._types import Booleans, Floats
from arealfast.linalg import SE_TOLERANCE
from arealfast.models._probes import averaged, unit_vectors
from arealfast.models._problem import FEW_SITES
from arealfast.models.laplace._likelihood import Evaluation, Likelihood
from arealfast.models.laplace._mode import System

# Up to this many rows, a sum over unit vectors costs no more than differences.
_FEWEST_ROWS = 200
# With few coefficients, differences cost no more than probes, unless a few of those will do.
_FEW_COEFFICIENTS, _MANY_ROWS = 3, 20_000
_LEAST_PROBES, _MOST_PROBES_OF_COUNTS, _MOST_PROBED_ROWS = 8, 32, 10_000_000
_BLOCK_ENTRIES = 1 << 22


def _probed(
    forms_of: Callable[[Floats], Floats], rows: int, width: int, most: int
) -> tuple[Floats, float]:
    """Average an information over probes, and bound the relative error of its standard errors."""
    rng, least = np.random.default_rng(0), _LEAST_PROBES // (1 + (rows > _MANY_ROWS))
    return averaged(lambda: forms_of(rng.choice([-1.0, 1.0], (rows, width))), least, most)


def _on_gamma(likelihood: Likelihood, at: Evaluation, system: System) -> tuple[Floats, float]:
    """Return half the Hessian in gamma, without a factorization.

    Let K be the covariance of eta, E its tangents, and D', D'' the derivatives of the weights. The
    log-determinant adds E' diag(K_ii D'' - D' K (K_ii D')) E - tr(K diag(D' E_i) K diag(D' E_j)).
    """
    regression, weight, E = system.regression, system.weight, system.left_basis
    rate = regression.family.skew(at.mode.eta, np.ones(len(E)), likelihood.dispersion(at.values))
    variances, root = regression.in_rows(system.given.variances), np.sqrt(weight)[:, None]

    def smoothed(x: Floats) -> Floats:
        return regression.in_rows(system.given.times(regression.in_cells(x)))

    pulled = smoothed((variances * rate * weight)[:, None])[:, 0]
    # In each of these families, D'' / D is (3 (D' / D)^2 - 1) / 2.
    bends = weight * (variances * (3 * rate**2 - 1) / 2 - rate * pulled)
    known, A = system.information + E.T @ (bends[:, None] * E) / 2, rate[:, None] * E

    def forms_of(z: Floats) -> Floats:
        products = root * smoothed(root * np.hstack([z, A * z]))
        trace = (A * products[:, :1]).T @ products[:, 1:]
        return np.asarray(known - (trace + trace.T) / 4)[None]

    return _probed(forms_of, len(E), 1, _MOST_PROBES_OF_COUNTS)


def observed_information(
    likelihood: Likelihood, at: Evaluation, kept: Booleans, is_exact: bool
) -> tuple[Floats, float]:
    """Return half the Hessian in some entries of the point, and a bound on the error that leaves.

    Its columns are differences of the exact gradient, but for many coefficients on a large map.
    """
    assert likelihood.system is not None
    places, error, k = np.flatnonzero(kept), 0.0, len(at.point) - len(likelihood.names)
    information, count = np.zeros((len(places),) * 2), len(places)
    if (
        k
        and not is_exact
        and len(at.mode.eta) > (FEW_SITES if k > _FEW_COEFFICIENTS else _MANY_ROWS)
    ):
        on_gamma, bound = _on_gamma(likelihood, at, likelihood.system)
        if bound < SE_TOLERANCE:
            information[-k:, -k:], error, count = on_gamma, bound, count - k
    # Rounding in the gradient grows with the weights.
    step = max(1e-5, 1e-7 * math.sqrt(likelihood.system.weight.mean()))
    step = 1e-4 if likelihood.regression.family.is_gaussian else step
    for column, j in enumerate(places[:count]):
        point, transform = at.point.copy(), likelihood.searched[j]
        t = transform.coordinate(point[j]) + step
        point[j] = transform.value(np.array(t if t < transform.limits[1] else t - 2 * step))
        likelihood.last = at
        change = likelihood.evaluate(point).gradient - at.gradient
        information[:, column] = change[kept] / (point[j] - at.point[j]) / 2
    information[:count, count:] = information[count:, :count].T
    return (information + information.T) / 2, error


def _sandwiches(likelihood: Likelihood, at: Evaluation, names: list[str], z: Floats) -> Floats:
    """Return z' P S_i P S_j z / 2 for each column z, where S_i is a derivative of var(y)."""
    regression, system = likelihood.regression, likelihood.system
    assert system is not None

    def precision_times(x: Floats) -> Floats:
        product = system.weight[:, None] * system.left(x)
        if likelihood.reml:
            duals = system.weight[:, None] * system.left_basis @ system.root
            product -= duals @ (duals.T @ x)
        return product

    def derivative_times(x: Floats) -> list[Floats]:
        of_field = [name for name in names if name != likelihood.dispersion_name]
        moved = likelihood.field.derivative_times(at.values, of_field, regression.in_cells(x))
        return [regression.in_rows(m) for m in moved] + [x] * (len(names) - len(of_field))

    left, right = derivative_times(precision_times(z)), map(precision_times, derivative_times(z))
    forms = np.array([[np.einsum("ij,ij->j", u, v) for u in left] for v in right]).T
    return (forms + forms.swapaxes(1, 2)) / 4


def expected_information(
    likelihood: Likelihood, at: Evaluation, kept: Booleans, is_exact: bool
) -> tuple[Floats, float]:
    """Return that on some parameters, and a bound on the relative error of standard errors."""
    names, rows = np.compress(kept, likelihood.names).tolist(), len(at.mode.eta)
    if not names:
        return np.empty((0, 0)), 0.0
    parts = likelihood.field.parts
    is_linear = not any(part.shape_names.intersection(names) for part in parts)
    if is_linear and rows > _FEWEST_ROWS and len({p.variance_name for p in parts if p.share}) < 2:
        # Where var(y) is linear in its parts, the average information is just that: the average of
        # the observed and the expected.
        observed = observed_information(likelihood, at, kept, is_exact)[0]
        return at.curvature[np.ix_(kept, kept)] - observed, 0.0
    forms_of = partial(_sandwiches, likelihood, at, names)
    length = max(rows, likelihood.field.size)
    if is_exact or rows <= FEW_SITES:
        return np.sum([forms_of(z).sum(axis=0) for z in unit_vectors(rows, length)], axis=0), 0.0
    width = max(min(_BLOCK_ENTRIES // length, 256), _LEAST_PROBES)
    return _probed(forms_of, rows, width, _MOST_PROBED_ROWS // rows)
