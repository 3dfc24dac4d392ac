from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arealfast._types import Floats

PRODUCT: int
DIFFERENCE: int

def fold(matrix: Any, scale: float, pairs: Any, sums: Floats) -> int: ...
def observe(
    pairs: Any,
    form: int,
    values: Floats,
    starts: NDArray[np.int64] | None,
    rows: NDArray[np.int32] | None,
    observed: Floats,
    centred: Floats | None,
    workers: int,
) -> None: ...
def simulate(
    pairs: Any,
    forms: NDArray[np.int32],
    values: Floats,
    key: int,
    sums: Floats,
    workers: int,
    advance: Callable[[int], None] | None,
) -> None: ...
