import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.autocorrelation import (
    DEFINITIONS,
    assert_draws_follow,
    assert_same_test,
    centered_within,
    grouped_matrix,
    orders_within,
    path,
    slides,
)

import arealfast as af
from arealfast._kernels import runtime

both = pytest.mark.parametrize("test", [af.moran, af.geary])
GROUPS = np.array(list("cabcdbccdb"))
"""Of one, two, three and four sites."""
Y = np.random.default_rng(0).exponential(size=10) * (1 + 4 * (GROUPS == "b")) + 9 * (GROUPS == "c")

EVERY_TEST = {
    "moran": af.moran,
    "geary": af.geary,
    "rates": lambda y, w, **k: af.moran(y**2, w, population=1 + y**4, **k),
    "bivariate": lambda y, w, **k: af.moran_bivariate(y**2, y, w, **k),
    "joins": lambda y, w, **k: af.join_counts(y > 0, w, **k),
    "classes": lambda y, w, **k: af.class_join_counts(y.round(), w, **k),
    "correlogram": lambda y, w, **k: af.correlogram(y, w, lags=2, **k),
    "local moran": lambda y, w, **k: af.local_moran(y, w, keep_simulations=True, **k),
    "local geary": lambda y, w, **k: af.local_geary(y, w, keep_simulations=True, **k),
    "local bivariate": lambda y, w, **k: af.local_moran_bivariate(y**2, y, w, **k),
    "G*": lambda y, w, **k: af.getis_ord(y, w, True, keep_simulations=True, **k),
}
every = pytest.mark.parametrize("test", EVERY_TEST.values(), ids=EVERY_TEST)


@both
@given(
    sizes=st.sampled_from([(1, 2, 3, 4), (2, 2), (5, 3), (1, 1, 6), (3, 3, 3)]),
    seed=st.integers(0, 999),
    loops=st.booleans(),
)
def test_moments_equal_those_of_all_permutations(test, sizes, seed, loops):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    y = rng.exponential(size=len(groups)) * 3.0**groups + 10 * groups
    matrix = grouped_matrix(groups, seed, loops)
    everything = DEFINITIONS[test](centered_within(y, groups)[orders_within(groups)], matrix)
    result = test(y, af.Weights(matrix), 0, groups=groups)
    assert (result.statistic, result.expected, result.variance) == pytest.approx(
        (everything[0], everything.mean(), everything.var()), rel=1e-11, abs=1e-14
    )


@both
def test_every_order_within_groups_is_drawn_equally_often(test, instruction_set):
    matrix = grouped_matrix(GROUPS, 1)
    everything = DEFINITIONS[test](centered_within(Y, GROUPS)[orders_within(GROUPS)], matrix)
    result = test(Y, af.Weights(matrix), 9000, groups=GROUPS, rng=0)
    assert_draws_follow(result.simulated, everything)


