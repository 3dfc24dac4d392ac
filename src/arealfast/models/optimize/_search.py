"""The global search: starts from a grid and a guide, descents from them, then refinement."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TypeVar

import numpy as np

from arealfast._types import Floats
from arealfast.models.optimize._newton import Derivatives, descend, descend_by_values
from arealfast.models.optimize._objective import Minimum, Objective
from arealfast.models.optimize._transforms import Transform

_Outcome = TypeVar("_Outcome")

_MOST_ADAPTATIONS, _MOST_REFINEMENTS, _MOST_CONTENDERS = 8, 80, 3
_FIRST_REFINEMENT_RADIUS, _LEAST_RADIUS, _NEAR_END = 1.2, 1e-9, 5.0


def _points(transforms: Sequence[Transform], x: Floats) -> Floats:
    return np.array([each.value(t) for each, t in zip(transforms, x.T, strict=True)]).T


def _in_coordinates(
    objective: Objective, transforms: Sequence[Transform], x: Floats
) -> Derivatives:
    """Apply the chain rule. A guess at the curvature stays positive semidefinite."""
    value, gradient, curvature = objective.derivatives(_points(transforms, x))
    pairs = [each.derivatives(t) for each, t in zip(transforms, x.T, strict=True)]
    first, second = np.array(pairs).transpose(1, 2, 0)
    curvature = curvature * first[:, :, None] * first[:, None, :]
    if objective.has_exact_curvature:
        curvature += (gradient * second)[:, :, None] * np.eye(len(transforms))
    return Derivatives(value, gradient * first, curvature)


def _box(objective: Objective, transforms: Sequence[Transform]) -> Floats:
    limits = np.array([transform.limits for transform in transforms])
    for j, ends in objective.reach().items():
        limits[j] = [transforms[j].coordinate(end) for end in ends]
    return limits.T


def _grid_starts(objective: Objective, transforms: Sequence[Transform]) -> Floats:
    """Return the best local minima of a grid."""
    size, shares = len(transforms), np.array([each.grid_share for each in transforms])
    counts = np.rint(shares * (objective.grid_size / shares.prod()) ** (1 / size)).astype(int)
    ticks = [
        np.unique(transform.grid(max(count, 1) | (count < 4)).clip(*limits))
        for transform, count, limits in zip(
            transforms, counts.tolist(), _box(objective, transforms).T, strict=True
        )
    ]
    x = np.array(list(itertools.product(*ticks)))
    values = objective.values(_points(transforms, x)).reshape([len(t) for t in ticks])
    is_minimum = np.isfinite(values)
    for j in range(size):
        along, flags = values.swapaxes(0, j), is_minimum.swapaxes(0, j)
        flags[1:] &= along[1:] < along[:-1]
        flags[:-1] &= along[:-1] <= along[1:]
    chosen = np.flatnonzero(is_minimum)
    chosen = chosen[np.argsort(values.flat[chosen], kind="stable")]
    if len(chosen) == 0:
        return np.zeros((1, size))
    # A function that falls without limit at an edge must not crowd out the interior.
    places = np.array(np.unravel_index(chosen, values.shape)).T
    on_edge = ((places == 0) | (places == np.array(values.shape) - 1)).any(axis=1)
    most = 8 if objective.grid_size >= 25 else 2
    return x[np.concatenate([chosen[~on_edge][:most], chosen[on_edge][: most // 2 + 1]])]


def _starts(objective: Objective, transforms: Sequence[Transform]) -> Floats:
    starts = [_grid_starts(objective, transforms)] if objective.grid_size else []
    if objective.start is not None:
        places = zip(transforms, objective.start.tolist(), strict=True)
        starts.append(np.array([[transform.coordinate(value) for transform, value in places]]))
    if guide := objective.guide:
        minima = _ranked(guide, _descents(guide, transforms, _starts(guide, transforms)))
        # A guide is least sure of itself toward the ends.
        limits = np.array([transform.grid_limits for transform in transforms]).T
        starts += [minimum.x.clip(*limits)[None] for minimum in _contenders(guide, minima)]
    return np.concatenate(starts)


def _to_open_ends(objective: Objective, minimum: Minimum, box: Floats) -> Minimum:
    """Where the function levels off toward an end, rounding stops a descent short of it."""
    for j, transform in enumerate(minimum.transforms):
        end = minimum.x.copy()
        end[j] = box[int(end[j] > 0), j]
        if abs(end[j] - minimum.x[j]) < _NEAR_END and transform.is_at_open_end(end[j]):
            value = float(objective.values(_points(minimum.transforms, end[None]))[0])
            if value < minimum.value + 2e-5:
                minimum = replace(minimum, x=end, value=value, converged=True)
    return minimum


def _descents(
    objective: Objective, transforms: Sequence[Transform], starts: Floats, radius: float = np.inf
) -> list[Minimum]:
    """Return at least one minimum, whose value is infinite if no start is valid."""
    box = _box(objective, transforms)
    center = starts[0].clip(*box)
    box = box.clip(center - radius, center + radius)
    found = None
    if objective.has_cheap_values and starts.shape == (1, 1):
        found = descend_by_values(
            lambda x: objective.values(_points(transforms, x)), center[0], *box[:, 0]
        )
    found = found or descend(
        partial(_in_coordinates, objective, transforms),
        starts,
        (box[0], box[1]),
        objective.tolerance,
        is_exact=objective.has_exact_curvature,
    )
    minima = [Minimum(transforms, *row) for row in zip(*found, strict=True)]
    return [_to_open_ends(objective, m, box) for m in minima if m.value < np.inf] or minima[:1]


def _ranked(objective: Objective, minima: list[Minimum]) -> list[Minimum]:
    distinct: list[Minimum] = []
    for minimum in sorted(minima, key=lambda m: (objective.is_spurious(m), m.value)):
        if not any(_are_same(minimum, other) for other in distinct):
            distinct.append(minimum)
    return distinct


def _are_same(one: Minimum, other: Minimum) -> bool:
    return np.allclose(one.x, other.x, 0, 2e-3) and np.allclose(one.point, other.point, 0.1, 1e-4)


def _contenders(objective: Objective, ranked: list[Minimum]) -> list[Minimum]:
    best, *others = ranked
    near = [m for m in others if m.value < best.value + objective.margin]
    return [best, *(m for m in near if not objective.is_spurious(m))][:_MOST_CONTENDERS]


def _placed(objective: Objective, point: Floats) -> tuple[list[Transform], Floats]:
    """Return the transforms on a point's side of any kinks, and its coordinates."""
    sides = [
        max(((each.coordinate(value), each) for each in choices), key=itemgetter(0))
        for choices, value in zip(objective.transforms(), point, strict=True)
    ]
    return [transform for _, transform in sides], np.array([t for t, _ in sides])


