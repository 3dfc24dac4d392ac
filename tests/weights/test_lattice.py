import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import arealfast as af


def by_definition(shape, rule, wraps, mask, axes):
    cells = np.argwhere(mask)
    gaps = np.abs(cells[:, None] - cells[None])
    gaps = np.where(wraps, np.minimum(gaps, np.array(shape) - gaps), gaps)
    near = (gaps.sum(axis=2) if rule == "rook" else gaps.max(axis=2)) == 1
    return near & ~np.delete(gaps, axes, axis=2).any(axis=2)


@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize("masked", [False, True])
@given(shape=st.lists(st.integers(1, 5), min_size=1, max_size=3), seed=st.integers(0, 999))
def test_links_follow_the_definition(rule, masked, shape, seed):
    rng = np.random.default_rng(seed)
    wraps = rng.random(len(shape)) < 0.5
    axes = rng.permutation(len(shape))[: rng.integers(1, 5)]
    mask = rng.random(shape) < (0.7 if masked else 1)
    mask.flat[0] = True
    w = af.Weights.lattice(shape, rule, wraps, mask if masked else None, axes)
    expected = by_definition(shape, rule, wraps, mask, axes)
    assert_array_equal(w.sparse.toarray(), expected)
    assert_array_equal(w.sparse.indices, expected.nonzero()[1])
    assert_array_equal(w._coordinates, np.argwhere(mask))


def test_a_large_grid_is_the_sum_of_its_axes_at_any_thread_count():
    whole = af.Weights.lattice((301, 500), workers=3)
    down, across = (af.Weights.lattice((301, 500), axis=a, workers=1) for a in (0, -1))
    assert down.neighbors(700) == {200: 1, 1200: 1}
    assert across.n_links == 2 * 301 * 499
    assert (whole.sparse != down.sparse + across.sparse).nnz == 0
    assert (whole.ids, whole.style) == (None, "binary")


def test_a_number_is_a_chain_and_a_torus_wraps_every_axis():
    assert_array_equal(af.Weights.lattice(4).cardinalities, [1, 2, 2, 1])
    assert set(af.Weights.lattice((3, 4, 5), "queen", torus=True).cardinalities) == {26}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shape": (0, 3)}, "at least 1"),
        ({"shape": (2.5, 3)}, "whole number"),
        ({"shape": (2, 2, 2, 2)}, "one, two or three"),
        ({"shape": (10**6, 10**6)}, "1,000,000,000,000 sites"),
        ({"shape": (40_000, 40_000)}, "6,399,840,000 links"),
        ({"rule": "bishop"}, "'rook', 'queen'"),
        ({"torus": [True]}, "each of the 2 axes"),
        ({"axis": 2}, "from 0 to 1"),
        ({"mask": np.ones((3, 2), bool)}, r"shape \(3, 2\)"),
        ({"mask": np.zeros((2, 3), bool)}, "keeps no cell"),
        ({"mask": np.full((2, 3), 0.5)}, "True for the cells"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(af.ArealError, match=message):
        af.Weights.lattice(**{"shape": (2, 3), **arguments})
