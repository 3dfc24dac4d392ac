"""Local Moran, local Geary and Getis-Ord for one variable: values, exact moments and draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._kernels import permute
from arealfast._progress import Advance
from arealfast._types import Booleans, Floats
from arealfast.explore._calls._batches import Found
from arealfast.explore._calls._options import Options
from arealfast.explore._calls._sample import Sample
from arealfast.explore._local._neighborhoods import Neighborhoods, without_replacement
from arealfast.explore._sums._conditional import conditional_sums, grain_of
from arealfast.explore._sums._moments import over


@dataclass(frozen=True)
class _Design:
    """A local statistic as offset + factor * s, where s sums `form` of u over a site's links."""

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


def _moran(sites: Neighborhoods) -> _Design:
    own, factor = sites.own.z, sites.own.z * sites.neighbors.spread / sites.scale
    offset = factor * sites.self_weights * sites.neighbors.u
    return _Design(permute.LINEAR, offset, factor, *sites.lag_moments(), np.sign(own))


def _geary(sites: Neighborhoods) -> _Design:
    u, n, totals = sites.own.u, sites.n, sites.groups.totals
    excess = u**2 - 1
    squares = totals(np.square(excess)) - 4 * u * totals(excess * u) + 4 * n * u**2
    variances = sites.variances_of_others(u**2 + 1, squares, lambda own, rest: (own - rest) ** 2)
    mean = over(sites.totals * (u**2 + 1) * n, n - 1)
    variance, factor = variances * sites.sampling_factor(), sites.own.spread**2 / sites.scale
    return _Design(permute.DIFFERENCE, 0.0, factor, mean, variance, -1, z_sign=-1)


def _share(part: Any, whole: Any) -> Floats:
    return part / np.where(whole == 0, np.nan, whole)


def _getis_ord(sites: Neighborhoods) -> _Design:
    y, deviation = sites.own.y, sites.own.deviation * sites.own.spread
    unit = _share(1 / sites.scale, sites.sums_of_others(y))
    offset, factor = unit * sites.totals * sites.groups.means(y), unit * deviation
    statistic = unit * (sites.links @ y)
    return _Design(permute.LINEAR, offset, factor, *sites.lag_moments(), 1, statistic=statistic)


def _getis_ord_star(sites: Neighborhoods) -> _Design:
    scores, own, rescale = sites.own, sites.self_weights, np.asarray(1 / sites.scale)
    if not own.any():
        largest = sites.links.max(axis=1).toarray().ravel()
        own = np.where(largest > 0, largest, sites.scale)
        rescale = 1 / (sites.totals + own) if sites.is_row_standardized else rescale
    y, totals = scores.y, sites.totals + own
    unit = _share(rescale, sites.groups.totals(y))
    factor = unit * scores.deviation * scores.spread
    offset = unit * totals * sites.groups.means(y) + factor * own * scores.u
    # Ord and Getis's moments for G* let the site's own value move too.
    variance = without_replacement(totals, sites.squares + own**2, sites.n) * (scores.spread > 0)
    statistic = unit * (sites.links @ y + own * y)
    mean = -own * scores.u
    return _Design(permute.LINEAR, offset, factor, mean, variance, 1, statistic=statistic)


_DESIGNS = {
    "moran": _moran,
    "geary": _geary,
    "getis_ord": _getis_ord,
    "getis_ord_star": _getis_ord_star,
}


def _is_positive(alternative: str, tails: list[Any], excess: Floats) -> Booleans:
    """Tell where a site's p-value is that of positive autocorrelation, for its label."""
    if alternative != "two-sided":
        return np.full(len(excess), alternative == "positive")
    return np.where(tails[0] == tails[1], excess > 0, tails[0] < tails[1])


def local_test(
    kind: str,
    keep_simulations: bool,
    y: Floats,
    x: Floats | None,
    sample: Sample,
    options: Options,
    workers: int,
    advance: Advance | None,
) -> Found:
    sites = Neighborhoods.of(y, x, sample)
    design = _DESIGNS[kind](sites)
    offset, factor, orientation = design.offset, design.factor, design.orientation
    sums = conditional_sums(
        sites.links,
        design.form,
        sites.neighbors.u,
        options.permutations,
        options.key,
        workers,
        groups=sample.groups,
        statistic=(offset, factor),
        grain=grain_of(sites.neighbors.y, sites.neighbors.deviation),
        keep=keep_simulations,
        advance=advance,
    )
    excess = orientation * (sums.observed - design.mean)
    z, pvalue = options.normal_test(excess, np.abs(orientation) * design.variance)
    tails, every = [sums.at_least, sums.at_most], options.permutations
    directions = [orientation > 0, orientation < 0]
    tails = [np.select(directions, tails, every), np.select(directions, tails[::-1], every)]
    by_permutation = options.permutation_pvalue(*tails)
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
        "_positive": _is_positive(options.alternative, tails, excess),
    }
    if sums.draws is not None:
        found["simulated"] = sums.draws
    return {name: sample.spread(values) for name, values in found.items()} | sample.scatter(
        sites.own.z, sites.neighbors.z
    )
