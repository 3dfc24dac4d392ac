"""The sparse system for all that a panel does not observe: gaps, noise and effects.

Given the cells x, the errors are e = L (x + noise or gaps) - effects = L x + G z. With Q their
precision, the mode of z solves (V G'Q G + P) z = -V G'Q L x. P is the prior precision of z without
its variance, which is in V, so that a variance may be zero. For a gap or a fixed effect P is
zero, and V is one. The determinant of the system is the factor by which z changes that of the
covariance; with fixed effects, by which it changes that of REML.

Where Q is dense it is a Schur complement, as in `Marginal`, and its other blocks come before z.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers
from arealfast.fields.core import (
    NUGGET,
    RHO_TIME,
    SITE_VARIANCE,
    Dependence,
    Filter,
    FilteredCovariance,
    Marginal,
    Observation,
    Polynomial,
    Singular,
    Values,
    Variable,
    ar1_logdet,
    ar1_precision,
    indicators,
)
from arealfast.linalg import Factor, Pencil


def _constant(matrix: sparse.sparray) -> Polynomial:
    return Polynomial([((), matrix)])


def _placing(places: Integers, size: int) -> Polynomial:
    """Return the matrix that picks these entries from a vector."""
    return _constant(indicators(places, size))


@dataclass(frozen=True, eq=False)
class System:
    dependence: Dependence
    periods: int
    counts: Integers
    """The number of observed rows in each cell."""
    has_nugget: bool
    ar1: bool
    of_sites: sparse.csr_array
    """The design of the sites' effects, which may have no columns."""
    of_periods: sparse.csr_array
    """That of the periods' fixed effects."""
    kind: str | None
    """"random" or "field", unless the sites' effects are fixed."""

    @cached_property
    def unseen(self) -> Integers:
        """The cells whose value is not known exactly."""
        return np.flatnonzero((self.counts == 0) | self.has_nugget)

    @cached_property
    def effects(self) -> sparse.csr_array:
        return sparse.hstack([self.of_sites, self.of_periods], format="csr")

    @property
    def size(self) -> int:
        """The length of z."""
        return len(self.unseen) + self.of_sites.shape[1] + self.of_periods.shape[1]

    @cached_property
    def _errors(self) -> Marginal:
        d = self.dependence
        return Marginal(replace(d, lag=None), Observation(d.variances.n), apart=bool(d.ma))

    @property
    def _blocks(self) -> int:
        return self._errors.size // self._errors.n if self.size else 1

    @property
    def _fields(self) -> int:
        return self.periods + (self.kind == "field")

    @property
    def powers(self) -> dict[Filter, int]:
        """The power of each filter's determinant in what the system's leaves out."""
        d = self.dependence
        powers = d.powers | (self._errors.powers if self.size else {})
        return {f: p * (self.periods if f is d.lag else self._fields) for f, p in powers.items()}

    @property
    def variance_power(self) -> int:
        """The same for |K|."""
        return self._fields * (self._blocks % 2)

    @property
    def _start(self) -> int:
        """Where z starts among the unknowns."""
        return (self._blocks - 1) * self._errors.n * self._fields

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        """The coefficients of the nugget and of the sites' variance in V."""
        noise, random = np.zeros((2, self.size))
        counts = self.counts[self.unseen]
        noise[: len(counts)] = (counts > 0) / np.maximum(counts, 1)
        random[len(counts) :][: self.of_sites.shape[1]] = self.kind is not None
        return noise, random

    def _design(self, size: int) -> Polynomial:
        """Return G, as it acts on all the unknowns."""
        cells, first = len(self.counts), self._start + len(self.unseen)
        design = -(_constant(self.effects) @ _placing(np.arange(first, size), size))
        if len(self.unseen) == 0:
            return design
        moved = _placing(self.unseen, cells).T @ _placing(np.arange(self._start, first), size)
        if lag := self.dependence.lag:
            moved = lag.polynomial().kron(Polynomial.diagonal(np.ones(self.periods))) @ moved
        return design + moved

    @cached_property
    def joint(self) -> Polynomial:
        """The J of `Marginal`, for the errors of all the cells."""
        if self.periods == 1:
            return self._errors.joint
        ones = Polynomial.diagonal(np.ones(self.periods))
        return self._errors.joint.kron(ar1_precision(self.periods) if self.ar1 else ones)

    @cached_property
    def matrix(self) -> Polynomial:
        size, joint = self._start + self.size, self._errors.joint
        hidden = (self._blocks - 1) * len(self.counts)
        design = self._design(size)
        if hidden:
            rows = np.arange(hidden + len(self.counts))
            design = _placing(rows[hidden:], len(rows)).T @ design
            design += _placing(rows[:hidden], len(rows)).T @ _placing(rows[:hidden], size)
        matrix = design.T @ (self.joint @ design)
        noise, random = (np.pad(scale, (self._start, 0)) for scale in self._scales)
        if not (self.has_nugget or self.kind):
            return matrix
        scale = Polynomial.diagonal(1.0 * (noise + random == 0))
        prior = Polynomial.diagonal((noise > 0) + random * (self.kind == "random"))
        if self.has_nugget:
            scale += Polynomial.diagonal(noise, Variable(NUGGET.name))
        if self.kind:
            scale += Polynomial.diagonal(random, Variable(SITE_VARIANCE.name))
        if self.kind == "field":
            own = _placing(np.append(np.arange(hidden, self._start), np.flatnonzero(random)), size)
            prior += own.T @ joint @ own
        return scale @ matrix + prior

    def _groups(self) -> Integers:
        """For positive pivots, a site's effect follows a cell in which it is seen.

        The periods' effects come last: on only some cells, other unknowns could stand in for them.
        """
        cells = np.arange(len(self.counts))
        entries = self.of_sites.tocoo()
        order = np.argsort(self.counts[entries.row], kind="stable")
        homes = np.empty(self.of_sites.shape[1], np.intp)
        homes[entries.col[order]] = entries.row[order]
        hidden = [cells] * (self._blocks - 1) + [homes] * (self._blocks - 1) * (
            self.kind == "field"
        )
        return np.concatenate([*hidden, self.unseen, homes, np.full(self.of_periods.shape[1], -1)])

    @cached_property
    def _pencils(self) -> list[Pencil]:
        return []

    def pencil(self, workers: int) -> Pencil:
        if not self._pencils:
            pencil = Pencil(
                list(self.matrix.terms.values()),
                symmetric=not (self._start or self.has_nugget or self.kind),
                groups=self._groups() if self._start else None,
                workers=workers,
            )
            self._pencils.append(pencil)
        return self._pencils[0]


