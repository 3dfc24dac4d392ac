"""An information whose entries are traces tr(M), as a sum or an average of forms z' M z.

The sum over all unit vectors z is exact. Random signs give the trace on average (Hutchinson 1989).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from arealfast._types import Floats
from arealfast.fields.core import blocks
from arealfast.linalg import SE_TOLERANCE


def unit_vectors(rows: int, length: int) -> Iterator[Floats]:
    """Yield the identity in blocks of columns, for work whose vectors have this `length`."""
    return (np.eye(rows, block.stop - block.start, -block.start) for block in blocks(rows, length))


def _relative_error(estimates: Floats) -> float:
    """Bound that of the standard errors, allowing for how few the estimates are."""
    covariance = np.linalg.pinv(estimates.mean(axis=0), 0, hermitian=True)
    # A variance c_jj moves by c_j' (change in the information) c_j, and its root by half as much.
    moves = (estimates @ covariance * covariance).sum(axis=1) / covariance.diagonal().clip(1e-300)
    deviation = float(moves.std(axis=0, ddof=1).max()) / 2 / math.sqrt(len(estimates))
    return (3 + 24 / len(estimates)) * deviation


def averaged(
    draw: Callable[[], Floats], least: int, most: int, jacobian: Floats | None = None
) -> tuple[Floats, float]:
    """Return the mean of independent estimates, and the relative error of its standard errors.

    `draw` gives a stack of them. The errors are those of J' information J, for a `jacobian` J.
    """
    estimates = draw()
    while True:
        if len(estimates) >= least:
            wanted = estimates if jacobian is None else jacobian.T @ estimates @ jacobian
            if (error := _relative_error(wanted)) <= SE_TOLERANCE or len(estimates) >= most:
                return estimates.mean(axis=0), error
        estimates = np.concatenate([estimates, draw()])
