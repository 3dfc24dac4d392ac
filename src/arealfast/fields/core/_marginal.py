"""The covariance S of what is observed of a field, which a nugget or gaps make dense.

The precision of the field is the Schur complement of the last block of a sparse matrix J. With O
marking the observed sites, S^-1 and log|S| come from J and one more sparse system:

- with a nugget tau, J with its observed rows times tau, plus O;
- with none, J without its observed rows and columns.

J is usually the precision itself. Where that would be dense, J keeps the filters apart: each step
X -> F' X^-1 F of the precision adds a block, as in [[X, -F], [F', 0]]. With each site's unknowns
eliminated in turn, every pivot is then a ratio of squared minors, and so positive.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from operator import matmul
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers
from arealfast.fields.core import _entries
from arealfast.fields.core._covariance import Covariance
from arealfast.fields.core._dependence import Dependence
from arealfast.fields.core._filtered import FilteredCovariance
from arealfast.fields.core._observation import Observation
from arealfast.fields.core._operators import Singular, by_site, require_finite_result
from arealfast.fields.core._parameter import NUGGET, Values
from arealfast.fields.core._polynomial import Polynomial, Variable
from arealfast.linalg import Factor, Pencil, Solver, canonical, identity, row_of_entries, scaled

_TAU = Variable(NUGGET.name)


class Marginal:
    """J and the system, for all values of the parameters. `apart` never multiplies filters out."""

    def __init__(
        self, dependence: Dependence, observation: Observation, apart: bool = False
    ) -> None:
        self.dependence, self.observation, self.n = dependence, observation, observation.n
        matrices = [W for filter in dependence.powers for W in filter.matrices]
        self.is_apart = dependence.conditional is None and (
            apart or any(_entries.has_hubs(W) or _entries.has_hubs(W.T) for W in matrices)
        )
        self.holds_nugget = bool(dependence.ma and not self.is_apart and observation.has_nugget)
        """Whether J is that of the field and its nugget together."""
        self.scales_rows = observation.has_nugget and not self.holds_nugget
        self.factors = self._factors()
        """Their product is J."""
        self.size = self.factors[0].size
        self.observed = self.padded(observation.masked(np.ones(self.n)))
        self.unknowns = np.flatnonzero(self.scales_rows | (self.observed == 0))
        """The rows of J that the system has."""
        self._pencil: Pencil | None = None
        self.powers = {f: 0 if f is dependence.ma else p for f, p in dependence.powers.items()}
        """The power of each filter's determinant in 1 / |J|."""
        self.has_variances = self.size // self.n % 2 == 1
        """Whether |K| is a factor of 1 / |J| too."""

    def _factors(self) -> list[Polynomial]:
        d, ones = self.dependence, Polynomial.diagonal(np.ones(self.n))
        K, inverse = d.variance_polynomial(1), d.variance_polynomial(-1)
        if d.conditional:
            return [inverse, d.conditional.polynomial()]
        filters = [f.polynomial() for f in (d.ar, d.lag) if f] or [ones]
        if not (d.ma or self.is_apart):
            return [*(F.T for F in reversed(filters)), inverse, *filters]
        first, steps = K, [filters[0], *(step for F in filters[1:] for step in (ones, F))]
        if d.ma and self.is_apart:
            first, steps = inverse, [d.ma.polynomial().T, *steps]
        elif d.ma:
            first = self._filtered_covariance(d.ma.polynomial(), filters[0])
        blocks = {(0, 0): first}
        for k, F in enumerate(steps):
            blocks |= {(k, k + 1): -F, (k + 1, k): F.T}
        return [Polynomial.of_blocks(blocks, len(steps) + 1)]

    def _filtered_covariance(self, M: Polynomial, A: Polynomial) -> Polynomial:
        """Return the covariance of A y, which is sparse."""
        covariance = M @ self.dependence.variance_polynomial(1) @ M.T
        if self.holds_nugget:
            covariance += A @ Polynomial.diagonal(np.ones(self.n), _TAU) @ A.T
        return covariance

    def sparse_covariance(self) -> Polynomial | None:
        """Return S with ones for the missing sites, if it is sparse: for a moving average."""
        if self.dependence.ma is None or self.dependence.ar or self.is_apart:
            return None
        marks = self.observed[-self.n :]
        seen, ones = Polynomial.diagonal(marks), Polynomial.diagonal(np.ones(self.n))
        whole = self._filtered_covariance(self.dependence.ma.polynomial(), ones)
        return seen @ whole @ seen + Polynomial.diagonal(1 - marks)

    @cached_property
    def apart(self) -> Marginal:
        """The same, with the filters kept apart."""
        return self if self.is_apart else Marginal(self.dependence, self.observation, True)

    @cached_property
    def joint(self) -> Polynomial:
        """J."""
        return reduce(matmul, self.factors)

    @cached_property
    def system(self) -> Polynomial:
        if self.scales_rows:
            rows = Polynomial.diagonal(self.observed, _TAU) + Polynomial.diagonal(1 - self.observed)
            return rows @ self.joint + Polynomial.diagonal(self.observed)
        chosen = Polynomial([((), identity(self.size)[self.unknowns])])
        return reduce(matmul, self.factors, chosen) @ chosen.T

    @property
    def is_symmetric(self) -> bool:
        """Whether the system is."""
        is_complete = self.observation.observed is None
        if self.scales_rows:
            return self.size == self.n and is_complete
        return self.size == self.n or (self.size == 2 * self.n and is_complete)

    def padded(self, x: Floats) -> Floats:
        """Return a vector of the sites as one of the system, in which they come last."""
        if self.size == self.n:
            return x
        return np.concatenate([np.zeros((self.size - self.n, *x.shape[1:])), x])

    def pencil_of(
        self,
        terms: Sequence[Any],
        symmetric: bool,
        workers: int,
        rows: Integers | None = None,
        analysis: Any = None,
    ) -> Pencil:
        """Return a pencil on these `rows` of J, or on all, which eliminates site by site."""
        sites, groups = (np.arange(self.size) if rows is None else rows) % self.n, None
        if np.any(sites[1:] <= sites[:-1]):
            sites, groups = np.unique(sites, return_inverse=True)
        coordinates = self.dependence.coordinates
        return Pencil(
            terms,
            symmetric=symmetric,
            coordinates=None if coordinates is None else coordinates[sites],
            groups=groups,
            analysis=analysis,
            workers=workers,
        )

    def pencil(self, workers: int) -> Pencil:
        """Return that of the system."""
        if self._pencil is None:
            terms, d = list(self.system.terms.values()), self.dependence
            # With a nugget and one filter, the pattern is the filter's or its square's.
            lone = d.ar or d.lag or d.conditional
            lone = lone if len(d.powers) == 1 and self.scales_rows and not self.is_apart else None
            known = lone and (lone.analysis(workers) if d.conditional else lone.squared_analysis)
            self._pencil = self.pencil_of(terms, self.is_symmetric, workers, self.unknowns, known)
            if lone and not known:
                lone.squared_analysis = self._pencil.analysis
        return self._pencil

    def at(self, values: Values, field: FilteredCovariance | None = None) -> MarginalCovariance:
        """`field` is the dependence at these values, if that exists already."""
        return MarginalCovariance(self, values, field or self.dependence.at(values))


