import numpy as np
from numpy.typing import NDArray

def fill_order(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    coordinates: NDArray[np.float64] | None,
    order: NDArray[np.int32],
    workers: int,
) -> None: ...