def test_join_counts_equal_all_permutations():
    matrix, y = grouped_matrix(GROUPS, 2), np.array([1, 1, 0, 0, 1, 1, 1, 0, 0, 0])
    ones = y[orders_within(GROUPS)]
    pairs = (ones, ones), (1 - ones, 1 - ones), (ones, 1 - ones), (1 - ones, ones)
    bb, ww, bw, wb = (((a @ matrix) * b).sum(axis=1) / 2 for a, b in pairs)
    everything = np.array([bb, ww, bw + wb])
    result = af.join_counts(y, af.Weights(matrix), 3000, groups=GROUPS, rng=0)
    np.testing.assert_allclose(result.expected, everything.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(result.variance, everything.var(axis=1), rtol=1e-11)
    for draws, possible in zip(result.simulated, everything, strict=True):
        assert_draws_follow(draws, possible)


@pytest.mark.parametrize("kind", ["moran", "bivariate", "geary", "G", "G*"])
@pytest.mark.parametrize("flat", [False, True])
def test_local_statistics_equal_all_conditional_permutations(kind, flat):
    matrix = grouped_matrix(GROUPS, 3, self_links=kind in ("G*", "bivariate"))
    y = np.where(flat & (GROUPS == "b"), 0.1, Y)
    z, x = (centered_within(values, GROUPS) for values in (y, np.cos(np.arange(10))))
    z, x, orders = z / z.std(), x / x.std(), orders_within(GROUPS)
    totals = np.equal.outer(GROUPS, GROUPS) @ y
    call, everything = {
        "moran": (af.local_moran, z * (z[orders] @ matrix.T)),
        "bivariate": (
            lambda *a, **k: af.local_moran_bivariate(np.cos(np.arange(10)), *a, **k),
            x * (z[orders] @ matrix.T),
        ),
        "geary": (af.local_geary, (matrix * (z[:, None] - z[orders][:, None]) ** 2).sum(axis=2)),
        "G": (af.getis_ord, y[orders] @ matrix.T / np.where(GROUPS == "a", np.nan, totals - y)),
        "G*": (lambda *a, **k: af.getis_ord(*a, True, **k), y[orders] @ matrix.T / totals),
    }[kind]
    result = call(y, af.Weights(matrix), groups=GROUPS, keep_simulations=True, rng=0)
    np.testing.assert_allclose(result.statistic, everything[0], atol=1e-12)
    assert np.isnan(result.pvalue_permutation[GROUPS == "a"]).all()
    for site in np.flatnonzero(GROUPS != "a"):
        conditional = everything[orders[:, site] == site, site]
        null = everything[:, site] if kind == "G*" else conditional
        moments = result.expected[site], result.variance[site]
        assert moments == pytest.approx((null.mean(), null.var()), abs=1e-12)
        assert_draws_follow(result.simulated[site], conditional)


@pytest.mark.parametrize("test", [af.moran, af.geary, af.local_moran])
def test_noise_on_unlike_slides_is_rejected_at_the_nominal_rate(test):
    (w, groups), rng = slides(4, 6), np.random.default_rng(1)
    shape = w.n, 2 if test is af.local_moran else 100
    noise = (
        rng.normal(size=shape) * (1 + groups[:, None]) + 5 * groups[:, None] for _ in range(30)
    )
    results = [test(y, w, 199, groups=groups, rng=rng) for y in noise]
    for name in ("pvalue", "pvalue_permutation"):
        rate = np.mean([getattr(result, name) <= 0.05 for result in results])
        assert rate == pytest.approx(0.05, abs=0.012)


def test_a_slide_of_any_mean_and_spread_keeps_its_own_local_tests():
    w, groups = slides(3, 6)
    y = np.random.default_rng(0).integers(100, size=w.n)
    far = y * np.array([1, 2.0**-70, 1])[groups] + np.array([1e14, 0, 0])[groups]
    found, expected = (af.local_moran(v, w, 99, groups=groups, rng=0) for v in (far, y))
    np.testing.assert_allclose(found.z, expected.z, atol=1e-12)
    np.testing.assert_array_equal(found.pvalue_permutation, expected.pvalue_permutation)


@every
def test_one_group_is_the_plain_test(test):
    w, y = af.Weights.lattice((9, 9)), np.random.default_rng(0).normal(size=81)
    assert_same_test(test(y, w, groups=["only"] * 81, rng=0), test(y, w, rng=0))


@every
def test_names_threads_and_instruction_set_do_not_matter(test, instruction_set):
    w, groups = slides(5, 21)
    y = np.random.default_rng(0).normal(size=w.n)
    found = test(y, w, permutations=150, groups=groups, rng=0, workers=3)
    assert "Groups" in repr(found)
    runtime.use_instruction_set("baseline")
    names = pd.Series(np.array(list("zbxat"))[groups], dtype="category")
    assert_same_test(found, test(y, w, permutations=150, groups=names, rng=0, workers=1))


@pytest.mark.parametrize("statistic", [af.moran, af.geary])
def test_correlogram_pairs_stay_on_their_slide(statistic):
    rng = np.random.default_rng(0)
    points, groups = rng.random((60, 2)), np.r_[rng.integers(3, size=57), 3, 4, 4]
    y, limits = rng.normal(size=60) + 5 * groups, [0.2, 0.5]
    found = af.correlogram(y, points, limits, statistic.__name__, groups=groups, rng=0)
    apart = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(60)
    for band, limit in enumerate(limits):
        links = (apart <= limit) & np.equal.outer(groups, groups)
        alone = statistic(y, af.Weights(1.0 * links).standardize("row"), 0, groups=groups)
        assert found.pairs[band] == links.sum() / 2
        for name in ("statistic", "expected", "variance"):
            assert getattr(found, name)[band] == pytest.approx(getattr(alone, name), rel=1e-11)
        assert found.simulated[band].var() == pytest.approx(alone.variance, rel=0.15)


@pytest.mark.parametrize("by", ["distance", "lag"])
def test_correlogram_of_many_groups_in_blocks_that_cut_across_them(by, monkeypatch):
    rng = np.random.default_rng(1)
    points, groups = rng.random((900, 2)), rng.integers(200, size=900)
    y = np.where(rng.random(900) < 0.1, np.nan, rng.normal(size=900) + groups)
    near = af.Weights.distance_band(points, 0.6, groups=groups)
    source = {"points": points, "distances": [0.6, 2]} if by == "distance" else {"w": near}
    options = {"groups": groups, "missing": "drop", "rng": 0}
    found = af.correlogram(y, **source, **options)
    alone = af.moran(y, near.standardize("row"), 0, **options)
    for name in ("statistic", "expected", "variance"):
        assert getattr(found, name)[0] == pytest.approx(getattr(alone, name), rel=1e-11)
    assert found.simulated[0].var() == pytest.approx(alone.variance, rel=0.15)
    if by == "distance":
        # Each group is then a complete graph, though their sizes differ.
        assert found.variance[1] == 0
    monkeypatch.setattr("arealfast.explore._correlogram._layouts._most_pairs", lambda n: 37)
    np.testing.assert_array_equal(af.correlogram(y, **source, **options).simulated, found.simulated)


@every
def test_a_link_between_groups_is_named_and_the_remedy_works(test):
    w, groups = af.Weights(path(6).sparse, ids=list("pqrstu")), list("aaabbb")
    y = np.array([-1.0, 2, 4, -3, 7, 1])
    with pytest.raises(af.ArealError, match=r"site 'r'.*group 'a' to site 's'.*group 'b'"):
        test(y, w, groups=groups)
    assert np.all(test(y, w & af.Weights.blocks(groups), groups=groups).n == 6)


@every
def test_a_missing_label_is_named_or_dropped(test):
    w, groups = slides(2, 4)
    y, kept = np.random.default_rng(0).normal(size=32), np.arange(32) != 5
    labels = [f"slide {g}" if is_kept else None for g, is_kept in zip(groups, kept, strict=True)]
    with pytest.raises(af.ArealError, match=r'groups is missing at site 5.*missing="drop"'):
        test(y, w, groups=labels)
    found = test(y, w, groups=labels, missing="drop", rng=0)
    expected = test(y[kept], w.subset(kept), groups=groups[kept], rng=0)
    pick = (lambda values: values[kept]) if isinstance(found, af.LocalTest) else (lambda v: v)
    assert_same_test(found, expected, pick)


def test_labels_are_aligned_and_a_difference_between_slides_alone_is_refused():
    w, groups = slides(2, 4)
    w = af.Weights(w.sparse, ids=[f"s{i}" for i in range(32)])
    table = pd.DataFrame({"y": np.cos(np.arange(32)), "slide": groups}, w.ids)
    mixed = table.sample(frac=1, random_state=0)
    found = af.moran(mixed.y, w, groups=mixed.slide[::-1], rng=0)
    assert_same_test(found, af.moran(table.y, w, groups=groups, rng=0))
    with pytest.raises(af.ArealError, match="constant within each group"):
        af.moran(groups * 0.1, w, groups=groups)


def test_default_bands_ignore_where_the_slides_lie():
    rng = np.random.default_rng(1)
    places, slide, y = rng.random((90, 2)), rng.choice(3, 90), rng.normal(size=90)
    stacked = af.correlogram(y, places, groups=slide, permutations=0)
    table = pd.DataFrame({"x": places[:, 0] + 20 * slide, "y": places[:, 1], "slide": 100 * slide})
    for groups in ("slide", table["slide"]):
        apart = af.correlogram(y, table, groups=groups, permutations=0)
        assert apart.distances == pytest.approx(stacked.distances) and apart.distances[-1] < 1
        assert apart.statistic == pytest.approx(stacked.statistic, nan_ok=True)
