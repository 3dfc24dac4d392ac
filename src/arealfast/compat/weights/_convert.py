"""Any kind of weights, as our `Weights`."""

from typing import Any

import numpy as np
from scipy import sparse

from arealfast._errors import InputTypeError
from arealfast._extras import is_instance
from arealfast.compat._twins import is_ours
from arealfast.compat.weights._links import Links, checked_transform
from arealfast.compat.weights.weights import W
from arealfast.weights import Weights
from arealfast.weights._parts import Parts


def is_graph(w: Any) -> bool:
    return is_instance(w, "libpysal.graph", "Graph")


def as_weights(w: Any) -> Weights:
    """Return the current weights, without ids."""
    if isinstance(w, Weights):
        return w if w._ids is None else Weights._of(Parts(w._matrix, None, w._coordinates))
    if is_ours(w, W):
        return w._weights
    if isinstance(w, W) and "sparse" not in w._cache:
        return Links.from_dicts(w.id_order, w.neighbors, w.weights).weights
    if is_graph(w) and "sparse" not in vars(w):
        index = w._adjacency.index
        ends = [w.unique_ids.get_indexer(index.levels[i])[index.codes[i]] for i in (0, 1)]
        return Weights(sparse.coo_array((w._adjacency.to_numpy(float), ends), (w.n, w.n)))
    if isinstance(w, W) or is_graph(w) or is_instance(w, "libpysal.weights", "WSP"):
        return Weights(w.sparse)
    if sparse.issparse(w) or isinstance(w, np.ndarray):
        return Weights(w)
    raise InputTypeError(
        f"w must be a W, a libpysal Graph or arealfast's Weights, not {type(w).__name__}."
    )


def as_pysal(w: Any) -> Any:
    """Return a `W` or `Graph` as it is, and other weights as a new `W`."""
    if isinstance(w, W) or is_graph(w):
        return w
    return W._from_links(Links.of(as_weights(w)), w.ids if isinstance(w, Weights) else None)


def transformed(w: Any, how: str) -> tuple[Any, sparse.csr_array]:
    """Apply a transformation as esda does: in place on a `W`, and to a copy of anything else.

    Return those weights, and their matrix.
    """
    w, links = as_pysal(w), None
    if is_graph(w):
        w = w.transform(how if callable(how) else checked_transform(how))
    else:
        how = checked_transform(how)
        # libpysal's own loop is slow, and prints a line for each island.
        if not is_ours(w, W) and how not in w.transformations:
            links = Links.add_transformation(w, how)
        w.transform = how
    return w, (as_weights(w) if links is None else links.weights)._matrix
