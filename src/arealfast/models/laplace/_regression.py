"""The observed rows of a model, and their regression with no field, from which a search starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.fields.core import indicators
from arealfast.linalg import back_substitute, triangular_factor
from arealfast.models.laplace._families import Family

_MOST_STEPS = 200


@dataclass(frozen=True)
class Regression:
    """eta = base + basis gamma + Z f, where Z picks each row's cell of the field f.

    The coefficients are beta + transform gamma. A gamma of 1 moves a typical eta by `unit`.
    """

    family: Family
    base: Floats
    basis: Floats
    beta: Floats
    transform: Floats
    unit: float
    cells: Integers | None
    """None where the rows are the cells, in order."""
    cell_count: int

    @classmethod
    def of(
        cls, family: Family, X: Floats, offset: Floats, beta: Floats, cells: Integers | None, n: int
    ) -> Regression:
        """Center on the coefficients `beta` of `plain_fit`. There are `n` cells."""
        base, unit = offset + X @ beta, 1.0
        if family.is_gaussian:
            # A level far from zero must not cost the residuals their digits.
            family, base = replace(family, y=family.y - base), 0 * base
            unit = float(np.sqrt(np.mean(family.y**2)))
        transform = back_substitute(triangular_factor([X]), np.eye(len(beta)))
        transform *= unit * np.sqrt(len(X))
        return cls(family, base, X @ transform, beta, transform, unit, cells, n)

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        assert self.cells is not None
        return indicators(self.cells, self.cell_count).T

    def in_rows(self, f: Floats) -> Floats:
        """Return Z f."""
        return f if self.cells is None else f.take(self.cells, axis=0)

    def in_cells(self, x: Floats) -> Floats:
        """Return Z' x."""
        return x if self.cells is None else np.asarray(self._transposed @ x)


def _require_overlap(
    family: Family, X: Floats, step: Floats, names: Sequence[str], y_name: str
) -> None:
    """Refuse a direction in which the likelihood rises for ever (Albert and Anderson 1984)."""
    moves, signs = X @ step, family.extremes()
    size = np.abs(moves).max()
    if size > 0 and np.where(signs == 0, np.abs(moves), -signs * moves).max() < 1e-7 * size:
        shares = np.abs(step) * np.abs(X).max(axis=0)
        listed = ", ".join(map(repr, np.compress(shares > 1e-3 * shares.max(), names).tolist()))
        raise InputError(
            f"There is complete or quasi-complete separation: {listed} can pick out "
            f"{np.count_nonzero(np.abs(moves) > 1e-4 * size)} rows in which {y_name} is 0"
            f"{' or all its trials' * bool(signs.max() > 0)}, so the likelihood rises without end "
            "as a coefficient grows. Remove that regressor, or merge that category with another."
        )


def plain_fit(
    family: Family, X: Floats, offset: Floats, names: Sequence[str], y_name: str
) -> Floats:
    """Return beta without a field or overdispersion, by iteratively reweighted least squares."""
    k, eta = X.shape[1], family.linked()
    beta, deviance, lead = np.zeros(k), np.inf, eta - offset
    for _ in range(_MOST_STEPS):
        score, weight = family.score_and_weight(eta, float(family.is_gaussian))
        triangle = triangular_factor([X], np.sqrt(weight + 1e-14 * weight.mean()))
        inverse = back_substitute(triangle, np.eye(k))
        step = inverse @ ((score + weight * lead) @ X @ inverse)
        if deviance < np.inf and not family.is_gaussian:
            _require_overlap(family, X, step, names, y_name)
        for _ in range(50):
            moved = offset + X @ (beta + step)
            with np.errstate(over="ignore", invalid="ignore"):
                lower = family.half_deviances(moved, float(family.is_gaussian)).sum()
            if lower < deviance * (1 + 1e-9) + 1e-9:
                break
            step /= 2
        is_done = deviance < np.inf and (family.is_gaussian or np.abs(moved - eta).max() < 1e-3)
        beta, eta, deviance, lead = beta + step, moved, lower, 0 * lead
        if is_done:
            break
    return beta
