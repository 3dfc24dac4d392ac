"""Tests that take their variables one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from arealfast._executor import map_batches
from arealfast._progress import Advance, progress_bar
from arealfast._types import Floats
from arealfast.explore._options import Options
from arealfast.explore._sample import CONSTANT, Sample, Untestable
from arealfast.explore._variables import Block, Variables
from arealfast.weights._weights import Weights

Found: TypeAlias = dict[str, Any]
ColumnTest: TypeAlias = Callable[[Floats, Sample, Options, int, Advance | None], Found]
"""Takes the varying values of the sample's sites, the threads, and a counter of its progress."""


@dataclass(frozen=True)
class _Plan:
    test: ColumnTest
    w: Weights
    options: Options
    advance: Advance | None


def _test_block(plan: _Plan, block: Block, workers: int) -> list[tuple[int, Found | str]]:
    positions = block.positions.tolist()
    try:
        sample = Sample.of(plan.w, block.present, plan.options.drop_islands)
    except Untestable as reason:
        return [(position, str(reason)) for position in positions]

    def outcome(y: Floats) -> Found | str:
        if y.min() == y.max():
            return CONSTANT
        try:
            return plan.test(y, sample, plan.options, workers, plan.advance)
        except Untestable as reason:
            return str(reason)

    return [(p, outcome(sample.take(block.column(j)))) for j, p in enumerate(positions)]


def each_column(
    test: ColumnTest,
    variables: Variables,
    w: Weights,
    options: Options,
    workers: int | None,
    executor: Any,
    progress: bool | None,
    units: tuple[int, str],
) -> Iterator[tuple[int, Found]]:
    """Yield the position and result of each column that has one, then report the others.

    `units` is how far `test` advances on one column, and in what.
    """
    size = 1 if executor is None else min(variables.columns_per_batch(executor), 8)
    blocks, faults = variables.blocks(w, options.drop_missing, size), {}
    per_column, unit = units
    with progress_bar(progress, variables.count * per_column, unit) as advance:
        plan = _Plan(test, w, options, advance if executor is None else None)
        for outcomes in map_batches(_test_block, plan, blocks, executor, workers):
            for position, found in outcomes:
                if isinstance(found, str) or executor is not None:
                    advance(per_column)
                if isinstance(found, str):
                    faults[position] = found
                else:
                    yield position, found
    variables.report(faults)
