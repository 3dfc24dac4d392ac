"""Comparing an object of arealfast.compat with PySAL's own."""

import libpysal
import numpy as np
import pandas as pd

import arealfast as af
from arealfast.compat import weights

KINDS = ["W", "Graph", "compat", "Weights"]


def random_weights(kind, seed=0, n=60, islands=0):
    """Make directed, unevenly weighted links with text ids out of order."""
    rng = np.random.default_rng(seed)
    ids = [f"s{i}" for i in rng.permutation(n)]
    neighbors = {site: [] for site in ids}
    linked = ids[islands:]
    for site in linked:
        others = [other for other in linked if other != site]
        neighbors[site] = rng.choice(others, rng.integers(5, 9), replace=False).tolist()
    values = {site: rng.uniform(0.5, 2, len(row)).tolist() for site, row in neighbors.items()}
    build = weights.W if kind == "compat" else libpysal.weights.W
    w = build(neighbors, values, id_order=ids, silence_warnings=True)
    return {"Graph": libpysal.graph.Graph.from_W, "Weights": af.Weights}.get(kind, lambda w: w)(w)


def pair_of_weights(kind, **options):
    """Return weights for us, and equal ones for PySAL."""
    theirs = "Graph" if kind == "Graph" else "W"
    return random_weights(kind, **options), random_weights(theirs, **options)


def assert_same(ours, theirs, name, rtol):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys(), name
        for key in theirs:
            assert_same(ours[key], theirs[key], f"{name}[{key}]", rtol)
    elif isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=rtol, atol=rtol / 10)
    elif theirs is None or np.asarray(theirs).dtype.kind in "US":
        assert ours == theirs, name
    else:
        assert np.shape(ours) == np.shape(theirs), name
        if isinstance(theirs, np.ndarray):
            assert ours.dtype == theirs.dtype, name
        actual, expected = np.asarray(ours, float), np.asarray(theirs, float)
        np.testing.assert_allclose(actual, expected, rtol=rtol, atol=rtol / 10, err_msg=name)


def assert_same_attributes(ours, theirs, skip=(), also=(), rtol=1e-9):
    """Compare every public attribute that PySAL set, by value, shape and type of array."""
    names = [name for name in [*vars(theirs), *also] if name[0] != "_" and name not in skip]
    assert len(names) > 5
    for name in names:
        assert_same(getattr(ours, name), getattr(theirs, name), name, rtol)


FIGURES = [
    *("n", "s0", "s1", "s2", "s2array", "pct_nonzero", "nonzero", "sd", "histogram"),
    *("min_neighbors", "mean_neighbors", "max_neighbors", "n_components", "cardinalities", "id2i"),
    *("trcW2", "trcWtW", "trcWtW_WW", "diagW2", "diagWtW", "diagWtW_WW"),
    *("transform", "id_order_set"),
]


def assert_same_weights(ours, theirs):
    assert isinstance(ours, type(theirs))
    assert (ours.id_order, ours.islands) == (list(theirs.id_order), theirs.islands)
    for name in FIGURES:
        assert_same(getattr(ours, name), getattr(theirs, name), name, 1e-12)
    assert type(ours.sparse) is type(theirs.sparse)
    np.testing.assert_array_equal(ours.component_labels, theirs.component_labels)
    np.testing.assert_allclose(ours.full()[0], theirs.full()[0], rtol=1e-12)
    assert_same(dict(ours), dict(theirs), "rows", 1e-12)
    # Last, since libpysal sets the transform for this, which undoes edits.
    assert ours.asymmetry(intrinsic=False) == theirs.asymmetry(intrinsic=False)
