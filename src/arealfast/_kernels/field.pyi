from typing import Any

from scipy.sparse import csr_array

from arealfast._types import Floats, Integers

def survey(matrix: csr_array) -> dict[str, Any]: ...
def mirror(
    matrix: csr_array,
    scale: Floats | None,
    tolerance: float,
    symmetric: Floats | None = None,
    workers: int = 1,
) -> tuple[int, int] | None: ...
def walk(matrix: csr_array, log_scale: Floats | None = None) -> tuple[Integers, Integers]: ...
def periods(matrix: csr_array, component: Integers, depth: Integers) -> Integers: ...
def fits_grid(matrix: csr_array, shape: tuple[int, ...], most_axes: int, torus: bool) -> bool: ...

class Multiplier:
    def __init__(self, matrix: csr_array) -> None: ...

_Stage = tuple[Multiplier, float, float, Floats | None]

def apply_stages(
    first: _Stage, second: _Stage | None, x: Floats, out: Floats, workers: int
) -> bool: ...
def product_entries(
    left: csr_array, middle: csr_array | None, right: csr_array, wanted: csr_array, workers: int
) -> Floats: ...
def moment_sums(matrix: csr_array, transposed: csr_array, v: Floats, workers: int) -> Floats: ...
