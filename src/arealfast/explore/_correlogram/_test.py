"""Autocorrelation as a function of distance, or of lag in a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arealfast._checks import flag, one_of
from arealfast._data._inputs import is_frame
from arealfast._errors import InputError
from arealfast._progress import Advance
from arealfast._types import Booleans, Floats, Integers
from arealfast.explore._calls._batches import Found, Outcome, Runner, blank_tests, gathered
from arealfast.explore._calls._options import Options, require_weights
from arealfast.explore._calls._sample import require_enough_sites
from arealfast.explore._calls._variables import Block, Variables
from arealfast.explore._calls._wide import dense_column
from arealfast.explore._correlogram._bands import Bands
from arealfast.explore._correlogram._layouts import ByDistance, ByLag, Layout, unlinked
from arealfast.explore._correlogram._result import Correlogram
from arealfast.explore._global._statistics import GEARY, MORAN, Statistic
from arealfast.explore._sums._groups import Groups
from arealfast.explore._sums._moments import standardized
from arealfast.explore._sums._pairs import Observed, unit_scale
from arealfast.weights._geometry._points import read_points, without_labels
from arealfast.weights._geometry._shapes import holds_geometries, named_column
from arealfast.weights._weights import Weights

_STATISTICS = {"moran": MORAN, "geary": GEARY}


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
    groups: Any = None,
    permutations: int = 999,
    alternative: str = "two-sided",
    assumption: str = "randomization",
    missing: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Correlogram:
    """Show how autocorrelation changes with distance, or with lag in a graph.

    Each band's statistic is that of its pairs as row-standardised binary weights. Sites without a
    neighbour in a band stay in it as islands. Time grows with the pairs in the widest band.

    Parameters
    ----------
    y : array, Series, DataFrame or SciPy sparse matrix
        One variable, (n,), or m of them, (n, m), which share each search for pairs.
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
    groups : sequence or Series, optional
        As for `moran`. Only sites of one group make a pair, so their coordinates may overlap.
        It may name a column of `points`. The default distances are those of the largest group.
    permutations, alternative, assumption, missing, rng, workers, executor, progress
        As for `moran`. All bands see the same permutations.

    Returns
    -------
    Correlogram
    """
    options = Options.checked(permutations, alternative, "keep", missing, rng, assumption)
    chosen = _STATISTICS[one_of(statistic, "statistic", _STATISTICS)]
    cumulative = flag(cumulative, "cumulative")
    layout: Layout
    if isinstance(source := _source(points, w, distances, metric, lags), Weights):
        layout = ByLag(source, lags)
        variables = Variables.read(y, source, options.drop_missing, groups)
    else:
        labels = named_column(source, groups, "groups") if isinstance(groups, str) else groups
        is_table = is_frame(source) and not holds_geometries(source)
        places = read_points(without_labels(source, groups) if is_table else source, metric)
        variables = Variables.read(y, unlinked(places), options.drop_missing, labels)
        layout = ByDistance(places, distances, variables.groups)
    shape, draws = (variables.count, len(layout.distances)), options.permutations
    options.require_room_for_draws(shape[0] * shape[1])

    test = _BlockTest(chosen, layout, variables.groups, cumulative, options)
    size = variables.columns_per_batch(executor)
    units = (layout.sites.n * (1 + draws), "site draws")
    results = Runner(workers, executor, progress).results(test, variables, size, units)
    blank = blank_tests(shape, draws) | {"pairs": np.zeros(shape, np.int64)}
    fields = gathered(results, blank, variables.single)
    return Correlogram(
        distances=layout.distances,
        by=layout.by,
        cumulative=cumulative,
        **variables.described(chosen.title),
        **(fields | options.described(fields, "row")),
    )


def _source(points: Any, w: Any, distances: Any, metric: str | None, lags: Any) -> Any:
    if (points is None) == (w is None):
        raise InputError("Give either points, for distances, or weights, for lags.")
    source = require_weights(w) if points is None else points
    if isinstance(source, Weights):
        if distances is not None or metric is not None:
            raise InputError("distances and metric go with points. With weights, pass lags=.")
    elif lags is not None:
        raise InputError("lags go with an arealfast Weights. With points, pass distances=.")
    return source


@dataclass(frozen=True)
class _BlockTest:
    statistic: Statistic
    layout: Layout
    groups: Groups
    cumulative: bool
    options: Options

    def __call__(self, block: Block, workers: int, advance: Advance | None) -> list[Outcome]:
        layout, options = self.layout, self.options
        kept = np.arange(layout.sites.n) if block.present is None else np.flatnonzero(block.present)
        require_enough_sites(len(kept))
        groups = self.groups if block.present is None else self.groups.among(block.present)
        z, varies = _standardized_columns(block, kept, groups)
        if not varies.any():
            return [(block.positions, groups.constant)]

        order, pair_blocks = layout.search(kept, groups, workers)
        values, in_places = z.take(order, axis=1), groups.in_places()
        bands = Bands.empty(values, in_places, layout.limits, self.cumulative, options.permutations)
        for some in pair_blocks:
            bands.add(some, self.statistic.form, options.key, workers, advance)
        powers = np.stack([[groups.sums(row**2), groups.sums((row**2) ** 2)] for row in z])
        found = self._tests(bands, powers.swapaxes(1, 2)) | {"n": len(kept)}
        return [(block.positions[varies], found), (block.positions[~varies], groups.constant)]

    def _tests(self, bands: Bands, powers: Floats) -> Found:
        reported = self.layout.reported
        fields = blank_tests((len(powers), len(reported)), self.options.permutations)
        pairs = bands.pairs[reported]
        for place in np.flatnonzero(pairs):
            graph, sums = bands.graph(reported[place]), bands.sums[:, :, reported[place]]
            observed = Observed(sums[:, 0], powers)
            found = self.statistic.test(graph, observed, sums[:, 1:], self.options)
            for name, values in found.items():
                fields[name][:, place] = values
        return fields | {"pairs": pairs}


def _standardized_columns(block: Block, rows: Integers, groups: Groups) -> tuple[Floats, Booleans]:
    """Return a row for each column that varies over these sites, and which columns those are."""
    z, varies = np.empty((len(block.positions), len(rows))), np.zeros(len(block.positions), bool)
    kept = 0
    for j in range(len(z)):
        y = dense_column(block.y, j)[rows]
        if groups.vary(y):
            z[kept], varies[j] = standardized(y * unit_scale(y), groups)[0], True
            kept += 1
    return z[:kept], varies
