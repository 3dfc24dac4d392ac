"""A latent field given data that add a precision d to each cell: covariance (G^-1 + d)^-1.

Each part that is not white is its standard deviation times unknowns z, and B z adds those up in
each cell. White parts, of variance tau in all, are eliminated cell by cell, which shrinks d by
r = 1 / (1 + tau d). What is factorized is H = Q + B' r d B, for the block-diagonal precision Q of
z. It stays well conditioned as any variance falls to zero.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers
from arealfast.fields.core._constraints import Constraints, Correction, anchored
from arealfast.fields.core._latent import Part
from arealfast.fields.core._operators import Singular
from arealfast.fields.core._parameter import Values
from arealfast.linalg import Analysis, Pencil, canonical, identity, with_values

# It stands for zero, so that derivatives can be divided by it.
_LEAST_VARIANCE = 1e-120
# A part with less of the variance than this would lose digits as a difference from the whole.
_LEAST_SHARE = 0.01


class LatentField:
    """The sum of some parts, and the pattern of H, which is analyzed once.

    The first part has a value of its own in every cell, and is not white.
    """

    def __init__(self, parts: Sequence[Part], workers: int) -> None:
        self.parts, self.workers = parts, workers
        self.white = [part for part in parts if part.is_white]
        self.blocks = [part for part in parts if not part.is_white]
        self._n, self.periods = parts[0].space.polynomial.size, parts[0].periods
        self.cells = self._n * self.periods
        ends = np.cumsum([0, *(self._n * part.length for part in self.blocks)]).tolist()
        self.size: int = ends[-1]
        self.spans = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.precisions = [anchored(part) for part in self.blocks]
        laplacian = parts[0].space.laplacian
        self.constraints = Constraints(self.blocks, laplacian) if laplacian else None
        self._analysis = parts[0].space.analysis if self.size == self._n else None
        self.factorizations = 0

    def derivative_times(
        self, values: Values, names: Sequence[str], x: Floats, Gx: Floats | None = None
    ) -> list[Floats]:
        """Multiply (cells, columns) by the derivative of G in each parameter.

        Give G x if it is known. Where G is v Q^-1 + tau I, that saves a solve with Q.
        """
        products, (first, *others) = {name: np.zeros(x.shape) for name in names}, self.parts
        variance, tau = first.variance(values), sum(part.variance(values) for part in self.white)
        is_simple = len(self.blocks) == 1 and first.time == "fresh"
        solved = None
        if Gx is not None and is_simple and variance > max(tau * _LEAST_SHARE, _LEAST_VARIANCE):
            solved = (Gx - tau * x) / variance
        first.add_derivatives(values, x, products, solved)
        for part in others:
            part.add_derivatives(values, x, products)
        return list(products.values())

    def covariance_times(self, values: Values, x: Floats) -> Floats:
        first, *others = (part.covariance_times(values, x) for part in self.parts)
        return sum(others, first)

    def gathered(self, block: int, x: Floats) -> Floats:
        """Add up the cells that share each unknown of a block."""
        if self.blocks[block].length == self.periods:
            return x
        return np.asarray(x.reshape(self._n, self.periods, -1).sum(axis=1))

    def in_cells(self, block: int, z: Floats) -> Floats:
        """Pick each cell's unknown of one block from those of all."""
        repeats = self.periods // self.blocks[block].length
        return z[self.spans[block]] if repeats == 1 else z[self.spans[block]].repeat(repeats, 0)

    @cached_property
    def pairs(self) -> tuple[Integers, Integers]:
        """The row and column of H for each two blocks and each cell."""
        unknowns = np.arange(self.size, dtype=np.int32)
        places = np.array([self.in_cells(j, unknowns) for j in range(len(self.blocks))])  # type: ignore[arg-type]
        return places.repeat(len(places), axis=0).ravel(), np.tile(places.ravel(), len(places))

    def data_term(self, deviations: Floats, d: Floats) -> Floats | sparse.csr_array:
        """Return B' d B."""
        entries = np.outer(np.outer(deviations, deviations), d).ravel()
        if len(self.blocks) == 1:
            return entries
        return sparse.csr_array((entries, self.pairs), (self.size, self.size))

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """The entries of H^-1 that variances and derivatives need."""
        wanted = [
            sum(map(abs, part.precision.terms.values()))
            if part.shape_names
            else identity(part.precision.size)
            for part in self.blocks
        ]
        if len(wanted) == 1:
            return canonical(wanted[0])
        shared = self.data_term(np.ones(len(wanted)), np.ones(self.cells))
        return canonical(sparse.block_diag(wanted, format="csr") + shared)

    def pencil(self, values: Values, data: Floats | sparse.csr_array) -> Pencil:
        """Return that of Q and a data term, whose sum is H."""
        blocks = [precision.matrix(values) for precision in self.precisions]
        prior = blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, format="csr")
        if self._analysis is None:
            self._analysis = self._analyzed()
        return Pencil([prior, data], symmetric=True, analysis=self._analysis, workers=self.workers)

    def _analyzed(self) -> Analysis:
        links = [sum(map(abs, precision.terms.values())) for precision in self.precisions]
        terms = [sparse.block_diag(links, format="csr"), self.pattern]
        return Pencil(terms, symmetric=True, workers=self.workers).analysis


