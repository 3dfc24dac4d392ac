"""The covariance of a SAR, SMA or SARMA: A^-1 M K M' A^-T, for filters A and M."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from arealfast._errors import SizeError, warn
from arealfast._kernels import field as kernels
from arealfast._types import Floats
from arealfast.fields.core import _entries
from arealfast.fields.core._filtered import FilteredCovariance, Step
from arealfast.fields.core._operators import Diagonal, FilterMatrix, multiply, require_finite_result
from arealfast.linalg import Resolvent, canonical, identity, scaled

# Beyond this, the inverse of a Gram matrix has fewer than nine good digits.
_LARGEST_CONDITION = 1e7


@dataclass(frozen=True)
class _Square:
    """T D T', with T the product of one filter and the inverse of another, in either order.

    The covariance has T = A^-1 M, and the precision T = A' M^-T.
    """

    solved: FilterMatrix
    applied: FilterMatrix
    middle: Diagonal
    is_precision: bool

    def _matrix(self, part: FilterMatrix) -> sparse.csr_array:
        return _entries.transposed(part.matrix()) if self.is_precision else part.matrix()

    def root(self) -> sparse.csr_array:
        """Return the applied filter times D^1/2, which is all of T D^1/2 if nothing is solved."""
        return scaled(self._matrix(self.applied), columns=self.middle.root)

    def entries(
        self, wanted: sparse.csr_array, times: Callable[..., Floats], workers: int
    ) -> Floats:
        """Take the cheapest route that is both open and accurate."""
        if self.solved.is_identity:
            root = self.root()
            return kernels.product_entries(root, None, root, wanted, workers)
        commutes = self.applied.is_identity or self.applied.resolvent is self.solved.resolvent
        can_gram, can_sandwich = commutes or self.is_precision, commutes or not self.is_precision
        values = None
        W = self.solved.resolvent.matrix
        if can_gram and not _entries.has_hubs(W.T if self.is_precision else W):
            values = self._gram_entries(wanted, workers, _LARGEST_CONDITION)
        if values is None and can_sandwich and self.solved.needs_no_pivoting(workers):
            outer, inner = self._matrix(self.solved), _entries.gram(self.root())
            coordinates = self.solved.resolvent.coordinates
            values = _entries.sandwich_entries(outer, inner, wanted, coordinates, workers)
        if values is None and wanted.shape[0] <= _entries.MOST_DENSE_SITES:
            values = _entries.solved_entries(partial(times, workers=workers), wanted)
        if values is None and can_gram:
            values = self._gram_entries(wanted, workers, math.inf)
        if values is None:
            raise SizeError(
                "With rho so near a singular value, or beyond one, this is computed site by site, "
                f"and refused above {_entries.MOST_DENSE_SITES:,} sites. Use a rho within "
                "w.rho_bounds(), or estimate it from sample()."
            )
        return values

    def _gram_entries(
        self, wanted: sparse.csr_array, workers: int, largest_condition: float
    ) -> Floats | None:
        """Use the Cholesky factor of F' D^-1 F, for the solved filter F."""
        root = scaled(self._matrix(self.solved), rows=self.middle.inverse.root)
        matrix = _entries.gram(_entries.transposed(root))
        outer = None if self.applied.is_identity else self._matrix(self.applied)
        behind = wanted if outer is None else _entries.entries_behind(outer, outer, wanted)
        factor = _entries.cholesky(matrix, behind, self.solved.resolvent.coordinates, workers)
        if factor is None:
            return None
        condition = _entries.condition_number(matrix, factor, workers)
        if condition > largest_condition:
            return None
        if condition > _LARGEST_CONDITION:
            digits = max(0, int(15 - math.log10(min(condition, 1e15))))
            warn(f"This field is nearly singular: expect about {digits} correct digits.")
        if outer is None:
            return _entries.inverse_entries(factor, wanted, workers)
        return _entries.flanked_entries(outer, factor, behind, outer, wanted, workers)


