"""Tests that take their variables one at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

from arealfast._progress import Advance
from arealfast._types import Floats, Integers
from arealfast.explore._batches import Found, Outcome, Runner
from arealfast.explore._options import Options
from arealfast.explore._sample import CONSTANT, Sample, Untestable
from arealfast.explore._variables import Block, Variables
from arealfast.weights._weights import Weights

ColumnTest: TypeAlias = Callable[[Floats, Sample, Options, int, Advance | None], Found]
"""Takes the varying values of the sample's sites, the threads, and a counter of its progress."""

# A batch's results travel back together, and can be many times its size.
_MOST_COLUMNS = 8


def _test_block(
    test: ColumnTest,
    w: Weights,
    options: Options,
    block: Block,
    workers: int,
    advance: Advance | None,
) -> list[Outcome]:
    sample = Sample.of(w, block.present, options.drop_islands)

    def outcome(j: int) -> Found | str:
        y = sample.take(block.column(j))
        try:
            return test(y, sample, options, workers, advance) if y.min() < y.max() else CONSTANT
        except Untestable as reason:
            return str(reason)

    return [(block.positions[j : j + 1], outcome(j)) for j in range(len(block.positions))]


def each_column(
    test: ColumnTest,
    variables: Variables,
    options: Options,
    runner: Runner,
    units: tuple[int, str],
) -> Iterator[tuple[Integers, Found]]:
    """Yield each column's position, as an array of one, and result; see `Runner.results`."""
    size = 1
    if runner.executor is not None:
        size = min(variables.columns_per_batch(runner.executor), _MOST_COLUMNS)
    return runner.results(partial(_test_block, test, variables.w, options), variables, size, units)
