"""What is known of the eigenvalues of W, and so of the values at which I - rho W is singular."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from arealfast._kernels import field as kernels
from arealfast._results import read_only
from arealfast._types import Floats
from arealfast.linalg import _links
from arealfast.linalg.factor._pencil import Pencil
from arealfast.linalg.spectrum._balance import balanced
from arealfast.linalg.spectrum._directed import (
    cyclic_part,
    largest_real_eigenvalue,
    perron_root,
    split_by_period,
)
from arealfast.linalg.spectrum._grid import grid_eigenvalues
from arealfast.linalg.spectrum._lanczos import ROUNDING, largest_eigenvalue

# Up to these sizes, a dense eigendecomposition takes a few milliseconds.
_MOST_DENSE_SYMMETRIC = 200
_MOST_DENSE_DIRECTED = 100


class Spectrum:
    """For a canonical matrix W. Everything is computed on first use, and kept.

    `variances` is a guess at `scale`, and `coordinates` guide the ordering. The links of `cover`
    include these, either way round, and its analysis is to be shared.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        variances: Floats | None = None,
        coordinates: Floats | None = None,
        cover: Spectrum | None = None,
    ) -> None:
        self.matrix, self.coordinates, self._hint = matrix, coordinates, variances
        self.n: int = matrix.shape[0]
        self._cover = cover
        self._symmetry: tuple[_links.Symmetry | None] | None = None
        self._pencil: Pencil | None = None
        self._extremes: dict[int, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.matrix, self._hint, self.coordinates)

    @cached_property
    def survey(self) -> _links.Survey:
        return _links.survey(self.matrix)

    def find_symmetry(self, workers: int) -> _links.Symmetry | None:
        """Return `symmetry`, with threads to find it if it is not yet known."""
        if self._symmetry is None:
            self._symmetry = (_links.find_symmetry(self.matrix, self._hint, workers),)
        return self._symmetry[0]

    @property
    def symmetry(self) -> _links.Symmetry | None:
        return self.find_symmetry(1)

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
        if self._pencil is None:
            self._pencil = Pencil(
                [np.ones(self.n), self.symmetry.matrix if self.symmetry else self.matrix],
                symmetric=self.symmetry is not None,
                coordinates=self.coordinates,
                analysis=self._cover.pencil(workers).analysis if self._cover else None,
                workers=workers,
            )
        return self._pencil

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
    def cyclic(self) -> Self:
        """The same eigenvalues from only the links on cycles, in symmetric form if there is one."""
        return self._reduced or self

    @cached_property
    def _reduced(self) -> Self | None:
        if self.symmetry:
            return None
        cycles = cyclic_part(self.matrix)
        symmetric = _links.similar_symmetric(cycles)
        if symmetric is None and cycles is self.matrix:
            return None
        return type(self)(cycles if symmetric is None else symmetric, None, self.coordinates)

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
        matrix = balanced(self.matrix, self.pencil(workers).analysis, workers)
        if not self.survey.is_nonnegative:
            return largest_real_eigenvalue(sign * matrix, 0.0, self.coordinates, workers)
        if sign > 0:
            analysis = self.pencil(workers).analysis
            terms = [np.ones(self.n), matrix]
            pencil = Pencil(terms, symmetric=False, analysis=analysis, workers=workers)
            return perron_root(pencil, self.radius_bound, workers)
        mirrored, rest = split_by_period(matrix)
        floor = Spectrum(mirrored, None, self.coordinates)._extreme(1, workers)
        return largest_real_eigenvalue(-rest, floor, self.coordinates, workers)
