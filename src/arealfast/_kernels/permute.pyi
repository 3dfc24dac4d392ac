from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arealfast._types import Floats

PRODUCT: int
DIFFERENCE: int
NO_RULE: int
EQUAL_TAILS: int
FAR_FROM_MEAN: int
LINEAR: int

def fold(matrix: Any, scale: float, pairs: Any, sums: Floats) -> int: ...
def observe(
    pairs: Any, form: int, columns: Any, observed: Any, centred: Floats | None, workers: int
) -> None: ...
def simulate_sparse(
    pairs: Any,
    form: int,
    columns: Any,
    key: int,
    observed: Any,
    sums: Floats,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def simulate_dots(
    groups: Any,
    fixed: Floats,
    columns: Any,
    key: int,
    sums: Floats,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def count_joins(
    pairs: Any,
    codes: NDArray[np.int32],
    first: int,
    key: int,
    sums: Floats,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def simulate(
    pairs: Any,
    forms: NDArray[np.int32],
    values: Floats,
    key: int,
    twister: NDArray[np.uint32] | None,
    sums: Floats,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def replay_heads(
    twister: NDArray[np.uint32], n: int, table: NDArray[np.int32], workers: int
) -> None: ...
def simulate_locally(
    matrix: Any,
    form: int,
    groups: Any,
    values: Floats,
    spread: float,
    permutations: int,
    key: int,
    table: NDArray[np.int32] | None,
    with_moments: bool,
    rule: int,
    results: Floats,
    draws: Floats | None,
    offsets: Floats | None,
    factors: Floats | None,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def add_block(
    bands: Any,
    block: Any,
    form: int,
    key: int,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
def find_lags(matrix: Any, transpose: Any, depth: int, most: int, block: Any) -> int: ...
