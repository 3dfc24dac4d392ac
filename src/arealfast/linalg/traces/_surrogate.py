"""Cheap stand-ins for log|I - rho W|, from a few seeded probes. They only guide a search."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from arealfast._kernels import krylov
from arealfast._resources import resolve_workers
from arealfast._types import Floats
from arealfast.linalg._resolvent import Resolvent

# Single precision can put a node just outside the spectrum.
_NODE_SHRINKAGE = 1 - 1e-5


def probe_signs(n: int, batch: int = 0) -> NDArray[np.uint8]:
    """Return one byte for each site, whose bits are the signs of eight probes."""
    return np.frombuffer(np.random.default_rng([0xA7EA1, batch]).bytes(n), np.uint8)


def convergence_ratio(reach: float, symmetric: bool) -> float:
    """Return the fall in error per degree of a polynomial for 1 / (1 - reach x), |x| <= 1."""
    return reach / (1 + math.sqrt(1 - reach**2)) if symmetric and reach < 1 else reach


@dataclass(frozen=True)
class Quadrature:
    """The sum of weights * log(1 - rho nodes). With the eigenvalues as nodes it is exact."""

    nodes: NDArray[Any]
    weights: Floats

    @property
    def domain(self) -> tuple[float, float]:
        lowest, highest = float(self.nodes.min()), float(self.nodes.max())
        return 1 / lowest if lowest < 0 else -math.inf, 1 / highest if highest > 0 else math.inf

    def __call__(self, rhos: Floats) -> Floats:
        # BLAS would round a row differently with the number of rows, and of threads.
        return (np.log(np.abs(1 - rhos[:, None] * self.nodes)) * self.weights).sum(axis=1)

    def derivative(self, rhos: Floats, order: int) -> Floats:
        """Return the first or second derivative at each value."""
        ratios = self.nodes / (1 - rhos[:, None] * self.nodes)
        return -(ratios**order * self.weights).sum(axis=1).real


@dataclass(frozen=True)
class PowerSeries:
    """Minus the sum of tr(W^k) rho^k / k, as a polynomial in rho * radius."""

    coefficients: Floats
    radius: float
    domain: tuple[float, float]

    def __call__(self, rhos: Floats) -> Floats:
        return (rhos[:, None] * self.radius) ** np.arange(
            len(self.coefficients)
        ) @ self.coefficients

    def derivative(self, rhos: Floats, order: int) -> Floats:
        """Return the first or second derivative at each value."""
        powers = np.arange(order, len(self.coefficients))
        factors = self.coefficients[order:] * powers * (powers - 1) ** (order - 1)
        return (rhos[:, None] * self.radius) ** (powers - order) @ factors * self.radius**order


Surrogate: TypeAlias = Quadrature | PowerSeries


def lanczos_quadrature(resolvent: Resolvent, steps: int, workers: int | None) -> Quadrature:
    """Stochastic Lanczos quadrature (Ubaru, Chen and Saad 2017), for symmetric weights."""
    n, radius, operator = resolvent.n, resolvent.radius_bound, resolvent.probe_operator(workers)
    diagonal, off_diagonal = operator.lanczos(probe_signs(n), steps, resolve_workers(workers))
    tridiagonals = np.zeros((krylov.PROBES, steps, steps))
    rows = np.arange(steps)
    tridiagonals[:, rows, rows] = diagonal.T
    tridiagonals[:, rows[1:], rows[:-1]] = off_diagonal[:-1].T
    nodes, vectors = np.linalg.eigh(tridiagonals)
    nodes, weights = nodes.ravel(), vectors[:, 0].ravel() ** 2 / krylov.PROBES

    # Most of the probes' noise is in the lowest moments, and those are known.
    powers = np.vander(nodes, 3, increasing=True)
    shortfall = np.array([1, 0, operator.square_trace / n]) - weights @ powers
    tilt = np.linalg.lstsq(powers.T * weights @ powers, shortfall, rcond=1e-9)[0]
    weights *= n * (1 + powers @ tilt).clip(min=0)
    return Quadrature(nodes.clip(-1, 1) * (radius * _NODE_SHRINKAGE), weights)


def power_series(resolvent: Resolvent, terms: int, workers: int | None) -> PowerSeries:
    """The series for directed weights (Barry and Pace 1999). Two terms are valid anywhere."""
    operator, radius = resolvent.probe_operator(workers), resolvent.radius_bound
    traces, reach = np.zeros(terms), math.inf
    if terms > 2:
        traces = operator.moments(probe_signs(resolvent.n), terms, resolve_workers(workers))
        reach = 1 / radius
    traces[:2] = 0, operator.square_trace
    return PowerSeries(np.append(0, -traces / np.arange(1, terms + 1)), radius, (-reach, reach))
