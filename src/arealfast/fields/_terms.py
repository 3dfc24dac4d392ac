"""The `w` argument of fields and models: one set of weights or several."""

from typing import Any

import numpy as np

from arealfast._errors import InputError, InputTypeError
from arealfast.weights import Weights
from arealfast.weights._data import site_name


def require_weights(w: Any, name: str = "w") -> Weights:
    if not isinstance(w, Weights):
        raise InputTypeError(
            f"{name} must be an arealfast Weights, not {type(w).__name__}. "
            "Convert it with af.Weights(...)."
        )
    return w


def require_zero_diagonal(w: Weights, name: str) -> None:
    site = w._resolvent.survey.first_self_link
    if site >= 0:
        raise InputError(
            f"{name} links {site_name(w, site)} to itself: the diagonal entry ({site}, {site}) is "
            f"{w._matrix[site, site]:g}. Fields and models need a zero diagonal; remove it."
        )


def _require_same_sites(w: Weights, other: Weights, name: str) -> None:
    remedy = "All the weights must have the same sites in the same order."
    if w.n != other.n:
        raise InputError(f"{name} has {w.n} sites, but the weights before it {other.n}. {remedy}")
    if w._ids is not None and other._ids is not None and not np.array_equal(w._ids, other._ids):
        site = int(np.flatnonzero(w._ids != other._ids)[0])
        raise InputError(
            f"{name} has {site_name(w, site)} where the weights before it have "
            f"{site_name(other, site)}. {remedy}"
        )


def labelled(ws: tuple[Weights, ...]) -> Weights:
    """Return the weights that data is aligned to: the first that have ids."""
    return next((w for w in ws if w._ids is not None), ws[0])


def weights_sequence(w: Any, name: str = "w") -> tuple[Weights, ...]:
    """Return one or several weights, checked to share their sites and have zero diagonals."""
    several = isinstance(w, list | tuple) and any(isinstance(item, Weights) for item in w)
    if isinstance(w, list | tuple) and not w:
        raise InputError(f"{name} is empty. Give at least one Weights.")
    ws = tuple(w) if several else (w,)
    for k, item in enumerate(ws):
        label = f"{name}[{k}]" if several else name
        require_zero_diagonal(require_weights(item, label), label)
        if k:
            _require_same_sites(item, labelled(ws[:k]), label)
    return ws
