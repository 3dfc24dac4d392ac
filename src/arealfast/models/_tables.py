"""What the fits of many responses share: the costly functions of rho, as tables."""

from __future__ import annotations

import numpy as np

from arealfast import linalg
from arealfast._types import Floats
from arealfast.linalg import PanelTable, Resolvent, back_substitute, triangular_factor

_ASYMMETRY_TOLERANCE = 1e-3


class Tables:
    """For the filter I - c W, with G = W (I - c W)^-1 and errors of variances K.

    Each method gives NaN where its table has no panel, and the caller must compute the value.
    """

    def __init__(self, resolvent: Resolvent, variances: Floats, X: Floats) -> None:
        self._resolvent, self._variances, self._X = resolvent, variances, X
        self._logdets = PanelTable(resolvent, resolvent.interior_logdet, 16, 1e-9)
        self._asymmetries = PanelTable(
            resolvent, self._compute_asymmetries, 8, _ASYMMETRY_TOLERANCE, width=2
        )
        self._shifts = PanelTable(resolvent, self._compute_shifts, 14, 1e-7, 2 * X.shape[1] ** 2)
        self._X_triangle = triangular_factor([X], variances**-0.5) if X.size else np.empty((0, 0))

    def logdets(self, cs: Floats, workers: int | None, derivative: int = 0) -> Floats:
        """Return log|I - c W|, or a derivative, for rows of values that lie close together."""
        return self._logdets.values(cs, workers, derivative)[..., 0]

    def _compute_asymmetries(self, cs: Floats, workers: int | None) -> Floats:
        slopes, curvatures = (self.logdets(cs[:, None], workers, order)[:, 0] for order in (1, 2))
        # No fit has less information on c than this, whatever its mean.
        least = np.maximum(-2 * curvatures - 2 * slopes**2 / self._resolvent.n, 1e-300)
        if not np.isfinite(least).all():
            return np.full((len(cs), 2), np.nan)
        found = [
            linalg.asymmetries(self._resolvent, [c], self._variances, [tolerance], workers)
            for c, tolerance in zip(cs, linalg.SE_TOLERANCE * least, strict=True)
        ]
        values, errors = np.array([(value[0, 0], error[0]) for value, error in found]).T
        return np.column_stack([values, np.full(len(cs), errors.max())])

    def asymmetry(self, c: float, workers: int | None) -> tuple[float, float]:
        """Return what `linalg.asymmetries` does, for one value, with the table's error added."""
        value, error = self._asymmetries.values(np.array([[c]]), workers).ravel().tolist()
        return value, error + _ASYMMETRY_TOLERANCE * abs(value)

    def _compute_shifts(self, cs: Floats, workers: int | None) -> Floats:
        k, scale = self._X.shape[1], self._variances**-0.5
        basis = self._X @ back_substitute(self._X_triangle, np.eye(k))
        lagged, rows = self._resolvent.matrix @ basis, []
        for c in cs:
            shifts = self._resolvent.factor(c, workers).solve(lagged, workers=workers)
            triangle = triangular_factor([basis, shifts], scale, workers)
            left = triangle[k:, k:]
            rows.append([back_substitute(triangle[:k, :k], triangle[:k, k:]), left.T @ left])
        return np.reshape(rows, (len(cs), -1))

    def shift(self, c: float, beta: Floats, workers: int | None) -> tuple[Floats, float]:
        """Regress G X beta on X. Return the coefficients and the residual sum of squares."""
        fitted, left = self._shifts.values(np.array([[c]]), workers).reshape(2, len(beta), -1)
        in_basis = self._X_triangle @ beta
        squares = float(in_basis @ left @ in_basis)
        # A mean that G nearly reproduces leaves a remainder below the table's accuracy.
        if not squares > 1e-3 * np.abs(in_basis) @ np.abs(left) @ np.abs(in_basis):
            return beta, np.nan
        return back_substitute(self._X_triangle, fitted @ in_basis), squares
