"""Sums to zero, as a correction of low rank to the inverse of a sparse system.

An intrinsic precision R is factorized as R + e e', with an anchor e in each component of the graph,
so that the system H is positive definite even where a component has no data. Let U hold each
component's unit vector of ones and its e. With V = H^-1 U and M = U'V - diag(0, 1), the inverse
under the constraints and without the anchors is H^-1 - V M^-1 V', and its determinant is
1 / |H| |M|. Unknowns that H does not link form groups, which share the columns of U and V.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._resources import require_memory
from arealfast._types import Floats
from arealfast.fields.core._intrinsic import Laplacian
from arealfast.fields.core._latent import Part
from arealfast.fields.core._parameter import Values
from arealfast.fields.core._periods import RHO_TIME, ar1_correlations
from arealfast.fields.core._polynomial import Polynomial
from arealfast.linalg import Factor


def _site_vectors(part: Part, laplacian: Laplacian) -> Floats:
    """Return the ones and the anchors of all components, as two columns."""
    vectors, anchors = np.zeros((part.space.polynomial.size, 2)), laplacian.anchors
    vectors[:, 0] = ~laplacian.is_island / np.sqrt(laplacian.sizes[laplacian.component])
    vectors[anchors, 1] = np.sqrt(part.space.polynomial.terms[()].diagonal()[anchors])
    return vectors


def anchored(part: Part) -> Polynomial:
    """Return a part's precision as it is factorized."""
    if (laplacian := part.space.laplacian) is None:
        return part.precision
    anchors = Polynomial.diagonal(_site_vectors(part, laplacian)[:, 1] ** 2)
    return part.over_time(part.space.polynomial + anchors)


class Constraints:
    """U, for the unknowns of some parts in turn. Those that are intrinsic share one Laplacian."""

    def __init__(self, parts: Sequence[Part], laplacian: Laplacian) -> None:
        self._parts = [part for part in parts if part.space.laplacian]
        self._components = len(laplacian.anchors)
        # Islands have zeros in U and V, so that any group serves them.
        component = (np.cumsum(laplacian.sizes > 1) - 1).clip(0)[laplacian.component]
        self._is_by_period = all(part.time == "fresh" for part in parts)
        groups, blocks = [], []
        for part in parts:
            vectors = _site_vectors(part, laplacian) if part.space.laplacian else None
            group = np.repeat(component, part.length)
            if self._is_by_period:
                group = group * part.length + np.arange(len(group)) % part.length
            columns = np.ones((part.length, 1)) if self._is_by_period else np.eye(part.length)
            groups.append(group)
            if vectors is None:
                blocks.append(sparse.csr_array((len(group), 0)))
            else:
                blocks.append(sparse.kron(sparse.csr_array(vectors), columns))
        self._group = np.concatenate(groups)
        U = sparse.block_diag(blocks, format="coo")
        self.width, self.count = int(U.shape[1]), int(self._group.max()) + 1
        require_memory(32 * U.shape[0] * self.width, "The sums to zero", "Use a Leroux or a CAR.")
        self.vectors = U.toarray()
        places = (self._group[U.row] * self.width + U.col, U.row)
        self.sums = sparse.csr_array((U.data, places), (self.count * self.width, U.shape[0]))
        """U', with rows of its own for each group."""
        self.sums.eliminate_zeros()
        indices = (self._group[:, None] * self.width + np.arange(self.width)).ravel()
        self._spread = sparse.csr_array(
            (self.vectors.ravel(), indices, np.arange(U.shape[0] + 1) * self.width)
        )

    def times(self, V: Floats, x: Floats) -> Floats:
        """Multiply each row of V by its group's matrix in x."""
        if self.count == 1:
            return np.asarray(V @ x[0])
        spread = sparse.csr_array((V.ravel(), self._spread.indices, self._spread.indptr))
        return np.asarray(spread @ x.reshape(self.count * self.width, -1))

    def release(self, values: Values) -> tuple[Floats, float]:
        """Return what M lacks of U'V, and the log-determinant that this takes from |M|."""
        lack, logdet, end = np.zeros((self.width, self.width)), 0.0, 0
        for part in self._parts:
            correlations = np.eye(1 if self._is_by_period else part.length)
            if part.time == "ar1":
                correlations = ar1_correlations(part.periods, values[RHO_TIME.name])[0]
            end += 2 * len(correlations)
            anchors = slice(end - len(correlations), end)
            lack[anchors, anchors] = correlations
            logdet += self._components * part.time_logdet(values)[0]
        return lack, logdet


class Correction:
    """V and M, for one factor of H."""

    def __init__(
        self, constraints: Constraints, factor: Factor, values: Values, workers: int
    ) -> None:
        self._constraints, (lack, logdet) = constraints, constraints.release(values)
        self.V = factor.solve(constraints.vectors, workers=workers)
        M = self._sums(self.V) - lack
        self._inverse = np.linalg.inv(M).astype(np.float64, copy=False)
        self.logdet = float(np.linalg.slogdet(M)[1].sum()) + logdet

    def _sums(self, x: Floats) -> Floats:
        constraints = self._constraints
        return np.asarray(constraints.sums @ x).reshape(constraints.count, constraints.width, -1)

    @cached_property
    def W(self) -> Floats:
        """V M^-1."""
        return self._constraints.times(self.V, self._inverse)

    def constrained(self, solution: Floats) -> Floats:
        """Correct H^-1 b."""
        return solution - self._constraints.times(self.V, self._inverse @ self._sums(solution))
