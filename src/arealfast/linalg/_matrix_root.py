"""The symmetric square root of an operator, applied to a vector."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from arealfast._errors import warn
from arealfast._types import Floats

_MOST_STEPS = 4096
_TOLERANCE = 1e-9


def _lanczos(
    operator: Callable[[Floats], Floats], start: Floats
) -> Iterator[tuple[Floats, float, float]]:
    previous, vector, beta = np.zeros_like(start), start, 0.0
    while True:
        following = operator(vector) - beta * previous
        alpha = float(np.einsum("i,i", following, vector))
        following -= alpha * vector
        beta = float(np.sqrt(np.einsum("i,i", following, following)))
        yield vector, alpha, beta
        if beta <= 1e-14 * alpha:
            return
        previous, vector = vector, following / beta


def root_times(operator: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Return A^1/2 x for a positive semidefinite A. Two Lanczos passes avoid keeping the basis."""
    from scipy.linalg import eigh_tridiagonal

    length = np.linalg.norm(x)
    recurrence = _lanczos(operator, x / length)
    entries: list[tuple[float, float]] = []
    weights = np.empty(0)
    while more := [step[1:] for step in itertools.islice(recurrence, 8 + len(entries) // 3)]:
        entries += more
        alphas, betas = np.array(entries).T
        values, vectors = eigh_tridiagonal(alphas, betas[:-1])
        earlier, weights = weights, vectors @ (np.sqrt(values.clip(min=0)) * vectors[0])
        change = np.linalg.norm(weights - np.pad(earlier, (0, len(more)))) / np.linalg.norm(weights)
        if change < _TOLERANCE:
            break
        if len(entries) > _MOST_STEPS:
            warn(f"The covariance is nearly singular: whitening is only accurate to {change:.0e}.")
            break
    steps = zip(weights * length, _lanczos(operator, x / length), strict=False)
    return sum((weight * step[0] for weight, step in steps), np.zeros_like(x))
