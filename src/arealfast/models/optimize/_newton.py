"""Newton's method in a box, from many starts at once, with a trust radius for each.

Values are on the scale of a deviance: a change of 1 matters, and one of 1e-6 does not.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from arealfast._types import Booleans, Floats

_MOST_STEPS = 300
# Steps are short, so as not to leave the start's basin.
_FIRST_RADIUS, _LONGEST_STEP = 0.4, 1.0
_SMALL_GAIN = 1e-6
# Rounding, or a level approach to an open end, shows as this many small gains in a row.
_PATIENCE = 8
_SAME_PLACE = 0.01
# Differences over five points, for three derivatives.
_SPACING, _LEAST_CURVATURE = 1e-3, 10.0
_STENCIL: Floats = np.linspace(-2 * _SPACING, 2 * _SPACING, 5)
_DIFFERENCES = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / (
    12 * _SPACING ** np.array([[1], [2], [3]])
)
# A longer descent is on a ridge, along which even a small error in the curvature is most of it.
_TRUSTED_STEPS = 15


class Derivatives(NamedTuple):
    """One row for each point. Where the value is not finite, the rest may be anything."""

    value: Floats
    gradient: Floats
    curvature: Floats

    @classmethod
    def one_by_one(
        cls,
        function: Callable[[Floats], tuple[Any, ...]],
        points: Floats,
        undefined: tuple[type[Exception], ...],
    ) -> Self:
        """Collect them from a function of one point, which raises where it is `undefined`."""
        count, size = points.shape
        found = cls(np.full(count, np.inf), np.zeros((count, size)), np.zeros((count, size, size)))
        for i, point in enumerate(points):
            with suppress(*undefined):
                found.value[i], found.gradient[i], found.curvature[i] = function(point)
        return found


class Descents(NamedTuple):
    """One row for each start. The value is infinite if it was not defined, or joined another."""

    x: Floats
    value: Floats
    curvature: Floats
    converged: Booleans


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=-1))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return _dot(matrices, vectors[:, None, :])


def _newton_steps(
    gradient: Floats, curvature: Floats, free: Booleans, radius: Floats, is_exact: bool
) -> tuple[Floats, Floats]:
    """Return steps downhill, and twice the fall that a full step promises: infinite at a saddle."""
    both = free[:, :, None] & free[:, None, :]
    sizes, directions = np.linalg.eigh(np.where(both, curvature, np.eye(free.shape[1])))
    components = _times(directions.swapaxes(1, 2), gradient * free)
    lengths = (-components / np.maximum(np.abs(sizes), 1e-14)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    decrement = -_dot(components, lengths)
    if is_exact and (is_saddle := sizes[:, 0] < -1e-4 - 1e-7 * sizes[:, -1]).any():
        least = np.copysign(np.maximum(np.abs(lengths[:, 0]), 0.05), lengths[:, 0])
        lengths[is_saddle, 0], decrement[is_saddle] = least[is_saddle], np.inf
    return _times(directions, lengths.clip(-radius[:, None], radius[:, None])) * free, decrement


def _within(x: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return x + step, shortened to end exactly on the first new bound that it meets."""
    target = x + step
    clipped = target.clip(lower, upper)
    meets = (clipped != target) & (clipped != x)
    if not meets.any():
        return clipped
    shares = np.where(meets, (clipped - x) / np.where(meets, step, 1), np.inf)
    least = shares.min(axis=1, keepdims=True).clip(max=1)
    return np.where(shares == least, clipped, (x + least * step).clip(lower, upper))


def _secant_update(correction: Floats, step: Floats, missed: Floats) -> Floats:
    """Make a correction to the curvature map `step` to `missed`, by a symmetric rank one."""
    # What was learned a long step away holds no longer.
    correction = correction * np.exp(-8 * _dot(step, step))[:, None, None]
    residual = missed - _times(correction, step)
    along = _dot(residual, step)
    is_safe = along**2 > 1e-12 * _dot(residual, residual) * _dot(step, step)
    scaled = residual / np.where(is_safe, along, np.inf)[:, None]
    return correction + residual[:, :, None] * scaled[:, None, :]