def _explore(objective: Objective) -> list[Minimum]:
    for _ in range(_MOST_ADAPTATIONS):
        minima = []
        for sides in itertools.product(*objective.transforms()):
            minima += _descents(objective, sides, _starts(objective, sides))
        minima = _ranked(objective, minima)
        if not objective.adapt(minima):
            break
    for point in objective.further_starts(minima[0].point):
        transforms, start = _placed(objective, point)
        minima = _ranked(objective, minima + _descents(objective, transforms, start[None]))
    return minima


def _settled(objective: Objective, minimum: Minimum) -> tuple[Minimum, bool]:
    """Refine and descend in turn. Also tell whether the radius cut the last descent short."""
    radius, last_move, is_held = _FIRST_REFINEMENT_RADIUS, np.zeros(len(minimum.x)), False
    for _ in range(_MOST_REFINEMENTS):
        if minimum.value == np.inf or (point := objective.refine(minimum)) is None:
            return minimum, is_held
        transforms, start = _placed(objective, point)
        (minimum,) = _descents(objective, transforms, start[None], radius)
        move = minimum.x - start
        is_held = bool(np.abs(move).max() > 0.99 * radius)
        # Moves in opposite directions have the minimum between them.
        if move @ last_move < 0:
            radius = min(radius, max(np.abs([move, last_move]).max() / 2, _LEAST_RADIUS))
        last_move = move
    return replace(minimum, converged=False), False


def _refined(objective: Objective, minimum: Minimum) -> Minimum:
    minimum, is_held = _settled(objective, minimum)
    if not is_held or minimum.value == np.inf:
        return minimum
    # A later refinement can move the minimum far from where earlier ones had it, so start afresh.
    (freed,) = _descents(objective, minimum.transforms, minimum.x[None], _FIRST_REFINEMENT_RADIUS)
    return _settled(objective, freed)[0]


def search(objective: Objective, outcome: Callable[[Minimum], _Outcome]) -> list[_Outcome]:
    """Return the `outcome` of the lowest minimum, and then those of its close rivals.

    Each outcome is taken while the objective is exact there.
    """
    if not objective.transforms():
        return [outcome(Minimum((), np.empty(0), 0.0, np.empty((0, 0)), True))]
    minima, outcomes = [], {}
    for contender in _contenders(objective, _explore(objective)):
        minima.append(minimum := _refined(objective, contender))
        outcomes[id(minimum)] = outcome(minimum)
    return [outcomes[id(m)] for m in _contenders(objective, _ranked(objective, minima))]
