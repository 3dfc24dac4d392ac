"""The smallest radius at which `DistanceBand` gives every point a neighbour."""

import math

import numpy as np

from arealfast._errors import InputError
from arealfast._resources import resolve_workers
from arealfast._types import Floats

_EPS = np.finfo(float).eps


def connecting_distance(points: Floats, p: float) -> float:
    from scipy.spatial import cKDTree

    if not p >= 1:
        raise InputError(f"p must be 1 or more, not {p}.")
    tree = cKDTree(points)
    gaps = tree.query(points, [2], p=p, workers=resolve_workers(None))[0].ravel()
    # Coincident points are not each other's neighbours.
    if not gaps.all() and len(distinct := np.unique(points, axis=0)) < len(points):
        return connecting_distance(distinct, p)
    radius = gaps.max(initial=0)
    if not 0 < radius < np.inf:
        raise InputError("A threshold needs two distinct points or more. Check the coordinates.")
    # A tree compares radius ** p, which can round to less than the sum that gave the radius.
    farthest = points[gaps >= radius * (1 - 8 * _EPS)]
    while tree.query_ball_point(farthest, radius, p, return_length=True).min() < 2:
        radius = np.nextafter(radius, np.inf)
    return radius


def connecting_arc(unit_vectors: Floats, sphere_radius: float) -> float:
    # libpysal turns the arc into a squared chord as 2 - 2 cos(angle), which can lose 4 eps.
    chord = math.sqrt(connecting_distance(unit_vectors, 2) ** 2 * (1 + 16 * _EPS) + 4 * _EPS)
    return 2 * sphere_radius * math.asin(min(chord / 2, 1))
