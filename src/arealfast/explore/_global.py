"""Moran's I and Geary's C, for one variable or many."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arealfast._executor import map_batches
from arealfast._progress import Advance, progress_bar
from arealfast.explore._global_result import GlobalTest
from arealfast.explore._moments import TIE, GraphSums
from arealfast.explore._options import Options, require_weights
from arealfast.explore._pairs import Pairs
from arealfast.explore._sample import CONSTANT, Sample, Untestable, require_testable
from arealfast.explore._statistics import GEARY, MORAN, TEST_FIELDS, Statistic
from arealfast.explore._variables import Block, Variables
from arealfast.weights._weights import Weights


def moran(
    y: Any,
    w: Weights,
    permutations: int = 999,
    alternative: str = "two-sided",
    assumption: str = "randomization",
    islands: str = "keep",
    missing: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    *,
    executor: Any = None,
    progress: bool | None = None,
) -> GlobalTest:
    """Test for spatial autocorrelation with Moran's I.

    With z = y - mean(y) and S0 the sum of the weights, I = (n / S0) z'Wz / z'z. It is above its
    expectation, -1 / (n - 1), when neighbours are alike.

    Parameters
    ----------
    y : array, Series, DataFrame or SciPy sparse matrix
        One variable, (n,), or m of them, (n, m). Each column gets the result of a call on it
        alone with the same `rng`. A constant column among many gets NaN and a warning.
    w : Weights
        Used as given, self-links included.
    permutations : int
        Draws for the permutation test; 0 skips it.
    alternative : {"two-sided", "positive", "negative"}
        The kind of autocorrelation tested for.
    assumption : {"randomization", "normality"}
        The null distribution behind `variance`, `z` and `pvalue`.
    islands : {"keep", "drop"}
        Whether sites without neighbours count in n, the mean and the variance.
    missing : {"raise", "drop"}
        "drop" tests each column on its finite sites, with their weights standardised afresh.
    rng : int or numpy.random.Generator, optional
        Fixes the permutations, at any `workers` and on any `executor`.
    workers : int, optional
        Threads; by default the usable cores.
    executor : concurrent.futures.Executor or Dask Client, optional
        Shares out the columns.
    progress : bool, optional
        By default a bar appears after two seconds on a terminal or in a notebook.

    Returns
    -------
    GlobalTest

    Examples
    --------
    >>> import arealfast as af
    >>> round(af.moran([1, 2, 3, 4], af.Weights.lattice(4)).statistic, 4)
    0.3333
    """
    options = Options.checked(permutations, alternative, islands, missing, rng, assumption)
    return _test(MORAN, y, w, options, workers, executor, progress)


def geary(
    y: Any,
    w: Weights,
    permutations: int = 999,
    alternative: str = "two-sided",
    assumption: str = "randomization",
    islands: str = "keep",
    missing: str = "raise",
    rng: Any = None,
    workers: int | None = None,
    *,
    executor: Any = None,
    progress: bool | None = None,
) -> GlobalTest:
    """Test for spatial autocorrelation with Geary's C.

    C = (n - 1) sum(w_ij (y_i - y_j)^2) / (2 S0 z'z). It is below its expectation, 1, when
    neighbours are alike: then `z` is negative, and that is what ``alternative="positive"`` tests.
    The parameters are those of `moran`.

    Returns
    -------
    GlobalTest

    Examples
    --------
    >>> import arealfast as af
    >>> round(af.geary([1, 2, 3, 4], af.Weights.lattice(4)).statistic, 4)
    0.3
    """
    options = Options.checked(permutations, alternative, islands, missing, rng, assumption)
    return _test(GEARY, y, w, options, workers, executor, progress)


@dataclass(frozen=True)
class _Graph:
    sample: Sample
    pairs: Pairs
    sums: GraphSums


def _graph(sample: Sample) -> _Graph:
    pairs = Pairs.of(sample.w._matrix)
    sums = pairs.sums()
    if abs(sums.total) <= TIE * sums.reach:
        raise Untestable("cannot be tested with weights that sum to zero. Use positive weights.")
    return _Graph(sample, pairs, sums)


@dataclass(frozen=True)
class _Plan:
    """What all blocks of columns share."""

    statistic: Statistic
    w: Weights
    options: Options
    keep_scatter: bool
    advance: Advance | None

    @cached_property
    def whole_graph(self) -> _Graph:
        return _graph(Sample.of(self.w, None, self.options.drop_islands))


def _test_block(plan: _Plan, block: Block, workers: int) -> tuple[Any, dict[str, Any] | str]:
    """Return the block's positions, and its results or the reason that it has none."""
    options, form, count = plan.options, plan.statistic.form, len(block.positions)
    try:
        if block.present is None:
            graph = plan.whole_graph
        else:
            graph = _graph(Sample.of(plan.w, block.present, options.drop_islands))
    except Untestable as reason:
        return block.positions, str(reason)

    pairs, draws = graph.pairs, np.empty((count, 0))
    centred = np.empty((count * bool(options.permutations or plan.keep_scatter), pairs.n))
    values = graph.sample.take(block.values)
    observed = pairs.observe(form, values, centred if len(centred) else None, workers)
    squares = observed[1]
    if options.permutations and squares.any():
        draws = pairs.simulate(
            [form], centred, options.key, options.permutations, workers, plan.advance
        )[0]
    elif options.permutations:
        return block.positions, CONSTANT

    found = plan.statistic.test(graph.sums, observed, draws, options) | {"n": pairs.n}
    if plan.keep_scatter and squares[0]:
        z = centred[0, pairs.slots] * np.sqrt(pairs.n / squares[0])
        found["standardized"] = graph.sample.spread(z)
        found["lag"] = graph.sample.spread(graph.sample.w._matrix @ z)
    return block.positions, found


def _test(
    statistic: Statistic,
    y: Any,
    w: Weights,
    options: Options,
    workers: int | None,
    executor: Any,
    progress: bool | None,
) -> GlobalTest:
    require_testable(require_weights(w))
    variables = Variables.read(y, w)
    count, permutations = variables.count, options.permutations
    options.require_room_for_draws(count, "Ask for fewer, or test fewer columns at a time.")
    size = variables.columns_per_batch(executor, stay_sparse=not permutations)
    blocks = variables.blocks(w, options.drop_missing, size)

    fields: dict[str, Any] = {name: np.full(count, np.nan) for name in TEST_FIELDS}
    fields |= {"simulated": np.full((count, permutations), np.nan), "n": np.zeros(count, np.int64)}
    scatter: dict[str, Any] = {}
    faults: dict[int, str] = {}
    units = permutations or 1
    with progress_bar(progress, count * units, "draws" if permutations else "variables") as advance:
        kernel_advances = executor is None and permutations > 0
        plan = _Plan(statistic, w, options, variables.single, advance if kernel_advances else None)
        for positions, found in map_batches(_test_block, plan, blocks, executor, workers):
            if isinstance(found, str) or not kernel_advances:
                advance(len(positions) * units)
            if isinstance(found, str):
                faults |= dict.fromkeys(positions.tolist(), found)
                continue
            for name, values in fields.items():
                values[positions] = found.pop(name)
            scatter = found
            faults |= dict.fromkeys(positions[np.isnan(fields["z"][positions])].tolist(), CONSTANT)
    variables.report(faults)

    if variables.single:
        fields = {name: v[0] if v.ndim == 2 else v.item() for name, v in fields.items()}
    fields |= options.described(fields, w.style) | scatter
    return GlobalTest(name=statistic.title, columns=variables.names, **fields)
