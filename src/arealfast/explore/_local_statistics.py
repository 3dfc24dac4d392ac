"""Local Moran, local Geary and Getis-Ord for one variable: values, exact moments and draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._kernels import permute
from arealfast._progress import Advance
from arealfast._types import Floats
from arealfast.explore._batches import Found
from arealfast.explore._conditional import conditional_sums, split_diagonal
from arealfast.explore._moments import TIE, standardized, unless_rounding
from arealfast.explore._options import Options
from arealfast.explore._pairs import unit_scale
from arealfast.explore._sample import Sample


@dataclass(frozen=True)
class _Sites:
    """One variable on its graph. The values and the weights are rescaled to near 1."""

    y: Floats
    z: Floats
    deviation: float
    links: sparse.csr_array
    self_weights: Floats
    scale: float
    totals: Floats
    squares: Floats
    is_row_standardized: bool

    @classmethod
    def of(cls, y: Floats, sample: Sample) -> Self:
        y = y * unit_scale(y)
        z, deviation = standardized(y)
        z[np.abs(z) < TIE / 100] = 0
        links, self_weights = split_diagonal(sample.w._matrix)
        scale, ones = unit_scale(links.data), np.ones(len(y))
        links = _reweighted(links, links.data * scale)
        squares = _reweighted(links, np.square(links.data)) @ ones
        is_row = sample.w.style == "row"
        return cls(
            y, z, deviation, links, self_weights * scale, scale, links @ ones, squares, is_row
        )

    def sampling_factor(self) -> Floats:
        """Return the variance of each lag, for other sites of variance 1."""
        return _without_replacement(self.totals, self.squares, len(self.z) - 1)

    def lag_moments(self) -> tuple[Floats, Floats]:
        z, n = self.z, len(self.z)
        variances = self.variances_of_others(z, n, lambda _, others: others)
        return -self.totals * z / (n - 1), variances * self.sampling_factor()

    def variances_of_others(
        self, own: Floats, squares: Any, terms: Callable[[float, Floats], Floats]
    ) -> Floats:
        """Return each site's variance of `terms(z_i, z_j)` over j != i.

        Centred over all j, the terms have these sums of `squares`, and `own` is the one for j = i.
        """
        others = len(self.z) - 1
        variances = unless_rounding(squares - own**2 * (1 + 1 / others), squares) / others
        # Taking away an outlier's share would cancel every digit.
        top = np.argmax(np.abs(self.z))
        values = terms(self.z[top], np.delete(self.z, top))
        variances[top] = np.var(values - values[0])
        return variances


def _reweighted(links: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    return sparse.csr_array((weights, links.indices, links.indptr), links.shape)


def _without_replacement(totals: Floats, squares: Floats, population: int) -> Floats:
    most = population * squares
    return unless_rounding(most - totals**2, most) / (population - 1)


@dataclass(frozen=True)
class _Design:
    """A local statistic as offset + factor * s, where s sums `form` over a site's links."""

    form: int
    offset: Any
    factor: Any
    mean: Floats
    """Of s under the null, like `variance`."""
    variance: Floats
    orientation: Any
    """1 where a high s is positive autocorrelation, -1 where a low one is, 0 where neither."""
    z_sign: int = 1
    statistic: Floats | None = None
    """Where it has a more accurate formula."""


def _moran(sites: _Sites) -> _Design:
    z, factor = sites.z, sites.z / sites.scale
    offset = factor * sites.self_weights * z
    return _Design(permute.LINEAR, offset, factor, *sites.lag_moments(), np.sign(z))


def _geary(sites: _Sites) -> _Design:
    z, n = sites.z, len(sites.z)
    excess = z**2 - 1
    squares = np.square(excess).sum() - 4 * z * (excess * z).sum() + 4 * n * z**2
    variances = sites.variances_of_others(z**2 + 1, squares, lambda own, rest: (own - rest) ** 2)
    mean = sites.totals * (z**2 + 1) * n / (n - 1)
    variance = variances * sites.sampling_factor()
    return _Design(permute.DIFFERENCE, 0.0, 1 / sites.scale, mean, variance, -1, z_sign=-1)


def _share(part: Any, whole: Any) -> Floats:
    return part / np.where(whole == 0, np.nan, whole)


def _getis_ord(sites: _Sites) -> _Design:
    y, top = sites.y, np.argmax(np.abs(sites.y))
    others = y.sum() - y
    others[top] = np.delete(y, top).sum()
    unit = _share(1 / sites.scale, others)
    offset, factor = unit * sites.totals * y.mean(), unit * sites.deviation
    statistic = unit * (sites.links @ y)
    return _Design(permute.LINEAR, offset, factor, *sites.lag_moments(), 1, statistic=statistic)


def _getis_ord_star(sites: _Sites) -> _Design:
    y, own, rescale = sites.y, sites.self_weights, np.asarray(1 / sites.scale)
    if not own.any():
        largest = sites.links.max(axis=1).toarray().ravel()
        own = np.where(largest > 0, largest, sites.scale)
        rescale = 1 / (sites.totals + own) if sites.is_row_standardized else rescale
    totals, unit = sites.totals + own, _share(rescale, y.sum())
    factor = unit * sites.deviation
    offset = unit * totals * y.mean() + factor * own * sites.z
    # Ord and Getis's moments for G* let the site's own value move too.
    variance = _without_replacement(totals, sites.squares + own**2, len(y))
    statistic = unit * (sites.links @ y + own * y)
    return _Design(permute.LINEAR, offset, factor, -own * sites.z, variance, 1, statistic=statistic)


_DESIGNS = {
    "moran": _moran,
    "geary": _geary,
    "getis_ord": _getis_ord,
    "getis_ord_star": _getis_ord_star,
}


def local_test(
    kind: str,
    keep_simulations: bool,
    y: Floats,
    sample: Sample,
    options: Options,
    workers: int,
    advance: Advance | None,
) -> Found:
    sites = _Sites.of(y, sample)
    design = _DESIGNS[kind](sites)
    offset, factor, orientation = design.offset, design.factor, design.orientation
    sums = conditional_sums(
        sites.links,
        design.form,
        sites.z,
        options.permutations,
        options.key,
        workers,
        keep=(offset, factor) if keep_simulations else None,
        advance=advance,
    )
    excess = orientation * (sums.observed - design.mean)
    z, pvalue = options.normal_test(excess, np.abs(orientation) * design.variance)
    tails, every = [sums.at_least, sums.at_most], options.permutations
    directions = [orientation > 0, orientation < 0]
    by_permutation = options.permutation_pvalue(
        np.select(directions, tails, every), np.select(directions, tails[::-1], every)
    )
    islands = np.diff(sites.links.indptr) == 0
    z[islands] = pvalue[islands] = by_permutation[islands] = np.nan

    statistic = offset + factor * sums.observed if design.statistic is None else design.statistic
    found = {
        "statistic": statistic,
        "expected": offset + factor * design.mean,
        "variance": factor * design.variance * factor,
        "z": design.z_sign * z,
        "pvalue": pvalue,
        "pvalue_permutation": by_permutation,
        "standardized": sites.z,
        "lag": sample.w._matrix @ sites.z,
    }
    if sums.draws is not None:
        found["simulated"] = sums.draws
    return {name: sample.spread(values) for name, values in found.items()}
