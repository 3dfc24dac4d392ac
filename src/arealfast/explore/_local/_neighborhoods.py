"""One variable on its graph, with what the moments of local statistics share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._types import Floats, Integers
from arealfast.explore._calls._sample import Sample
from arealfast.explore._sums._conditional import grain_of, split_diagonal
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._moments import TIE, over, standardized, unless_rounding
from arealfast.explore._sums._pairs import unit_scale


@dataclass(frozen=True)
class Scores:
    """A variable, rescaled to near 1."""

    y: Floats
    u: Floats
    """With mean 0 and variance 1 in each group that varies, so that none is lost in rounding."""
    spread: Floats
    """The sd of each site's group, over `deviation`."""
    deviation: float
    """The sd within groups, pooled."""

    @classmethod
    def of(cls, y: Floats, groups: Groups) -> Self:
        y = y * unit_scale(y)
        z, deviation = standardized(y, groups)
        spread = np.sqrt(groups.means(z * z)) if groups.count > 1 else np.ones(1)
        u = over(z, spread)
        u[np.abs(u) < max(TIE / 100, grain_of(y, deviation))] = 0
        return cls(y, u, spread, deviation)

    @cached_property
    def z(self) -> Floats:
        return self.u * self.spread


@dataclass(frozen=True)
class Neighborhoods:
    """The weights are rescaled to near 1, by `scale`."""

    neighbors: Scores
    """The variable that is permuted."""
    own: Scores
    """The variable that it is compared with: the same, or x."""
    groups: Groups
    links: sparse.csr_array
    self_weights: Floats
    scale: float
    totals: Floats
    squares: Floats
    is_row_standardized: bool

    @classmethod
    def of(cls, y: Floats, x: Floats | None, sample: Sample) -> Self:
        groups, (links, self_weights) = sample.groups, split_diagonal(sample.w._matrix)
        scale, ones, scores = unit_scale(links.data), np.ones(len(y)), Scores.of(y, groups)
        links = _reweighted(links, links.data * scale)
        return cls(
            scores,
            scores if x is None else Scores.of(x, groups),
            groups,
            links,
            self_weights * scale,
            scale,
            links @ ones,
            _reweighted(links, np.square(links.data)) @ ones,
            sample.w.style == "row",
        )

    @cached_property
    def n(self) -> Floats:
        """The size of each site's group."""
        return self.groups.at_sites(self.groups.sizes)

    def sampling_factor(self) -> Floats:
        """Return the variance of each lag of u, per unit of variance among the other sites."""
        factor = without_replacement(self.totals, self.squares, self.n - 1)
        return factor * (self.neighbors.spread > 0)

    def lag_moments(self) -> tuple[Floats, Floats]:
        u = self.neighbors.u
        variances = self.variances_of_others(u, self.n, lambda _, others: others)
        return -over(self.totals * u, self.n - 1), variances * self.sampling_factor()

    def variances_of_others(
        self, own: Floats, squares: Any, terms: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """Return each site's variance of `terms(u_i, u_j)` over the other sites of its group.

        Centered over all j, the terms have these sums of `squares`, and `own` is the one for j = i.
        """
        u, groups, others = self.neighbors.u, self.groups, self.n - 1
        variances = over(unless_rounding(squares - own**2 * (1 + over(1, others)), squares), others)
        # Taking away an outlier's share would cancel every digit.
        tops = groups.extremes(np.abs(u))
        values = terms(groups.at_sites(u[tops]), u)
        values = values - groups.at_sites(values[groups.extremes(-np.abs(u))])
        values -= groups.at_sites(self._mean_without(tops, values))
        variances[tops] = self._mean_without(tops, values**2)
        return variances

    def sums_of_others(self, values: Floats) -> Floats:
        others, tops = self.groups.totals(values) - values, self.groups.extremes(np.abs(values))
        others[tops] = self._sum_without(tops, values)
        return others

    def _sum_without(self, tops: Integers, values: Floats) -> Floats:
        rest = values.copy()
        rest[tops] = 0
        return self.groups.sums(rest)

    def _mean_without(self, tops: Integers, values: Floats) -> Floats:
        return over(self._sum_without(tops, values), self.groups.sizes - 1)


def _reweighted(links: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    return sparse.csr_array((weights, links.indices, links.indptr), links.shape)


def without_replacement(totals: Floats, squares: Floats, population: Floats) -> Floats:
    """Return the variance of a weighted sum of draws from a population of variance 1."""
    most = population * squares
    return over(unless_rounding(most - totals**2, most), population - 1)
