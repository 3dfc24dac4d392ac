"""Exact moments of sums over links, under random permutation of the data within groups.

Cliff and Ord's variances subtract the squared mean from a second moment. The same numbers come
here from Mantel's statistic split into a site effect and a pair effect, which are uncorrelated.
That form has nothing to cancel, and also covers self-links and the smallest groups. No link joins
two groups, so their sums are independent, and means and variances add up.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from arealfast._types import Floats
from arealfast.explore._sums._groups import Groups

TIE = 1e-12
"""Numbers closer than this, relative to the terms that they sum, differ only by rounding."""


def unless_rounding(value: Any, magnitude: Any) -> Any:
    """Return a difference that cannot be negative, or zero where it is only rounding."""
    return np.where(value > TIE * magnitude, value, 0.0)


def over(value: Any, divisor: Any) -> Any:
    """Divide, for terms that vanish where the divisor is not positive, as in too small a group."""
    return value / np.where(divisor > 0, divisor, np.inf)


def standardized(y: Floats, groups: Groups) -> tuple[Floats, float]:
    """Return y, which varies and is at most about 1, centered and with variance 1; and its sd."""
    z = groups.centered(y)
    deviation = float(np.sqrt(np.square(z).mean()))
    return z / deviation, deviation


def site_effects(totals: Floats, groups: Groups) -> Floats:
    """Return a, in the least-squares fit (w_ij + w_ji) / 2 = mean + a_i + a_j off the diagonal."""
    return (totals - groups.means(totals)) * groups.at_sites(over(0.5, groups.sizes - 2))


@dataclass(frozen=True)
class GraphSums:
    """What the moments need of the weights. Each array has a value for each group.

    With a from `site_effects`, and d the self-links less their mean:
    """

    sizes: Floats
    between: Floats
    """The sum of the weights, without self-links."""
    trace: Floats
    site_effects: Floats
    """sum(a^2)"""
    self_effects: Floats
    """sum(d^2)"""
    product_effects: Floats
    """sum((d - 2 a)^2): the site effects on sum(w_ij z_i z_j)."""
    pair_effects: Floats
    """The sum of squared residuals of the fit of a."""
    reach: float
    """The largest sum of absolute weights at a site, in and out."""

    @classmethod
    def of(
        cls, totals: Floats, squares: Any, reach: float, diagonal: Floats, groups: Groups
    ) -> Self:
        """Summarize u_ij = w_ij + w_ji, i != j: its row sums, and each group's sum of squares."""
        n, between = groups.sizes, groups.sums(totals) / 2
        a, noise = site_effects(totals, groups), TIE * n * (reach / np.maximum(n - 2, 1)) ** 2
        by_site = groups.sums(a * a)
        trace, by_self, by_product = 0 * n, 0 * n, 4 * by_site
        if diagonal.any():
            trace, d = groups.sums(diagonal), diagonal - groups.means(diagonal)
            by_self, by_product = groups.sums(d * d), groups.sums(np.square(d - 2 * a))
        by_pair = squares / 4 - over(between**2, n * (n - 1)) - 2 * (n - 2) * by_site
        return cls(
            n,
            between,
            trace,
            unless_rounding(by_site, noise / 4),
            unless_rounding(by_self, noise),
            unless_rounding(by_product, noise),
            unless_rounding(by_pair, squares),
            reach,
        )

    @property
    def n(self) -> int:
        return int(self.sizes.sum())

    @property
    def total(self) -> float:
        return float(self.between.sum() + self.trace.sum())

    def product_moments(self, kurtosis: Floats, squares: Any) -> tuple[Floats, Floats]:
        """Return the mean and variance of sum(w_ij z_i z_j).

        The last axis has each group's kurtosis, and its sum(z^2).
        """
        mean = (self.trace - over(self.between, self.sizes - 1)) / self.sizes
        return self._moments(mean, self.product_effects, self.pair_effects, kurtosis, squares)

    def difference_moments(self, kurtosis: Floats, squares: Any) -> tuple[Floats, Floats]:
        """Return the mean and variance of sum(w_ij (z_i - z_j)^2), likewise."""
        mean = over(2 * self.between, self.sizes - 1)
        by_site = 4 * self.sizes**2 * self.site_effects
        return self._moments(mean, by_site, 4 * self.pair_effects, kurtosis, squares)

    def _moments(
        self, mean: Floats, by_site: Floats, by_pair: Floats, kurtosis: Floats, squares: Any
    ) -> tuple[Floats, Floats]:
        n = self.sizes
        data_sites = unless_rounding(kurtosis - 1, 1) / n
        data_pairs = 1 - kurtosis / n - over(1, n * (n - 1)) - over(2 * data_sites, n - 2)
        variance = over(by_site * data_sites, n - 1)
        variance += over(2 * by_pair * unless_rounding(data_pairs, 1), n * (n - 3))
        return (mean * squares).sum(axis=-1), (variance * squares**2).sum(axis=-1)


def normal_kurtosis(n: Any) -> Any:
    """Return the mean kurtosis of a normal sample. Variances are linear in the kurtosis."""
    return 3 * (n - 1) / (n + 1)
