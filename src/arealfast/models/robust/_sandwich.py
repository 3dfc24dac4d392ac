"""Covariances of the form R^-1 (B' Omega B) R^-T, where residuals stand in for errors in Omega.

B is the orthonormal basis of a regression, and B times its residuals are the scores. The forms are
those of MacKinnon and White (1985), Cameron, Gelbach and Miller (2011), and Conley (1999).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._types import Floats, Integers
from arealfast.fields.core import indicators
from arealfast.models.robust._least_squares import LeastSquares

# A row of more leverage than this is fitted exactly, but for rounding.
_MOST_LEVERAGE = 1 - 1e-10


@dataclass(frozen=True)
class Sandwich:
    """A covariance of a fit's coefficients that replaces the inverse information."""

    cov_type: str
    description: str
    covariance: Floats
    """Of beta and, in a fit by GMM, then the spatial parameters."""

    def root(self, k: int, lags: int) -> Floats:
        """Return a square root of the covariance of beta, given the parameters of the lag."""
        V = self.covariance[: k + lags, : k + lags]
        given, scale = (
            V[:k, :k] - V[:k, k:] @ np.linalg.solve(V[k:, k:], V[k:, :k]),
            np.sqrt(V.diagonal()[:k, None]),
        )
        values, vectors = np.linalg.eigh(given / scale / scale.T)
        return np.asarray(scale * vectors * np.sqrt(values.clip(min=0)))


@dataclass(frozen=True)
class CovType:
    """What a user chose with `cov_type`, `groups` and `kernel`."""

    name: str
    degrees: int
    """The number of rows, less that of fixed effects."""
    describe_row: Callable[[int], str]
    codes: tuple[Integers, ...] = ()
    """Each row's cluster, from 0, in one grouping or two; or its site in the kernel."""
    kernel: sparse.csr_array | None = None
    absorbed_leverages: Floats | float = 0.0
    """What fixed effects add to each row's leverage."""

    @property
    def description(self) -> str:
        if self.name == "cluster":
            return " and ".join(f"{codes.max() + 1:,}" for codes in self.codes) + " clusters"
        return "spatial HAC" if self.name == "HAC" else self.name

    def sandwich(self, regression: LeastSquares, names: Sequence[str]) -> Sandwich:
        covariance = regression.root @ self._meat(regression) @ regression.root.T
        least = 0.0
        if self.codes:
            # The scores sum to zero, and so may those of each cluster, which leaves only rounding.
            least = 1e-12 * np.mean(regression.residuals**2) * (regression.root**2).sum(axis=1)
        if np.any(negative := covariance.diagonal() < least):
            remedy = (
                "Use a kernel that falls to zero with distance, such as a triangular one, and a "
                "bandwidth well below the size of the map."
                if self.name == "HAC"
                else "Cluster by one grouping only, with more clusters than this."
            )
            raise InputError(
                f"cov_type={self.name!r} gives {names[int(negative.argmax())]!r} a zero or "
                f"negative variance. {remedy}"
            )
        return Sandwich(self.name, self.description, (covariance + covariance.T) / 2)

    def _meat(self, regression: LeastSquares) -> Floats:
        basis, n = regression.basis, len(regression.residuals)
        scores, degrees = basis * regression.residuals[:, None], self.degrees - basis.shape[1]
        if self.kernel is not None:
            totals = indicators(self.codes[0], self.kernel.shape[0]).T @ scores
            own = (1 - self.kernel.diagonal())[:, None] * totals
            return np.asarray(totals.T @ (self.kernel @ totals + own))
        if self.name == "cluster":
            return self._between_clusters(scores) * (n - 1) / degrees
        if self.name in ("HC2", "HC3"):
            scores /= (1 - self._leverages(basis))[:, None] ** (1 if self.name == "HC3" else 0.5)
        return scores.T @ scores * (n / degrees if self.name == "HC1" else 1)

    def _leverages(self, basis: Floats) -> Floats:
        leverages: Floats = np.einsum("ij,ij->i", basis, basis) + self.absorbed_leverages
        if leverages.max(initial=0) > _MOST_LEVERAGE:
            raise InputError(
                f"A coefficient rests on {self.describe_row(int(leverages.argmax()))} alone, so "
                f"{self.name} would divide by zero. Remove that regressor, or that row if it has a "
                'fixed effect to itself, or use cov_type="HC1".'
            )
        return leverages

    def _between_clusters(self, scores: Floats) -> Floats:
        def one_way(codes: Integers) -> Floats:
            totals: Floats = indicators(codes, count := int(codes.max()) + 1).T @ scores
            return totals.T @ totals * (count / (count - 1))

        if len(self.codes) == 1:
            return one_way(self.codes[0])
        first, second = self.codes
        both = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
        return one_way(first) + one_way(second) - one_way(both)