class MarginalCovariance(Covariance):
    """S at one value of the parameters. Rows that are not observed are ignored, and zero."""

    noise_vectors = 2

    def __init__(self, marginal: Marginal, values: Values, field: FilteredCovariance) -> None:
        self.marginal, self.values, self.field = marginal, values, field
        self._masked, self._n = marginal.observation.masked, marginal.n
        self.nugget = values[NUGGET.name] if marginal.observation.has_nugget else 0.0
        self._kept: Factor | None = None

    def _factor(self, workers: int) -> Factor:
        if self._kept is None:
            coefficients = self.marginal.system.coefficients(self.values)
            self._kept = self.marginal.pencil(workers).factor(coefficients, workers=workers)
        if self._kept is None:
            raise Singular
        return self._kept

    def _solver(self, workers: int) -> Solver:
        return self._factor(workers)

    def _inverse_diagonal(self, rows: Integers, workers: int) -> Floats:
        return self._factor(workers).inverse_diagonal(workers)[rows]

    @cached_property
    def _joint(self) -> sparse.csr_array:
        return self.marginal.joint.matrix(self.values)

    def _joint_times(self, x: Floats, workers: int) -> Floats:
        # The filters in turn keep digits that their product loses near a bound.
        return self.field.precision_times(x, workers) if len(x) == self._n else self._joint @ x

    def _unknowns(self, r: Floats, workers: int) -> Floats:
        """Return the solution of J x = S^-1 r, whose last block is the field given r."""
        marginal, factor = self.marginal, self._solver(workers)
        x = marginal.padded(self._masked(r))
        if marginal.scales_rows:
            return factor.solve(x, workers=workers)
        pull = self._joint_times(x, workers)[marginal.unknowns]
        x[marginal.unknowns] = -factor.solve(pull, workers=workers)
        return x

    def _solved(self, unknowns: Floats, workers: int) -> Floats:
        return require_finite_result(self._masked(self._joint_times(unknowns, workers)[-self._n :]))

    def precision_times(self, x: Floats, workers: int) -> Floats:
        return self._solved(self._unknowns(x, workers), workers)

    def whitened(self, r: Floats, workers: int) -> tuple[list[Floats], Floats]:
        """Return blocks whose squares add up to r' S^-1 r, if the field has any, and S^-1 r.

        They are the innovations and the noise that explain r best. Near a bound they keep digits
        that the product r' (S^-1 r) loses.
        """
        x, marginal, lag = self._unknowns(r, workers), self.marginal, self.field.lag
        solved, u = self._solved(x, workers), x[-self._n :]
        if marginal.dependence.ma:
            innovations = x[: self._n] if marginal.is_apart else None
        elif marginal.is_apart:
            innovations = x[: self._n] * by_site(self.field.variances.values, r)
        else:
            innovations = self.field.innovations(lag.times(u, workers) if lag else u, workers)
        if innovations is None:
            return [], solved
        blocks = [innovations / by_site(self.field.variances.root, r)]
        if self.nugget:
            noise = solved * self.nugget if marginal.is_apart else self._masked(r - u)
            blocks.append(noise / self.nugget**0.5)
        return blocks, solved

    def covariance_times(self, x: Floats, workers: int) -> Floats:
        x = self._masked(x)
        return self._masked(self.field.covariance_times(x, workers)) + self.nugget * x

    def derivative_times(self, names: Sequence[str], x: Floats, workers: int) -> list[Floats]:
        """Multiply by the derivative in each parameter."""
        x, others = self._masked(x), [name for name in names if name != NUGGET.name]
        products = iter(self.field.derivative_times(others, x, workers) if others else ())
        return [self._masked(next(products)) if name in others else x for name in names]

    def conditional_times(self, x: Floats, workers: int) -> Floats:
        """Multiply by the field's covariance given the data, for a precision with gaps alone."""
        product, missing = np.zeros(x.shape), self.marginal.unknowns
        product[missing] = self._factor(workers).solve(x[missing], workers=workers)
        return product

    def kriged(self, r: Floats, workers: int) -> Floats:
        """Return the mean of the missing sites, given r at the observed ones."""
        return self._unknowns(r, workers)[-self._n :][self.marginal.observation.missing]

    def kriging_variances(self, workers: int) -> Floats:
        """Return the variance of the missing sites, nugget included, given the observed ones."""
        marginal = self.marginal
        places = marginal.size - self._n + marginal.observation.missing
        rows = np.searchsorted(marginal.unknowns, places)
        return self._inverse_diagonal(rows, workers) + self.nugget * marginal.scales_rows

    def rounding(self, workers: int) -> float:
        """Measure the relative error of a solve, by the step that would refine it."""
        system = self.marginal.system
        try:
            solve = partial(self._solver(workers).solve, workers=workers)
        except Singular:
            return np.inf
        x = solve(b := np.random.default_rng(0).standard_normal(len(self.marginal.unknowns)))
        return float(np.abs(solve(b - system.times(self.values, x))).max() / np.abs(x).max())

    def system_logdet(self, workers: int) -> float:
        """Return log|S| + log|J|. The latter is a sum over the filters."""
        return self._solver(workers).logdet

    def system_gradient(self, names: Sequence[str], workers: int) -> Floats:
        """Return the derivatives of `system_logdet`, from the selected inverse."""
        directions = [self.marginal.system.coefficients(self.values, name) for name in names]
        return np.array(directions) @ self._factor(workers).term_traces(workers)

    def logdet(self, workers: int) -> float:
        marginal, field = self.marginal, self.field
        filters = zip(marginal.powers.values(), field.filters, strict=True)
        total = sum(power * filter.logdet(workers) for power, filter in filters if power)
        return self.system_logdet(workers) + total + marginal.has_variances * field.variances.logdet

    def colored(self, noise: Floats, workers: int) -> Floats:
        return self._masked(self.field.colored(noise[:1], workers) + self.nugget**0.5 * noise[1])

    def covariance_entries(self, wanted: sparse.csr_array, workers: int) -> Floats:
        on_diagonal = wanted.indices == row_of_entries(wanted)
        return self.field.covariance_entries(wanted, workers) + self.nugget * on_diagonal

    def precision_entries(self, wanted: sparse.csr_array, workers: int) -> Floats:
        """S^-1 is O J C^-1 O for a system C with scaled rows, and else O (J - J C^-1 J) O."""
        marginal, J, seen = self.marginal, self._joint, self.marginal.observed
        empty = sparse.csr_array((marginal.size - self._n,) * 2)
        wanted = canonical(sparse.block_diag([empty, wanted], format="csr"))
        if marginal.scales_rows:
            left, right = scaled(J, seen), scaled(identity(len(seen)), seen)
            direct = np.zeros(wanted.nnz)
        else:
            left, right = scaled(-J, seen, 1 - seen), scaled(J.T.tocsr(), seen, 1 - seen)
            direct = _entries.stored_entries(canonical(J.copy()), wanted, workers)
        left, right = canonical(left.copy()), canonical(right.copy())
        behind = _entries.entries_behind(left, right, wanted)
        if behind.nnz == 0:
            return direct
        # Ones stand in for the rows that the system lacks.
        chosen = identity(marginal.size)[marginal.unknowns]
        lacking = identity(marginal.size) - chosen.T @ chosen
        terms = [lacking + chosen.T @ marginal.system.matrix(self.values) @ chosen, behind]
        pencil = marginal.pencil_of(terms, marginal.is_symmetric, workers)
        if (factor := pencil.factor([1.0, 0.0], workers=workers)) is None:
            raise Singular
        return direct + _entries.flanked_entries(left, factor, behind, right, wanted, workers)
