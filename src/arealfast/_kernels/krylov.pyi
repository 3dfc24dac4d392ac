from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from arealfast._types import Floats

PROBES: int

class Operator:
    def __init__(
        self,
        matrix: csr_array,
        unit: float,
        is_symmetric: bool,
        order: NDArray[np.int32] | None,
        workers: int,
    ) -> None: ...
    @property
    def square_trace(self) -> float: ...
    def lanczos(
        self, signs: NDArray[np.uint8], steps: int, workers: int
    ) -> tuple[Floats, Floats]: ...
    def moments(self, signs: NDArray[np.uint8], count: int, workers: int) -> Floats: ...
    def differences(
        self, scale: Floats, signs: NDArray[np.uint8], coefficients: Floats, workers: int
    ) -> Floats: ...

def tall_qr(
    blocks: Sequence[tuple[csr_array | None, Floats]],
    shared: int,
    own: int,
    matrices: int,
    row_scale: Floats | None,
    workers: int,
) -> Floats: ...