class Solution(NamedTuple):
    """Each has the columns of the cells that were given."""

    dual: Floats
    """The cells times their precision, with any fixed effects projected out."""
    cells: Floats
    """Their conditional mean, without the nugget."""
    effects: Floats


class SystemAt:
    """A system at one value of the parameters. `errors` is `field` without its lag."""

    def __init__(
        self,
        system: System,
        values: Values,
        field: FilteredCovariance,
        errors: FilteredCovariance,
        workers: int,
    ) -> None:
        self.system, self.values, self.workers = system, values, workers
        self._lag, self._errors, self._n = field.lag, errors, field.variances.n
        self._nugget = values[NUGGET.name] if system.has_nugget else 0.0

    @cached_property
    def _factor(self) -> Factor:
        coefficients = self.system.matrix.coefficients(self.values)
        if (factor := self.system.pencil(self.workers).factor(coefficients, self.workers)) is None:
            raise Singular
        return factor

    @cached_property
    def _scale(self) -> Floats:
        """V."""
        noise, random = self.system._scales
        variance = self.values.get(SITE_VARIANCE.name, 0.0)
        return (noise + random == 0) + self._nugget * noise + variance * random

    def _of_periods(self) -> tuple[float, float]:
        """Return what the correlation of the periods adds to `logdet`, and its derivative."""
        if not self.system.ar1:
            return 0.0, 0.0
        value, derivative = ar1_logdet(self.system.periods, self.values[RHO_TIME.name])
        return -value * self._n * self.system._blocks, -derivative * self._n * self.system._blocks

    def logdet(self) -> float:
        """Return that of the cells' covariance, less the powers of the filters and of K."""
        return (self._factor.logdet if self.system.size else 0.0) + self._of_periods()[0]

    def gradient(self, names: list[str]) -> Floats:
        gradient = np.array([self._of_periods()[1] * (name == RHO_TIME.name) for name in names])
        if self.system.size:
            directions = [self.system.matrix.coefficients(self.values, name) for name in names]
            gradient += np.array(directions) @ self._factor.term_traces(self.workers)
        return gradient

    def _lagged(self, x: Floats, transpose: bool = False) -> Floats:
        if self._lag is None:
            return x
        return self._lag.times(x.reshape(self._n, -1), self.workers, transpose).reshape(x.shape)

    def _joint_times(self, hidden: Floats, e: Floats) -> tuple[Floats, Floats]:
        """Return J [hidden, e] in the same two parts. Without hidden blocks J is Q."""
        if not len(hidden):
            return hidden, self._precision_times(e)
        product = self.system.joint.times(self.values, np.vstack([hidden, e]))
        return product[: len(hidden)], product[len(hidden) :]

    def _precision_times(self, e: Floats) -> Floats:
        product = self._errors.precision_times(e.reshape(self._n, -1), self.workers)
        if self.system.ar1:
            time = ar1_precision(self.system.periods).matrix(self.values).toarray()
            product = time @ product.reshape(self._n, len(time), -1)
        return product.reshape(e.shape)

    def solve(self, x: Floats) -> Solution:
        """`x` is (cells, m), with the mean of each cell's rows, or zero if it has none."""
        system, unseen = self.system, self.system.unseen
        if not system.size:
            return Solution(self._lagged(self._precision_times(self._lagged(x)), True), x, x[:0])
        right = np.zeros((system._start + system.size, x.shape[1]))
        hidden, z = (system._blocks - 1) * len(x), right[system._start :]
        # Near a moving average's bound Q x is huge, and the solve would have to cancel it.
        right[:hidden], pull = self._joint_times(right[:hidden], self._lagged(x))
        right[:hidden] *= -1
        if len(unseen):
            z[: len(unseen)] = -self._lagged(pull, True)[unseen]
        z[len(unseen) :] = system.effects.T @ pull
        z *= self._scale[:, None]
        unknowns = self._factor.solve(right, workers=self.workers)
        z = unknowns[system._start :]
        cells, effects = x.copy(), z[len(unseen) :]
        cells[unseen] += z[: len(unseen)]
        if self._nugget:
            # The noise gives it without the cancellation in the errors.
            return Solution(z[: len(x)] * (system.counts / -self._nugget)[:, None], cells, effects)
        errors = self._lagged(cells) - system.effects @ effects
        pull = self._joint_times(unknowns[:hidden], errors)[1]
        return Solution(self._lagged(pull, True), cells, effects)

    def variances(self) -> tuple[Floats, Floats]:
        """Return those of `Solution.cells` and `Solution.effects` about the truth."""
        system, cells = self.system, np.zeros(len(self.system.counts))
        if not system.size:
            return cells, cells[:0]
        z = self._factor.inverse_diagonal(workers=self.workers)[system._start :] * self._scale
        cells[system.unseen] = z[: len(system.unseen)]
        return cells, z[len(system.unseen) :]
