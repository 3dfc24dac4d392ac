"""Traces in the information on rho from a few probes, where their error can be bounded.

For random signs z, the mean of z'Mz is tr M (Hutchinson 1990). Their scatter shows the error
only if no few directions dominate M, so a bound on M's norm is part of that error. Throughout,
G = K^-1/2 W (I - rho W)^-1 K^1/2 and N = G - G'.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from arealfast._resources import resolve_workers
from arealfast._types import Floats
from arealfast.linalg._resolvent import Resolvent
from arealfast.linalg.traces._exact import filter_traces
from arealfast.linalg.traces._surrogate import convergence_ratio, probe_signs
from arealfast.linalg.traces._table import chebyshev_series

SE_TOLERANCE = 1e-3
"""The relative error that estimated traces may leave in a standard error."""
# Below this many sites, or past this many probes, the exact traces are as quick.
_LEAST_SITES, _MOST_PROBES = 1000, 48
_MOST_POWERS = 24
# Tolerances are shares of the information. A standard error moves half as much, and keeps a margin.
_ALLOWANCE = 1.5


class _Probes(NamedTuple):
    batch: Callable[[int], Floats]
    """Gives a square matrix of quadratic forms for each of a few new probes."""
    truncation: float = 0.0
    """A bound on the Frobenius norm of the error in the N that it uses."""


def _log_similarity(resolvent: Resolvent, variances: Floats) -> Floats:
    """Return u such that G is exp(u) G_0 exp(-u), where G_0 is symmetric or that of W itself."""
    return np.log((1 if resolvent.scale is None else resolvent.scale) / variances) / 2


def _directed_norm(resolvent: Resolvent, rho: float) -> float:
    """Bound the norm of W (I - rho W)^-1 by its series, from the row and column sums of powers."""
    if (abs(rho) * resolvent.survey.greatest_sum) ** _MOST_POWERS > 0.5:
        return math.inf
    absolute = resolvent.matrix if resolvent.survey.is_nonnegative else abs(resolvent.matrix)
    sums, total = np.ones(resolvent.n), 0.0
    for power in range(1, _MOST_POWERS):
        sums = sums @ absolute
        term = math.sqrt(sums.max() * resolvent.survey.greatest_sum**power) * abs(rho) ** (
            power - 1
        )
        total += term
        if abs(rho) * term < 0.5:
            return total / (1 - abs(rho) * term)
    return math.inf


def _norm_bounds(resolvent: Resolvent, rho: float, u: Floats) -> tuple[float, float]:
    """Bound the spectral norms of N and of G + G', given the `_log_similarity` u."""
    reach, spread = abs(rho) * resolvent.radius_bound, float(np.ptp(u))
    if reach >= 1 or spread > 100:
        return math.inf, math.inf
    if not resolvent.symmetry:
        norm = 2 * math.exp(spread) * _directed_norm(resolvent, rho)
        return norm, norm
    norm = resolvent.radius_bound / (1 - reach)
    return 2 * math.sinh(spread) * norm, 2 * math.cosh(spread) * norm


def _solved_probes(
    resolvent: Resolvent, rhos: Sequence[float], variances: Floats, sign: int, workers: int | None
) -> Callable[[int], list[Floats]]:
    """Return the function that gives (G + sign G') z for a batch of probes, at each rho."""
    factors = [resolvent.factor(rho, workers) for rho in rhos]
    W, root = resolvent.matrix, np.sqrt(variances)[:, None]

    def images(number: int) -> list[Floats]:
        z = np.where(np.unpackbits(probe_signs(resolvent.n, number)[:, None], axis=1), -1.0, 1.0)
        forward, backward = W @ (z * root), W.T @ (z / root)
        return [
            factor.solve(forward, workers=workers) / root
            + factor.solve(backward, True, workers=workers) * (sign * root)
            for factor in factors
        ]

    return images


def _by_solves(
    resolvent: Resolvent, rhos: Sequence[float], variances: Floats, workers: int | None
) -> _Probes:
    images = _solved_probes(resolvent, rhos, variances, -1, workers)

    def batch(number: int) -> Floats:
        each = images(number)
        return np.array([[np.einsum("ij,ij->j", a, b) for b in each] for a in each]).T / 2

    return _Probes(batch)


def _by_polynomial(
    resolvent: Resolvent, rho: float, u: Floats, norm: float, tolerance: float, workers: int | None
) -> _Probes | None:
    """Put a polynomial in W for G, if that is quicker than a factorisation."""
    n, radius, symmetric = resolvent.n, resolvent.radius_bound, resolvent.symmetry is not None
    reach = rho * radius
    # An error e in x / (1 - reach x), for |x| <= 1, moves N by at most e times `gain`.
    scale = np.exp(u - u.mean())
    if symmetric:
        sines = (scale - 1 / scale) / 2
        gain = (
            4
            * radius
            * math.sqrt(np.einsum("i,i", sines, sines) * (1 + max(sines.max(), -sines.min()) ** 2))
        )
    else:
        gain = norm * (1 - abs(reach)) * math.sqrt(n)
        if (survey := resolvent.survey).is_nonnegative and survey.common_sum:
            # Each row of a power of W is then a mean of rows of W, and no longer than those.
            longest_row = math.sqrt(survey.greatest_weight * radius)
            gain = min(gain, 2 * math.exp(np.ptp(u)) * longest_row * math.sqrt(n))
    # Truncation errs in proportion to |N|, which is small where W is nearly symmetric.
    truncation = math.sqrt(tolerance) / min(max(150 * gain / radius / math.sqrt(n), 5), 60)
    ratio = max(convergence_ratio(abs(reach), symmetric), 1e-3)
    first_error = (2 / math.sqrt(1 - reach**2) if symmetric else 1) / (1 - ratio)
    degree = max(math.ceil(math.log(truncation / gain / first_error) / math.log(ratio)), 1)
    if degree > max(48, math.sqrt(n) / 8):
        return None
    if symmetric:
        coefficients = chebyshev_series(lambda x: x / (1 - reach * x), degree)
    else:
        coefficients = np.append(0, reach ** np.arange(degree))
    operator = resolvent.probe_operator(workers)

    def batch(number: int) -> Floats:
        signs = probe_signs(n, number)
        squares = operator.differences(scale, signs, coefficients, resolve_workers(workers))
        return radius**2 * squares[:, None, None] / 2

    return _Probes(batch, truncation)


