"""The spatial residual at new places, given its values at the observed ones."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve_triangular

from arealfast._kernels import bayes as kernels
from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.bayes import _places

Correlation = tuple[int, float, float]
"""The smoothness, the range, and the nugget as a multiple of sigma2."""

_ENTRIES_AT_ONCE = 1 << 21


class ExactKriging:
    """Conditions on all the observations."""

    def __init__(self, observed: Floats, new: Floats, joint: bool) -> None:
        n, m = len(observed), len(new)
        require_memory(
            8 * (n * n + joint * (2 * n * m + 4 * m * m)),
            f"Prediction at {m:,} places from {n:,} sites",
            "Use joint=False, or fit the model with neighbors=15.",
        )
        self.used: Integers = np.arange(n)
        self._observed, self._new, self._joint = observed, new, joint

    def draw(self, correlation: Correlation, residuals: Floats, noise: Floats) -> Floats:
        """Turn residuals (used, k) and white noise (m, k), in units of sigma, into draws (m, k)."""
        nugget = correlation[2]
        matrix = kernels.correlations(self._observed, self._observed, correlation).T
        matrix[np.diag_indices_from(matrix)] += nugget
        root = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        whitened = linalg.solve_triangular(root, residuals, lower=True, check_finite=False)
        draws = np.empty_like(noise)
        step = len(noise) if self._joint else max(_ENTRIES_AT_ONCE // len(root), 1)
        for first in range(0, len(noise), step):
            rows = slice(first, first + step)
            cross = kernels.correlations(self._new[rows], self._observed, correlation).T
            loadings = linalg.solve_triangular(
                root, cross, lower=True, overwrite_b=True, check_finite=False
            )
            draws[rows] = loadings.T @ whitened
            if self._joint:
                draws += self._correlated(correlation, loadings, noise)
            else:
                variances = 1 + nugget - np.einsum("ij,ij->j", loadings, loadings)
                draws[rows] += np.sqrt(variances.clip(min=0))[:, None] * noise[rows]
        return draws

    def _correlated(self, correlation: Correlation, loadings: Floats, noise: Floats) -> Floats:
        covariance = kernels.correlations(self._new, self._new, correlation)
        covariance -= loadings.T @ loadings
        covariance[np.diag_indices_from(covariance)] += correlation[2]
        # Pivoting copes with places that repeat, or that lie on an observed one.
        root, pivots, rank, _ = linalg.lapack.dpstrf(covariance.T, lower=True, overwrite_a=True)
        draws = np.empty_like(noise)
        draws[pivots - 1] = np.tril(root[:, :rank]) @ noise[:rank]
        return draws


class NeighborKriging:
    """Conditions on the nearest observations and, for joint draws, on earlier new places."""

    def __init__(
        self, observed: Floats, new: Floats, joint: bool, width: int, workers: int
    ) -> None:
        n, m = len(observed), len(new)
        self._order = _places.nearby_order(new)
        if joint:
            self._order = self._order[_places.coarse_to_fine(m)]
            together = np.concatenate([observed, new[self._order]])
            neighbors = _places.earlier_neighbors(together, n, width, workers)
        else:
            neighbors = _places.nearest(observed, new[self._order], width, workers)
        self.used: Integers = np.unique(neighbors[neighbors < n])
        numbers = np.arange(n + m, dtype=np.int32) - np.int32(n - len(self.used))
        numbers[self.used] = np.arange(len(self.used))
        self._neighbors = numbers[neighbors]
        self._places = np.concatenate([observed[self.used], new[self._order]])
        self._joint, self._workers = joint, workers

    def draw(self, correlation: Correlation, residuals: Floats, noise: Floats) -> Floats:
        """Turn residuals (used, k) and white noise (m, k), in units of sigma, into draws (m, k)."""
        weights, variances = kernels.kriging_weights(
            self._places, self._neighbors, correlation, self._workers
        )
        m, width = weights.shape
        starts = np.arange(m + 1, dtype=np.int32 if weights.size < 2**31 else np.int64) * width
        matrix = sparse.csr_array(
            (weights.ravel(), self._neighbors.ravel(), starts),
            shape=(m, len(self._places)),
        )
        ordered = matrix @ np.concatenate([residuals, np.zeros_like(noise)])
        ordered += np.sqrt(variances.clip(min=0))[:, None] * noise
        if self._joint:
            system = sparse.eye_array(m, format="csr") - matrix[:, len(residuals) :]
            ordered = spsolve_triangular(system, ordered, unit_diagonal=True)
        draws = np.empty_like(noise)
        draws[self._order] = ordered
        return draws