def descend_by_values(
    function: Callable[[Floats], Floats], x: float, lower: float, upper: float
) -> Descents | None:
    """Halley's method for a lone coordinate. It gives up unless a sharp minimum is close by."""
    lower, upper = max(lower, x - _FIRST_RADIUS), min(upper, x + _FIRST_RADIUS)
    for _ in range(_PATIENCE):
        if not lower < x + _STENCIL[0] < x + _STENCIL[-1] < upper:
            break
        if not np.isfinite(values := function(np.add(x, _STENCIL[:, None]))).all():
            break
        first, second, third = (_DIFFERENCES @ (values - values[2])).tolist()
        if second < _LEAST_CURVATURE or abs(first * third) > second**2:
            break
        x += (step := -first / (second - first * third / second / 2))
        if abs(step) < _SPACING / 2:
            value = values[2:3] + step * (first + step * (second / 2 + step * third / 6))
            return Descents(np.array([[x]]), value, np.array([[[second]]]), np.array([True]))
    return None


def descend(
    function: Callable[[Floats], Derivatives],
    starts: Floats,
    box: tuple[Floats, Floats],
    tolerance: float,
    *,
    is_exact: bool,
) -> Descents:
    """Descend from each start until a step promises less than `tolerance`.

    Unless the curvature `is_exact`, it is positive semidefinite, and is corrected from the
    gradients seen. So is any curvature in a long descent.
    """
    lower, upper = box
    x, count = starts.clip(lower, upper), len(starts)
    value, gradient, curvature = (np.array(part) for part in function(x))
    value[~np.isfinite(value + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))] = np.inf
    correction, radius = np.zeros(curvature.shape), np.full(count, _FIRST_RADIUS)
    converged, small_gains = np.zeros(count, bool), np.zeros(count, int)
    (rows,) = np.nonzero(value < np.inf)
    for age in range(_MOST_STEPS if len(rows) else 0):
        here, old_gradient, bend = x[rows], gradient[rows], curvature[rows] + correction[rows]
        free = np.where(old_gradient > 0, here > lower, here < upper)
        step, decrement = _newton_steps(old_gradient, bend, free, radius[rows], is_exact)
        trial = _within(here, step, lower, upper)
        step = trial - here
        length, promise = (
            np.abs(step).max(axis=1),
            -_dot(step, old_gradient + _times(bend, step) / 2),
        )

        is_solved = decrement < tolerance
        is_done = is_solved | (small_gains[rows] >= _PATIENCE) | (length == 0)
        if is_done.any():
            converged[rows[is_done]] = decrement[is_done] < max(1e-3, tolerance)
            last = is_solved & (length < _SAME_PLACE)
            x[rows[last]], value[rows[last]] = trial[last], value[rows[last]] - promise[last]
        if count > 1:
            is_near = np.abs(trial[:, None] - x).max(axis=2) < _SAME_PLACE
            joins = (is_near & (value < value[rows, None])).any(axis=1)
            value[rows[joins]], is_done = np.inf, is_done | joins
        if is_done.all():
            break
        rows, trial, step, length, promise, old_gradient = (
            each[~is_done] for each in (rows, trial, step, length, promise, old_gradient)
        )

        new = function(trial)
        with np.errstate(invalid="ignore"):
            gain = value[rows] - new.value
            # A small gain is lost in the rounding of the values, but the gradients still show it.
            is_small = (np.abs(gain) < 10 * _SMALL_GAIN) & (promise < _SMALL_GAIN)
            gain = np.where(is_small, -_dot(step, old_gradient + new.gradient) / 2, gain)
            is_defined = np.isfinite(gain + new.gradient.sum(1) + new.curvature.sum(axis=(1, 2)))
        is_taken = is_defined & (gain > 0)
        is_good = is_taken & (gain > promise / 4)
        radius[rows] = np.where(is_good, (2 * radius[rows]).clip(max=_LONGEST_STEP), length / 3)
        is_idle = np.where(is_taken, gain, promise) < _SMALL_GAIN
        small_gains[rows] = (small_gains[rows] + 1) * is_idle
        rows_taken = rows[is_taken]
        if not is_exact or age >= _TRUSTED_STEPS:
            mean = (curvature[rows_taken] + new.curvature[is_taken]) / 2
            missed = new.gradient[is_taken] - old_gradient[is_taken] - _times(mean, step[is_taken])
            correction[rows_taken] = _secant_update(correction[rows_taken], step[is_taken], missed)
        for old, values in zip((x, value, gradient, curvature), (trial, *new), strict=True):
            old[rows_taken] = values[is_taken]
    return Descents(x, value, curvature + correction, converged)