def _sampling_error(scatter: Floats | float, norms: Floats, count: int) -> Floats:
    """Bound the error of a mean of `count` probes, at a confidence of 99.9%.

    The first term is Student's. Signs can agree by chance in a few directions and show no scatter;
    the second allows for as many directions as can do so, each as strong as the norm permits.
    """
    return (4 + 140 / count**2) * scatter / math.sqrt(count) + norms * (8 / count) ** 2


def _estimate(
    prepare: Callable[[], _Probes], norms: Floats, tolerances: Floats, share: float
) -> tuple[Floats, Floats] | None:
    """Add probes until each error suits its tolerance plus a `share` of its value, or give up.

    `norms` bound those of the matrices in the forms on the diagonal.
    """
    if not np.all(_sampling_error(0.0, norms, _MOST_PROBES // 2) < tolerances):
        return None
    batch, truncation = prepare()
    forms = batch(1)
    while True:
        values, scatter = forms.mean(axis=0), forms.std(axis=0, ddof=1).diagonal()
        allowed = _ALLOWANCE * (tolerances + share * values.diagonal())
        bias = truncation * (np.sqrt(2 * np.abs(values.diagonal())) + truncation / 2)
        errors = _sampling_error(scatter, norms, len(forms)) + bias
        if np.all(errors <= allowed):
            return values, errors
        if not np.all(_sampling_error(scatter, norms, _MOST_PROBES) + bias <= allowed):
            return None
        forms = np.concatenate([forms, batch(1 + len(forms))])


def asymmetries(
    resolvent: Resolvent,
    rhos: Sequence[float],
    variances: Floats,
    tolerances: Sequence[float] | Floats,
    workers: int | None = None,
) -> tuple[Floats, Floats]:
    """Return the matrix of tr(N_a' N_b) / 2 for several rho, and a bound e on each one's error.

    That is tr(G_a G_b') - tr(G_a G_b), the part of the information that no log-determinant gives.
    Each e is at most 1.5 times its tolerance plus 0.15% of its value, and zero where the values are
    exact, as a tolerance of zero makes them.
    The error of entry (a, b) is of the size of sqrt(e_a e_b).
    """
    exact = np.zeros(len(rhos))
    if resolvent.is_symmetrized_by(variances):
        return np.diag(exact), exact
    if resolvent.n > _LEAST_SITES and min(tolerances) > 0:
        u = _log_similarity(resolvent, variances)
        norms = np.array([_norm_bounds(resolvent, rho, u)[0] for rho in rhos])

        def prepare() -> _Probes:
            probes = None
            if len(rhos) == 1:
                probes = _by_polynomial(resolvent, rhos[0], u, norms[0], tolerances[0], workers)
            return probes or _by_solves(resolvent, rhos, variances, workers)

        found = _estimate(prepare, norms**2 / 2, np.array(tolerances), SE_TOLERANCE)
        if found:
            return found
    traces = filter_traces(resolvent, rhos, variances, workers)
    return traces.norms - traces.squares, exact


def estimate_cross_trace(
    resolvent: Resolvent,
    rho: float,
    variances: Floats,
    solve: Callable[[Floats], Floats],
    tolerance: float,
    workers: int | None = None,
) -> tuple[float, float] | None:
    """Estimate tr(Q^-1 Q_rho C^-1 Q_rho), with its error, or return None if that is not quick.

    Q is the precision (I - rho W)' K^-1 (I - rho W), and Q_rho its derivative. `solve` multiplies
    by C^-1, the field's covariance given some data. With B'B = Q and H = G + G', the trace is that
    of H B C^-1 B' H, and B C^-1 B' has a norm of at most 1.
    """
    if resolvent.n <= _LEAST_SITES:
        return None
    norm = _norm_bounds(resolvent, rho, _log_similarity(resolvent, variances))[1]

    def prepare() -> _Probes:
        images = _solved_probes(resolvent, [rho], variances, 1, workers)

        def batch(number: int) -> Floats:
            x = images(number)[0] / np.sqrt(variances)[:, None]
            x -= rho * (resolvent.matrix.T @ x)
            return np.einsum("ij,ij->j", x, solve(x))[:, None, None]

        return _Probes(batch)

    found = _estimate(prepare, np.array([norm**2]), np.array([tolerance]), 0.0)
    return found and (float(found[0][0, 0]), float(found[1][0]))
