"""Exact moments of sums over links, under random permutation of the data.

Cliff and Ord's variances subtract the squared mean from a second moment. The same numbers come
here from Mantel's statistic split into a site effect and a pair effect, which are uncorrelated.
That form has nothing to cancel, and also covers self-links and three sites.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from arealfast._types import Floats

TIE = 1e-12
"""Numbers closer than this, relative to the terms that they sum, differ only by rounding."""


def unless_rounding(value: Any, magnitude: Any) -> Any:
    """Return a difference that cannot be negative, or zero where it is only rounding."""
    return np.where(value > TIE * magnitude, value, 0.0)


def standardized(y: Floats) -> tuple[Floats, float]:
    """Return y, which varies and is at most about 1, with mean 0 and variance 1; and its sd."""
    z = y - y[0]  # removes a large mean without rounding
    z -= z.mean()
    deviation = float(np.sqrt(np.square(z).mean()))
    return z / deviation, deviation


@dataclass(frozen=True)
class GraphSums:
    """What the moments need of the weights, with u_ij = w_ij + w_ji for i != j."""

    n: int
    between: float
    """The sum of the weights, without self-links."""
    trace: float
    reach: float
    """The largest sum of absolute weights at a site, in and out."""
    product_effects: float
    """The sum of squared site effects on sum(w_ij z_i z_j)."""
    difference_effects: float
    pair_effects: float
    """The sum of squares of u / 2 after removing its mean and site effects."""

    @classmethod
    def of(cls, totals: Floats, squares: float, reach: float, diagonal: Floats) -> Self:
        """Summarise the row sums of u, the sum of its squares, and the self-links."""
        n, between = len(totals), float(totals.sum()) / 2
        spread = totals - 2 * between / n
        effects = np.square(diagonal - diagonal.mean() - spread / (n - 2)).sum()
        spread_squares = np.square(spread).sum()
        pair_effects = squares / 4 - between**2 / (n * (n - 1)) - spread_squares / (2 * (n - 2))
        noise = TIE * n * reach**2
        return cls(
            n,
            between,
            float(diagonal.sum()),
            reach,
            float(unless_rounding(effects, noise / (n - 2) ** 2)),
            float(unless_rounding(spread_squares, noise)) * (n / (n - 2)) ** 2,
            float(unless_rounding(pair_effects, squares)),
        )

    @property
    def total(self) -> float:
        return self.between + self.trace

    def product_moments(self, kurtosis: Floats) -> tuple[float, Floats]:
        """Return the mean and variance of sum(w_ij z_i z_j) / sum(z^2)."""
        mean = (self.trace - self.between / (self.n - 1)) / self.n
        return mean, self._variance(kurtosis, self.product_effects, self.pair_effects)

    def difference_moments(self, kurtosis: Floats) -> tuple[float, Floats]:
        """Return the mean and variance of sum(w_ij (z_i - z_j)^2) / sum(z^2)."""
        mean = 2 * self.between / (self.n - 1)
        return mean, self._variance(kurtosis, self.difference_effects, 4 * self.pair_effects)

    def join_moments(self, members: int) -> tuple[float, Floats]:
        """Return the mean and variance of sum(w_ij x_i x_j) off the diagonal, for x of 0 and 1."""
        n, squares = self.n, members * (self.n - members) / self.n
        by_site = self.difference_effects * ((members - 1) / n) ** 2 * squares / (n - 1)
        by_pair = self._variance(binary_kurtosis(members, n), 0, self.pair_effects) * squares**2
        return self.between * members * (members - 1) / (n * (n - 1)), by_site + by_pair

    def _variance(self, kurtosis: Floats, site_effects: float, pair_effects: float) -> Floats:
        n = self.n
        data_sites = unless_rounding(kurtosis - 1, 1) / n
        variance = site_effects * data_sites / (n - 1)
        if n > 3:
            data_pairs = 1 - kurtosis / n - 1 / (n * (n - 1)) - 2 * data_sites / (n - 2)
            variance = variance + 2 * pair_effects * unless_rounding(data_pairs, 1) / (n * (n - 3))
        return variance


def normal_kurtosis(n: int) -> float:
    """Return the mean kurtosis of a normal sample. Variances are linear in the kurtosis."""
    return 3 * (n - 1) / (n + 1)


def binary_kurtosis(members: int, n: int) -> Floats:
    return np.asarray(n**2 / (members * (n - members)) - 3)
