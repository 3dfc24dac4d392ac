"""I - rho W as a function of rho: its log-determinant and its factors."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from arealfast._errors import InputError
from arealfast._kernels import field as kernels
from arealfast._kernels import krylov
from arealfast._resources import resolve_workers
from arealfast._types import Booleans, Floats
from arealfast.linalg import _links
from arealfast.linalg._locality import is_scattered
from arealfast.linalg.factor._factor import Factor
from arealfast.linalg.factor._pivoted import Solver, inverse_growth, pivoted_factor, stable_factor
from arealfast.linalg.spectrum._lanczos import ROUNDING
from arealfast.linalg.spectrum._spectrum import Spectrum

_BLOCK_ENTRIES = 1 << 16
SINGULAR_GAP = 1e-12
"""I - rho W counts as singular if it shrinks some vector by this factor."""


class RescaledFactor:
    """The factor of K^1/2 A K^-1/2, from that of a symmetric A."""

    def __init__(self, symmetric: Factor, scale: Floats) -> None:
        self.symmetric, self._root = symmetric, np.sqrt(scale)

    @property
    def logdet(self) -> float:
        return self.symmetric.logdet

    def solve(self, b: Floats, transpose: bool = False, workers: int | None = None) -> Floats:
        scale = 1 / self._root if transpose else self._root
        return self.symmetric.solve(b, workers=workers, scale=scale)


class Resolvent(Spectrum):
    """I - rho W, inside the interval around zero in which it is nonsingular, or anywhere."""

    _union: tuple[tuple[Resolvent, ...], Resolvent] | None = None
    _operator: krylov.Operator | None = None

    def probe_operator(self, workers: int | None = None) -> krylov.Operator:
        """Return the pencil's matrix over `radius_bound`, laid out for products with probes."""
        if self._operator is None:
            matrix = self.symmetry.matrix if self.symmetry else self.matrix
            is_worthwhile = is_scattered(matrix) and self.eigenvalues is None
            order = self.pencil(workers).analysis.order if is_worthwhile else None
            self._operator = krylov.Operator(
                matrix, 1 / self.radius_bound, bool(self.symmetry), order, resolve_workers(workers)
            )
        return self._operator

    def union(self, *others: Resolvent) -> Resolvent:
        """Return a cover for sums of these weights and others. The last one asked for is kept."""
        if not others:
            return self
        kept = self._union
        if kept is None or kept[0] != others:
            parts = (self, *others)
            links = _links.union_of_links([part.matrix for part in parts])
            coordinates = next((p.coordinates for p in parts if p.coordinates is not None), None)
            kept = self._union = others, Resolvent(links, None, coordinates)
        return kept[1]

    @cached_property
    def multiplier(self) -> kernels.Multiplier:
        return kernels.Multiplier(self.matrix)

    @cached_property
    def transposed_multiplier(self) -> kernels.Multiplier:
        if kernels.mirror(self.matrix, None, 0.0) is None:
            return self.multiplier
        return kernels.Multiplier(_links.canonical(self.matrix.T.tocsr()))

    def _is_dominant(self, rhos: Floats) -> Booleans:
        """Tell where the radius bound alone proves rho to be inside the interval."""
        return np.abs(rhos) * self.radius_bound < 1 - ROUNDING

    def _needs_no_pivoting(self, rhos: Floats) -> Booleans:
        """Tell where positive pivots mean that rho is inside the interval, and the reverse."""
        decisive = self._is_dominant(rhos)
        if decisive.all():
            return decisive
        decisive |= bool(self.symmetry) | (self.survey.is_nonnegative & (rhos > 0))
        # On a bound, rounding gives the last pivot either sign.
        return decisive & ~self._is_on_known_bound(rhos)

    def _is_on_known_bound(self, rhos: Floats) -> Booleans:
        on_bound = np.zeros(rhos.shape, bool)
        for sign in (-1, 1):
            if np.any(~self._is_dominant(rhos) & (sign * rhos > 0)):
                extreme = self._extremes.get(sign) or self._evident_extreme(sign) or 0.0
                on_bound |= np.abs(1 - sign * extreme * rhos) <= ROUNDING
        return on_bound

    def _unpivoted_logdets(self, rhos: Floats, workers: int | None) -> Floats:
        """Return the log-determinants that need no pivoting, and NaN for the others."""
        values = np.where(rhos == 0, 0.0, np.nan)
        chosen = self._needs_no_pivoting(rhos) & (rhos != 0)
        if chosen.any():
            coefficients = np.column_stack([np.ones(chosen.sum()), -rhos[chosen]])
            values[chosen] = self.pencil(workers).logdets(coefficients, workers=workers)
        return values

    def logdet(self, rhos: ArrayLike, workers: int | None = None) -> Floats:
        """Return log|det(I - rho W)| in the shape of `rhos`; -inf where it is singular."""
        flat = np.asarray(rhos, np.float64).ravel()
        if self.eigenvalues is not None:
            values = _spectral_logdets(self.eigenvalues, flat)
        else:
            values = self._unpivoted_logdets(flat, workers)
        values[self._is_on_known_bound(flat)] = -math.inf
        if np.any(pending := np.isnan(values)) and self._reduced:
            values[pending] = self._reduced.logdet(flat[pending], workers)
        for i in np.flatnonzero(np.isnan(values)):
            factor = pivoted_factor(sparse.eye_array(self.n) - flat[i] * self.matrix)
            values[i] = -math.inf if factor is None else factor.logdet
        return values.reshape(np.shape(rhos))

    def interior_logdet(self, rhos: ArrayLike, workers: int | None = None) -> Floats:
        """Return `logdet`, but NaN outside the open interval around zero."""
        flat = np.asarray(rhos, np.float64).ravel()
        if self.eigenvalues is None:
            values = self._unpivoted_logdets(flat, workers)
            pending = ~self._needs_no_pivoting(flat)
        else:
            values, pending = np.full(len(flat), np.nan), np.ones(len(flat), bool)
        for sign in (-1, 1):
            doubtful = pending & ~self._is_dominant(flat) & (sign * flat > 0)
            if doubtful.any():
                pending[doubtful] = (
                    sign * flat[doubtful] * self._extreme(sign, workers) < 1 - ROUNDING
                )
        if pending.any():
            values[pending] = self.logdet(flat[pending], workers)
        return values.reshape(np.shape(rhos))

    def is_inside(self, rho: float, workers: int | None = None) -> bool:
        """Tell whether rho is in the open interval around zero, finding its end if need be."""
        if self._is_dominant(np.array([rho]))[0]:
            return True
        return abs(rho) * self._extreme(1 if rho > 0 else -1, workers) < 1 - ROUNDING

    def has_stable_pivots(self, rho: float, workers: int | None = None) -> bool:
        """Tell whether the pencil serves at rho: it is accurate, or rho is outside."""
        if self._needs_no_pivoting(np.array([rho]))[0]:
            return True
        if self.symmetry or not self.is_inside(rho, workers):
            return False
        return stable_factor(self.pencil(workers), self.matrix, 1.0, rho, workers) is not None

    def is_symmetrized_by(self, variances: Floats) -> bool:
        """Tell whether K^-1/2 W K^1/2 is symmetric because K is a multiple of `scale`."""
        if self.scale is None:
            return False
        ratios = self.scale / variances
        return bool(np.ptp(ratios) <= 1e-12 * ratios[0])

    def unpivoted_factor(self, rho: float, workers: int | None = None) -> Factor | None:
        """Factorise the pencil at rho, if that is stable; if symmetric, inside the interval."""
        if not self._needs_no_pivoting(np.array([rho]))[0]:
            return None
        return self.pencil(workers).factor(np.array([1.0, -rho]), workers=workers)

    def solver(self, rho: float, unpivoted: Factor | None) -> Solver | None:
        """Turn the result of `unpivoted_factor` into a factor of I - rho W; None if singular."""
        if unpivoted is not None:
            if self.symmetry and self.symmetry.origin != "ones":
                return RescaledFactor(unpivoted, self.symmetry.scale)
            return unpivoted
        if self._is_on_known_bound(np.array([rho]))[0]:
            return None
        return pivoted_factor(sparse.eye_array(self.n) - rho * self.matrix)

    def factor(self, rho: float, workers: int | None = None) -> Solver:
        """Factorise I - rho W, which must be nonsingular."""
        factor = self.solver(rho, self.unpivoted_factor(rho, workers))
        if factor is None:
            raise InputError(f"I - rho W is singular at rho = {rho}. Use another value.")
        return factor

    def is_clearly_inside(self, rho: float) -> bool:
        """Tell whether what is known without a factorisation puts rho inside the interval."""
        if self._is_dominant(np.array([rho]))[0]:
            return True
        sign = 1 if rho > 0 else -1
        is_cheap = sign in self._extremes or (self.symmetry and self.eigenvalues is not None)
        return bool(is_cheap) and abs(rho) * self._extreme(sign, None) < 1 - SINGULAR_GAP

    def is_singular(self, factor: Solver | None, workers: int | None = None) -> bool:
        """Tell whether a result of `solver` is that of a singular matrix, but for rounding."""
        if isinstance(factor, RescaledFactor):
            factor = factor.symmetric
        if factor is None:
            return True
        return not inverse_growth(partial(factor.solve, workers=workers), self.n) < 1 / SINGULAR_GAP


def _spectral_logdets(eigenvalues: NDArray[Any], rhos: Floats) -> Floats:
    """Sum log|1 - rho lambda|, in blocks that stay in cache."""
    values = np.zeros(len(rhos))
    length = max(_BLOCK_ENTRIES // max(len(rhos), 1), 256)
    for start in range(0, len(eigenvalues), length):
        terms = np.abs(1 - np.multiply.outer(rhos, eigenvalues[start : start + length]))
        values[terms.min(axis=1) <= ROUNDING] = -math.inf
        values += np.log(np.maximum(terms, ROUNDING, out=terms), out=terms).sum(axis=1)
    return values