class Simultaneous(FilteredCovariance):
    def __init__(
        self,
        variances: Diagonal,
        lag: FilterMatrix | None,
        ar: FilterMatrix | None,
        ma: FilterMatrix | None,
    ) -> None:
        self.variances, self.lag, self._ar, self._ma = variances, lag, ar, ma
        self.filters = [filter for filter in (lag, ar, ma) if filter]
        self._coloring = [Step(f, is_inverse=f is not ma) for f in reversed(self.filters)]
        self.steps = [*_transposed(self._coloring), Step(variances), *self._coloring]

    @cached_property
    def _parts(self) -> tuple[FilterMatrix, FilterMatrix]:
        """A L as one filter, and M. Either may be the identity."""
        n, lag, ar = self.variances.n, self.lag, self._ar
        if lag and ar:
            ar = FilterMatrix(Resolvent(canonical(identity(n) - ar.matrix() @ lag.matrix())), 1.0)
        some = self.filters[0].resolvent if self.filters else Resolvent(sparse.csr_array((n, n)))
        return ar or lag or FilterMatrix(some, 0.0), self._ma or FilterMatrix(some, 0.0)

    @property
    def _covariance(self) -> _Square:
        return _Square(*self._parts, self.variances, is_precision=False)

    @property
    def _precision(self) -> _Square:
        return _Square(self._parts[1], self._parts[0], self.variances.inverse, is_precision=True)

    def _product(self, steps: list[Step], x: Floats, workers: int) -> Floats:
        """Apply `steps`, in one fused call if they are F, a diagonal and F' and need no solve."""
        if len(self.filters) == 1 and not steps[0].is_inverse:
            (F,), flip = self.filters, steps[0].transpose
            first = F.stage(self.variances.inverse if steps[1].is_inverse else self.variances, flip)
            return multiply(x, workers, first, F.stage(transpose=not flip))
        return require_finite_result(_through(steps, x, workers))

    def covariance_times(self, x: Floats, workers: int) -> Floats:
        return self._product(self.steps, x, workers)

    def precision_times(self, x: Floats, workers: int) -> Floats:
        return self._product(_inverse(self.steps), x, workers)

    def innovations(self, x: Floats, workers: int) -> Floats:
        steps = [step.inverted() for step in self._coloring if step.matrix is not self.lag]
        return _through(steps[::-1], x, workers)

    def quadratic_form(self, x: Floats, workers: int) -> Floats:
        shocks = _through(_inverse(self._coloring), x, workers)
        return np.einsum("i,ij,ij->j", self.variances.inverse.values, shocks, shocks)

    def logdet(self, workers: int) -> float:
        logdets = [f.logdet(workers) * (2 if f is self._ma else -2) for f in self.filters]
        return self.variances.logdet + sum(logdets)

    def colored(self, noise: Floats, workers: int) -> Floats:
        return _through(self._coloring, noise[0] * self.variances.root[:, None], workers)

    def _root(self, count: int | None = None) -> list[Step]:
        """Return the first steps of T, where T T' is the covariance."""
        return [Step(Diagonal(self.variances.n, 1.0, self.variances.root)), *self._coloring[:count]]

    def uncolored(self, x: Floats, workers: int, transpose: bool = False) -> Floats:
        """Return T^-1 x."""
        steps = _inverse(self._root())
        return _through(_transposed(steps) if transpose else steps, x, workers)

    def white_derivative_times(
        self, name: str, x: Floats, workers: int, skew: bool = False
    ) -> Floats:
        """Multiply by T^-1 S_i T^-T, which is G + G' for G = T^-1 T_i; or if `skew`, by G - G'.

        The filters after the one that has the parameter cancel, and are left out.
        """
        if name in self.variances.derivatives:
            return (not skew) * self.variances.solve(self.variances.derivatives[name](x, False))
        ((k, step),) = [
            (k, s) for k, s in enumerate(self._coloring) if name in s.matrix.derivatives
        ]
        # G is -F_i F^-1 for an inverted filter and F^-1 F_i for another, between these steps.
        before = self._root(k + step.is_inverse)
        after, change = _inverse(self._root(k + 1 - step.is_inverse)), step.matrix.derivatives[name]
        one = _through(after, change(_through(before, x, workers), False), workers)
        other = change(_through(_transposed(after), x, workers), True)
        other = _through(_transposed(before), other, workers)
        return (-1 if step.is_inverse else 1) * (one - other if skew else one + other)

    def covariance_entries(self, wanted: sparse.csr_array, workers: int) -> Floats:
        return self._covariance.entries(wanted, self.covariance_times, workers)

    def precision_entries(self, wanted: sparse.csr_array, workers: int) -> Floats:
        return self._precision.entries(wanted, self.precision_times, workers)

    def sparse_precision(self) -> sparse.csr_array | None:
        return _entries.gram(self._precision.root()) if self._parts[1].is_identity else None

    def precision_root(self, workers: int) -> sparse.csr_array | None:
        return _entries.transposed(self._precision.root()) if self._parts[1].is_identity else None

    def covariance_root(self) -> sparse.csr_array | None:
        return self._covariance.root() if self._parts[0].is_identity else None


def _inverse(steps: list[Step]) -> list[Step]:
    return [step.inverted() for step in reversed(steps)]


def _transposed(steps: list[Step]) -> list[Step]:
    return [step._replace(transpose=True) for step in reversed(steps)]


def _through(steps: list[Step], x: Floats, workers: int) -> Floats:
    for step in steps:
        x = step.times(x, workers)
    return x
