"""Autocorrelation as a function of distance, or of lag in a graph."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arealfast._checks import finite_number, flag, one_of, real_array, whole_number
from arealfast._errors import InputError
from arealfast._extras import require
from arealfast._kernels import permute
from arealfast._progress import progress_bar
from arealfast._resources import require_memory, resolve_workers
from arealfast._summary import Summary, Table
from arealfast._types import Floats, Integers
from arealfast.explore._bands import (
    Bands,
    PairBlock,
    default_distances,
    pairs_by_distance,
    pairs_by_lag,
)
from arealfast.explore._global_result import TestResult
from arealfast.explore._moments import standardized
from arealfast.explore._options import Options
from arealfast.explore._pairs import unit_scale, useful_workers
from arealfast.explore._sample import CONSTANT, FEWEST_SITES, require_testable
from arealfast.explore._statistics import GEARY, MORAN, TEST_FIELDS, Statistic
from arealfast.explore._variables import Variables
from arealfast.weights._matrix import frozen_matrix
from arealfast.weights._parts import Parts
from arealfast.weights._points import Points, read_points
from arealfast.weights._weights import Weights

_STATISTICS = {"moran": MORAN, "geary": GEARY}
_DEFAULT_LAGS = 5
# As in Weights.distance_band, rounding on the globe does not move a pair off a limit.
_ROUNDING_KM = 2.5e-11


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correlogram(TestResult):
    """The result of `correlogram`, with one value for each band. A band without pairs has NaN.

    Attributes
    ----------
    distances : ndarray
        The upper limit of each band: a distance, or a number of links.
    by : {"distance", "lag"}
        Which of the two.
    pairs : ndarray
        The number of pairs of sites in each band, each pair counted once.
    cumulative : bool
        Whether a band includes the ones before it.
    statistic, expected, variance, z, pvalue, pvalue_permutation, simulated
        As in `GlobalTest`; `simulated` is (bands, permutations).
    n, name, style, permutations, alternative, assumption
        As in `GlobalTest`.
    """

    distances: Any
    by: str
    pairs: Integers
    cumulative: bool
    simulated: Floats

    def envelope(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the limits that hold `level` of each band's statistic without autocorrelation.

        They are quantiles of the permutations, or without any, of the normal approximation.
        """
        from scipy.special import ndtri

        if not 0 < finite_number(level, "level") < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level}.")
        tails = np.array([1 - level, 1 + level]) / 2
        if self.permutations:
            lower, upper = np.quantile(self.simulated, tails, axis=1)
        else:
            lower, upper = self.expected + np.outer(ndtri(tails), np.sqrt(self.variance))
        return lower, upper

    def _table(self) -> dict[str, Any]:
        return {self.by: self.distances, "pairs": self.pairs, **self._columns()}

    def summary(self) -> Summary:
        """Return the correlogram as printable text."""
        facts = self._facts() | {"Bands": "cumulative" if self.cumulative else "rings"}
        return Summary.of(f"{self.name} by {self.by}", facts, [Table(self._table())])

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with one row for each band, and its 95% envelope."""
        lower, upper = self.envelope()
        frame = require("pandas").DataFrame(self._table() | {"lower": lower, "upper": upper})
        return frame.set_index(self.by)


def correlogram(
    y: Any,
    points: Any = None,
    distances: Any = None,
    statistic: str = "moran",
    cumulative: bool = True,
    *,
    w: Weights | None = None,
    lags: Any = None,
    metric: str | None = None,
    permutations: int = 999,
    alternative: str = "two-sided",
    assumption: str = "randomization",
    missing: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Correlogram:
    """Show how autocorrelation changes with distance, or with lag in a graph.

    Each band's statistic is that of its pairs as row-standardised binary weights. Sites without a
    neighbour in a band stay in it as islands. Time grows with the pairs in the widest band.

    Parameters
    ----------
    y : array or Series
        One variable.
    points : array, geometries or Weights
        Coordinates, or geometries, which stand for their centroids; or weights, for lags.
    distances : sequence of float, optional
        The rising upper limits of the bands. By default ten even steps to half the diagonal of the
        map, or on a large map to where a site has 20,000,000 / n neighbours (at least 50).
    statistic : {"moran", "geary"}
    cumulative : bool
        Whether a band holds all pairs up to its limit, or only the ring beyond the limit before.
    w : Weights, optional
        Another way to pass weights. Only their links matter.
    lags : int or sequence of int, optional
        With weights: the numbers of links on the shortest path, or the last of 1, 2, ... (5 by
        default). A ring holds the pairs at exactly its lag.
    metric : {"euclidean", "haversine"}, optional
        As for `Weights.knn`: by default the CRS decides, and great circles are in km.
    permutations, alternative, assumption, missing, rng, workers, progress
        As for `moran`. All bands see the same permutations.

    Returns
    -------
    Correlogram
    """
    options = Options.checked(permutations, alternative, "keep", missing, rng, assumption)
    chosen = _STATISTICS[one_of(statistic, "statistic", _STATISTICS)]
    cumulative, threads = flag(cumulative, "cumulative"), resolve_workers(workers)
    if (points is None) == (w is None):
        raise InputError("Give either points, for distances, or weights, for lags.")
    source = w if points is None else points
    if isinstance(source, Weights):
        if distances is not None or metric is not None:
            raise InputError("distances and metric go with points. With weights, pass lags=.")
        layout = _by_lag(y, source, lags, options)
    else:
        if lags is not None:
            raise InputError("lags go with an arealfast Weights. With points, pass distances=.")
        layout = _by_distance(y, read_points(source, metric), distances, options, threads)

    fields = _test_bands(layout, chosen, cumulative, options, threads, progress)
    return Correlogram(
        name=chosen.title,
        n=len(layout.y),
        distances=layout.distances,
        by=layout.by,
        cumulative=cumulative,
        **(fields | options.described(fields, "row")),
    )


@dataclass(frozen=True)
class _Layout:
    by: str
    y: Floats
    blocks: Iterator[PairBlock]
    limits: Floats
    distances: Any
    reported: Integers
    """The band of each of `distances`."""


def _one_variable(y: Any, w: Weights, options: Options) -> tuple[Floats, Any]:
    """Return the finite values of y, and a mask of their sites."""
    variables = Variables.read(y, w)
    if variables.count > 1:
        raise InputError(f"y has {variables.count} columns. A correlogram takes one at a time.")
    values = next(variables.blocks(w, options.drop_missing, 1)).column(0)
    present = np.isfinite(values)
    values = values[present]
    if len(values) < FEWEST_SITES:
        raise InputError(f"y has {len(values)} usable sites. Give at least {FEWEST_SITES}.")
    if values.min() == values.max():
        raise InputError(f"y {CONSTANT}")
    return values, present


def _rising(values: Any, name: str) -> Floats:
    limits = np.array(real_array(values, name), ndmin=1)
    is_list = limits.ndim == 1 and len(limits) > 0 and np.isfinite(limits).all()
    if not is_list or limits[0] < 0 or np.any(np.diff(limits) <= 0):
        raise InputError(
            f"{name} must be finite, not negative, and in rising order, not {values!r}."
        )
    return limits


def _by_distance(y: Any, points: Points, distances: Any, options: Options, workers: int) -> _Layout:
    unlinked = frozen_matrix(np.empty(0), np.empty(0, np.int32), np.zeros(points.n + 1, np.int32))
    values, present = _one_variable(y, Weights._of(Parts(unlinked, points.ids, None)), options)
    points = replace(points, coordinates=points.coordinates[present], ids=None)
    distances = default_distances(points) if distances is None else _rising(distances, "distances")
    blocks = pairs_by_distance(points, distances[-1], workers)
    limits = distances + _ROUNDING_KM * points.on_sphere
    return _Layout("distance", values, blocks, limits, distances, np.arange(len(limits)))


def _by_lag(y: Any, w: Weights, lags: Any, options: Options) -> _Layout:
    require_testable(w)
    values, present = _one_variable(y, w, options)
    if lags is None or isinstance(lags, numbers.Number):
        last = min(_DEFAULT_LAGS, w.n - 1) if lags is None else whole_number(lags, "lags", 1)
        require_memory(8 * last * (8 + options.permutations), f"{last:,} lags", "Ask for fewer.")
        wanted = np.arange(1, last + 1)
    else:
        _rising(lags, "lags")
        wanted = np.array([whole_number(lag, "Each lag", 1) for lag in lags])
    # No path has n links, so that one empty band stands for all longer ones.
    reported = (np.minimum(wanted, w.n) - 1).astype(np.intp)
    depth = int(reported[-1]) + 1
    blocks = pairs_by_lag(w if present.all() else w.subset(present), depth)
    return _Layout("lag", values, blocks, np.arange(1.0, depth + 1), wanted, reported)


def _test_bands(
    layout: _Layout,
    statistic: Statistic,
    cumulative: bool,
    options: Options,
    workers: int,
    progress: bool | None,
) -> dict[str, Any]:
    z, draws = standardized(layout.y * unit_scale(layout.y))[0], options.permutations
    n, count = len(z), len(layout.reported)
    bands = Bands.empty(n, layout.limits, cumulative, draws)
    with progress_bar(progress, n * (1 + draws), "site draws") as advance:
        for block in layout.blocks:
            steps = (int(block.indptr[-1]) + 4 * n) * (draws // 4)
            threads = useful_workers(workers, steps, 64 * n)
            permute.add_block(bands, block, statistic.form, z, options.key, threads, advance)

    fields: dict[str, Any] = {name: np.full(count, np.nan) for name in TEST_FIELDS}
    fields["simulated"] = np.full((count, draws), np.nan)
    pairs, powers = bands.pairs[layout.reported], np.array([[np.sum(z**k)] for k in (2, 4)])
    for row in np.flatnonzero(pairs):
        band = layout.reported[row]
        sums = bands.sums[:, band]
        observed = (sums[:1], powers[0], powers[1])
        found = statistic.test(bands.graph(band), observed, sums[None, 1:], options)
        for name, values in fields.items():
            values[row] = found[name][0]
    return fields | {"pairs": pairs}
