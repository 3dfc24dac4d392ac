"""I - rho W as a function of rho: where it is singular, its log-determinant and its factors."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from arealfast._errors import InputError
from arealfast._kernels import field as kernels
from arealfast._results import read_only
from arealfast._types import Booleans, Floats
from arealfast.linalg import _links
from arealfast.linalg._directed import (
    cyclic_part,
    largest_real_eigenvalue,
    perron_root,
    split_by_period,
)
from arealfast.linalg._grid_spectrum import grid_eigenvalues
from arealfast.linalg._lanczos import ROUNDING, largest_eigenvalue
from arealfast.linalg._locality import LocalLinks, is_scattered
from arealfast.linalg._pivoted import Solver, inverse_growth, pivoted_factor

if TYPE_CHECKING:
    from arealfast.linalg._factor import Factor
    from arealfast.linalg._pencil import Pencil

# Up to these sizes, a dense eigendecomposition takes a few milliseconds.
_MOST_DENSE_SYMMETRIC = 200
_MOST_DENSE_DIRECTED = 100
_BLOCK_ENTRIES = 1 << 16
SINGULAR_GAP = 1e-12
"""I - rho W counts as singular if it shrinks some vector by this factor."""


class RescaledFactor:
    """The factor of K^1/2 A K^-1/2, from that of a symmetric A."""

    def __init__(self, symmetric: Solver, scale: Floats) -> None:
        self.symmetric, self._root = symmetric, np.sqrt(scale)

    @property
    def logdet(self) -> float:
        return self.symmetric.logdet

    def solve(self, b: Floats, transpose: bool = False, workers: int | None = None) -> Floats:
        root = 1 / self._root if transpose else self._root
        root = root if b.ndim == 1 else root[:, None]
        solution = self.symmetric.solve(b / root, workers=workers)
        solution *= root
        return solution


class Resolvent:
    """I - rho W for a canonical matrix W. Everything is computed on first use, and kept.

    `variances` is a guess at `scale`, and `coordinates` guide the ordering. `cover` is a
    resolvent whose links include these, either way round, and whose analysis is to be shared.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        variances: Floats | None = None,
        coordinates: Floats | None = None,
        cover: Resolvent | None = None,
    ) -> None:
        self.matrix, self.coordinates, self._hint = matrix, coordinates, variances
        self.n: int = matrix.shape[0]
        self._cover = cover
        self._union: tuple[tuple[Resolvent, ...], Resolvent] | None = None
        self._pencil: Pencil | None = None
        self._local_links: LocalLinks | None = None
        self._extremes: dict[int, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Resolvent, (self.matrix, self._hint, self.coordinates)

    @cached_property
    def survey(self) -> _links.Survey:
        return _links.survey(self.matrix)

    @cached_property
    def symmetry(self) -> _links.Symmetry | None:
        return _links.find_symmetry(self.matrix, self._hint)

    @property
    def scale(self) -> Floats | None:
        """A positive k with W / k[:, None] symmetric, or None for truly directed weights."""
        return self.symmetry.scale if self.symmetry else None

    @property
    def symmetric(self) -> sparse.csr_array | None:
        """K^-1/2 W K^1/2, which is symmetric and has the eigenvalues of W."""
        return self.symmetry.matrix if self.symmetry else None

    @cached_property
    def radius_bound(self) -> float:
        """An upper bound on the spectral radius of W, and of its absolute values."""
        if self.matrix.nnz == 0:
            return 0.0
        if self.survey.common_sum is not None:
            return self.survey.common_sum
        similar = self.symmetry.matrix if self.symmetry else self.matrix
        return min(self.survey.greatest_sum, _links.two_step_radius_bound(similar))

    def pencil(self, workers: int | None = None) -> Pencil:
        """Return the pencil of I and `symmetric`, or of I and W for directed weights."""
        from arealfast.linalg._pencil import Pencil

        if self._pencil is None:
            self._pencil = Pencil(
                [np.ones(self.n), self.symmetry.matrix if self.symmetry else self.matrix],
                symmetric=self.symmetry is not None,
                coordinates=self.coordinates,
                analysis=self._cover.pencil(workers).analysis if self._cover else None,
                workers=workers,
            )
        return self._pencil

    def local_links(self, workers: int | None = None) -> LocalLinks:
        """Return the pencil's matrix, in its order of elimination if that makes products faster."""
        if self._local_links is None:
            matrix = self.symmetry.matrix if self.symmetry else self.matrix
            is_worthwhile = is_scattered(matrix) and self.eigenvalues is None
            order = self.pencil(workers).analysis.order if is_worthwhile else None
            self._local_links = LocalLinks.of(matrix, order)
        return self._local_links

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

    @cached_property
    def eigenvalues(self) -> NDArray[Any] | None:
        """All eigenvalues, in no order, where they are cheap. Directed weights' may be complex."""
        if self.matrix.nnz == 0:
            return read_only(np.zeros(self.n))
        has_one_weight = self.survey.least_weight == self.survey.greatest_weight
        if has_one_weight and (values := grid_eigenvalues(self.matrix)) is not None:
            values *= self.survey.least_weight
            return read_only(values)
        if self.n <= _MOST_DENSE_SYMMETRIC and self.symmetry:
            return read_only(np.linalg.eigvalsh(self.symmetry.matrix.toarray()))
        if self.n <= _MOST_DENSE_DIRECTED:
            return read_only(np.linalg.eigvals(self.cyclic.matrix.toarray()))
        return None

    @property
    def cyclic(self) -> Resolvent:
        """The same eigenvalues from only the links on cycles, in symmetric form if there is one."""
        return self._reduced or self

    @cached_property
    def _reduced(self) -> Resolvent | None:
        if self.symmetry:
            return None
        cycles = cyclic_part(self.matrix)
        symmetric = _links.similar_symmetric(cycles)
        if symmetric is None and cycles is self.matrix:
            return None
        return Resolvent(cycles if symmetric is None else symmetric, None, self.coordinates)

    def bounds(self, workers: int | None = None) -> tuple[float, float]:
        """Return the ends of the interval around zero in which I - rho W is nonsingular."""
        return self.lower_bound(workers), self.upper_bound(workers)

    def lower_bound(self, workers: int | None = None) -> float:
        return -self._reach(-1, workers)

    def upper_bound(self, workers: int | None = None) -> float:
        return self._reach(1, workers)

    def _reach(self, sign: int, workers: int | None) -> float:
        extreme = self._extreme(sign, workers)
        return 1 / extreme if extreme > 0 else math.inf

    def _extreme(self, sign: int, workers: int | None) -> float:
        """Return the largest real eigenvalue of sign * W, or zero if none is positive."""
        if sign not in self._extremes:
            self._extremes[sign] = self._evident_extreme(sign) or self._find_extreme(sign, workers)
        return self._extremes[sign]

    def _evident_extreme(self, sign: int) -> float | None:
        """Rows with one sum have it as an eigenvalue, and a bipartite component mirrors it."""
        total = self.survey.common_sum
        if total is None or not self.survey.is_nonnegative:
            return None
        if sign < 0:
            return total if self.symmetry and np.any(self._periods == 2) else None
        # A directed link may lead to a site with no links, where the sum leaks away.
        has_links = np.diff(self.matrix.indptr) > 0
        return total if has_links.all() or has_links[self.matrix.indices].all() else None

    @cached_property
    def _periods(self) -> NDArray[Any]:
        """For each component of symmetric links: 0 if an island, 2 if bipartite, or else 1."""
        return kernels.periods(self.matrix, *kernels.walk(self.matrix))

    def _find_extreme(self, sign: int, workers: int | None) -> float:
        if self.matrix.nnz == 0:
            return 0.0
        if not self.symmetry:
            return self._find_directed_extreme(sign, workers)
        if sign < 0 and not np.any(self._periods == 1):
            return self._extreme(1, workers)
        if self.eigenvalues is not None:
            extreme = float(self.eigenvalues.max() if sign > 0 else -self.eigenvalues.min())
        else:
            extreme = largest_eigenvalue(
                self.symmetry.matrix, sign, self.pencil(workers), self.radius_bound, workers
            )
        return extreme if extreme > 2 * ROUNDING * self.radius_bound else 0.0

    def _find_directed_extreme(self, sign: int, workers: int | None) -> float:
        if self._reduced:
            return self._reduced._extreme(sign, workers)
        if not self.survey.is_nonnegative:
            return largest_real_eigenvalue(sign * self.matrix, 0.0, self.coordinates, workers)
        if sign > 0:
            return perron_root(self.pencil(workers), self.radius_bound, workers)
        mirrored, rest = split_by_period(self.matrix)
        floor = Resolvent(mirrored, None, self.coordinates)._extreme(1, workers)
        return largest_real_eigenvalue(-rest, floor, self.coordinates, workers)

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