class GivenData:
    """The field's covariance given a precision d in each cell, at one value of the parameters."""

    def __init__(self, field: LatentField, values: Values, d: Floats) -> None:
        self._field, self._values, self._workers = field, values, field.workers
        self._prior_logdet = sum(part.logdet(values) for part in field.blocks)
        self._tau = sum(part.variance(values) for part in field.white)
        self._shrinkage = 1 / (1 + self._tau * d)
        self._d = d * self._shrinkage
        self._deviations = np.sqrt(
            [max(part.variance(values), _LEAST_VARIANCE) for part in field.blocks]
        )
        pencil = field.pencil(values, field.data_term(self._deviations, self._d))
        field.factorizations += 1
        if (factor := pencil.factor([1.0, 1.0], workers=self._workers)) is None:
            raise Singular
        self._factor = factor
        constraints = field.constraints
        self._correction = constraints and Correction(constraints, factor, values, self._workers)

    @property
    def logdet(self) -> float:
        """log|I + G d|."""
        total = self._factor.logdet - self._prior_logdet
        total -= np.log(self._shrinkage).sum() if self._tau else 0.0
        return float(total + (self._correction.logdet if self._correction else 0.0))

    def times(self, b: Floats) -> Floats:
        """Multiply (cells, columns) by the covariance."""
        if b.size == 0:
            return b
        field, shrinkage = self._field, self._shrinkage[:, None]
        b, blocks = shrinkage * b if self._tau else b, list(enumerate(self._deviations))
        loads = [s * field.gathered(j, b) for j, s in blocks]
        z = self._factor.solve(np.vstack(loads) if blocks[1:] else loads[0], workers=self._workers)
        if self._correction:
            z = self._correction.constrained(z)
        first, *others = (s * field.in_cells(j, z) for j, s in blocks)
        total: Floats = sum(others, first)
        return shrinkage * total + self._tau * b if self._tau else total

    @cached_property
    def _inverse(self) -> sparse.csr_array:
        """The selected entries of H^-1."""
        pattern = self._field.pattern
        if pattern.nnz == self._field.size:
            return with_values(pattern, self._factor.inverse_diagonal(self._workers))
        return with_values(pattern, self._factor.inverse_on(pattern, self._workers))

    @cached_property
    def _covariances(self) -> Floats:
        """The covariance of each block's z with B z, in each cell."""
        field, count = self._field, len(self._deviations)
        entries = self._inverse.diagonal() if count == 1 else self._inverse[field.pairs]
        entries = entries.reshape(count, count, field.cells)
        if correction := self._correction:
            for i, j in itertools.product(range(count), repeat=2):
                left, right = field.in_cells(i, correction.W), field.in_cells(j, correction.V)
                entries[i, j] -= np.einsum("ij,ij->i", left, right)
        return np.asarray(np.einsum("ijc,j->ic", entries, self._deviations))

    @cached_property
    def variances(self) -> Floats:
        """The variance of each cell."""
        of_blocks = np.einsum("ic,i->c", self._covariances, self._deviations)
        return np.asarray(self._shrinkage * (self._shrinkage * of_blocks + self._tau))

    def _shape_derivative(self, block: int, name: str) -> float:
        """Return tr(H^-1 Q') - tr(Q^-1 Q') for one block."""
        part, span = self._field.blocks[block], self._field.spans[block]
        moved = part.precision.matrix(self._values, name)
        inverse = self._inverse if len(self._deviations) == 1 else self._inverse[span, span]
        trace = inverse.multiply(moved).sum()
        if correction := self._correction:
            trace -= np.vdot(correction.W[span], moved @ correction.V[span])
        return float(trace) - part.logdet_derivative(self._values, name)

    def logdet_gradient(self, names: Sequence[str]) -> Floats:
        """Return the derivatives of `logdet` while d stays as it is."""
        field, d = self._field, self._d
        # In a variance v, it is the sum of d cov(that part, f) / v, in which nothing cancels.
        in_variance = dict(zip(field.blocks, self._covariances @ d / self._deviations, strict=True))
        if field.white:
            in_tau = d.sum() - self._deviations @ (self._covariances @ d**2)
            in_variance |= dict.fromkeys(field.white, in_tau)
        return np.array(
            [
                math.fsum(
                    derivative * part.variance_derivative(self._values, name)
                    for part, derivative in in_variance.items()
                )
                + sum(
                    self._shape_derivative(j, name)
                    for j, part in enumerate(field.blocks)
                    if name in part.shape_names
                )
                for name in names
            ]
        )
