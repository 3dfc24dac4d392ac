"""`alternative=` of the local statistics, against its definition in exact arithmetic and esda."""

import inspect
import pickle
import warnings
from fractions import Fraction

import esda as pysal
import numpy as np
import pytest
from esda.significance import calculate_significance
from sklearn.base import clone
from support.pysal_twins import assert_same_attributes, random_weights

import arealfast as af
from arealfast.compat import esda, weights

ALTERNATIVES = ["directed", "two-sided", "greater", "lesser", "folded"]
IS_RECENT = "alternative" in inspect.signature(pysal.Moran_Local).parameters
Y, X = np.random.default_rng(1).gamma(3, size=(2, 60))
EVENTS, BASE = np.round(9 * Y), np.round(100 * X)
CALLS = {
    "Moran_Local": (lambda m, w, **o: m.Moran_Local(Y, w, **o), "Is", "rlisas"),
    "Moran_Local_BV": (lambda m, w, **o: m.Moran_Local_BV(X, Y, w, **o), "Is", "rlisas"),
    "Moran_Local_Rate": (
        lambda m, w, **o: m.Moran_Local_Rate(EVENTS, BASE, w, **o),
        "Is",
        "rlisas",
    ),
    "G_Local": (lambda m, w, **o: m.G_Local(Y, w, n_jobs=1, **o), "Gs", "rGs"),
    "Geary_Local": (lambda m, w, **o: m.Geary_Local(w, **o).fit(Y), "localG", "rlocalG"),
}


def exact_pvalue(observed, draws, alternative):
    """The definitions, for whole numbers."""
    draws, count = np.sort(draws), len(draws)
    at_least, at_most = np.sum(draws >= observed), np.sum(draws <= observed)
    tail, mean = max(min(at_most, count - at_most), 1), Fraction(int(draws.sum()), count)
    extreme = {
        "directed": count if at_least == at_most == count else min(at_least, count - at_least),
        "greater": at_least,
        "lesser": at_most,
        "two-sided": np.sum((draws <= draws[tail - 1]) | (draws >= draws[-tail])),
        "folded": sum(abs(int(draw) - mean) >= abs(int(observed) - mean) for draw in draws),
    }
    return (extreme[alternative] + 1) / (count + 1)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("name", CALLS)
def test_pvalues_are_esdas_whether_or_not_draws_are_kept(name, alternative):
    call, statistic, draws = CALLS[name]
    options = {"permutations": 299, "seed": 4, "alternative": alternative}
    kept = call(esda, random_weights("W"), **options)
    observed, draws = getattr(kept, statistic), getattr(kept, draws)
    expected = calculate_significance(observed, draws, alternative)
    np.testing.assert_allclose(kept.p_sim, np.minimum(expected, 1), rtol=1e-6)
    lean = call(esda, random_weights("W"), keep_simulations=False, **options)
    np.testing.assert_array_equal(lean.p_sim, np.float32(kept.p_sim))
    if IS_RECENT and name != "Geary_Local":
        theirs = call(pysal, random_weights("W"), **options)
        assert_same_attributes(kept, theirs, skip=["w", "VGs", "Zs", "p_norm"])


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("rate", "count"), [(0.1, 99), (2, 1), (2, 2), (2, 64), (30, 401)])
def test_ties_among_counts_are_exact(rate, count, alternative):
    y, w = np.random.default_rng(count).poisson(rate, 36), weights.lat2W(6, 6, rook=False)
    options = {"permutations": count, "seed": 1, "alternative": alternative}
    moran, geary = esda.Moran_Local(y, w, **options), esda.Geary_Local(w, **options).fit(y)
    stream, signs = np.random.RandomState(1), np.sign(36 * y - y.sum())
    table = np.array([stream.permutation(35) for _ in range(count)])
    for site, row in w.neighbors.items():
        near, drawn = y[row], np.delete(y, site)[table[:, : len(row)]]
        sums = signs[site] * near.sum(), signs[site] * drawn.sum(axis=1)
        assert moran.p_sim[site] == exact_pvalue(*sums, alternative)
        gaps = np.sum((near - y[site]) ** 2), np.sum((drawn - y[site]) ** 2, axis=1)
        assert geary.p_sim[site] == np.float32(exact_pvalue(*gaps, alternative))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("name", CALLS)
def test_islands_and_draws_that_all_tie(name, alternative):
    (call, statistic, draws), options = CALLS[name], {"seed": 0, "alternative": alternative}
    p = call(esda, random_weights("compat", islands=2), **options).p_sim
    assert np.isnan(p).tolist() == [True] * 2 + [False] * 58
    assert (call(esda, 1 - np.eye(60), permutations=20, **options).p_sim == 1).all()
    lent = call(esda, random_weights("compat", islands=2), island_weight=0.5, **options)
    np.testing.assert_array_equal(lent.p_sim[2:], p[2:])
    observed, draws = getattr(lent, statistic)[:2], getattr(lent, draws)[:2]
    assert not observed.any() and draws.all()
    scaled = np.round(draws * 1e9)
    expected = [exact_pvalue(0, row, alternative) for row in scaled]
    np.testing.assert_allclose(lent.p_sim[:2], expected, rtol=1e-6)


@pytest.mark.parametrize("name", CALLS)
def test_none_is_directed_with_the_notice_of_a_release_that_has_the_argument(name):
    call, w = CALLS[name][0], random_weights("compat")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        unset, directed = call(esda, w, seed=0), call(esda, w, seed=0, alternative="directed")
    assert [each.category for each in caught] == [DeprecationWarning] * IS_RECENT
    np.testing.assert_array_equal(unset.p_sim, directed.p_sim)
    with pytest.raises(af.ArealError, match="'two-sided'"):
        call(esda, w, alternative="less")


def test_an_estimator_uses_the_alternative_that_it_has_when_fitted():
    w = random_weights("compat")
    expected = esda.Geary_Local(w, seed=0, alternative="folded").fit(Y).p_sim
    model = esda.Geary_Local(w, seed=0)
    model.alternative = "folded"
    np.testing.assert_array_equal(model.fit(Y).p_sim, expected)
    model = clone(esda.Geary_Local(w).set_params(seed=0, alternative="folded"))
    np.testing.assert_array_equal(model.fit(Y).p_sim, expected)
    assert "folded" in repr(model)
    assert esda.Geary_Local().get_params() == pysal.Geary_Local().get_params()


@pytest.mark.parametrize("name", CALLS)
def test_patched_subclasses_pass_it_on(name, patched):
    module = type("Module", (), {name: type("Mine", (getattr(pysal, name),), {})})
    options = {"alternative": "two-sided"} if IS_RECENT else {}
    mine, ours = (
        CALLS[name][0](m, random_weights("W", islands=1), seed=0, **options) for m in (module, esda)
    )
    assert type(mine).__name__ == "Mine" and np.isnan(mine.p_sim[0])
    np.testing.assert_array_equal(mine.p_sim, ours.p_sim)


def test_tails_that_cannot_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr("arealfast._resources.available_memory", lambda: 3e8)
    with pytest.raises(af.ArealError, match=r"59 neighbours.*one-sided"):
        esda.G_Local(Y, 1 - np.eye(60), "B", 250_000, keep_simulations=False, alternative="folded")


@pytest.mark.parametrize("name", ["Moran_Local", "Moran_Local_BV", "G_Local"])
def test_many_draws_are_made_when_read_from_the_data_as_it_was(name, monkeypatch):
    (call, _, draws), options = CALLS[name], {"seed": 0, "alternative": "two-sided"}
    early = call(esda, random_weights("compat"), **options)
    monkeypatch.setattr("arealfast.compat.esda._conditional._MOST_DRAWS_MADE_UNASKED", 0)
    late = call(esda, random_weights("compat"), **options)
    assert "sim" not in vars(late)
    assert_same_attributes(pickle.loads(pickle.dumps(late)), early, skip=["w"], rtol=1e-13)
    late.w.sparse.data[:] = 1
    for values in {"z", "zy", "y"} & vars(late).keys():
        getattr(late, values)[:] = 0
    np.testing.assert_array_equal(getattr(late, draws), early.sim.T)
    assert not hasattr(call(esda, random_weights("compat"), permutations=0), "sim")


@pytest.mark.parametrize(("step", "offset"), [(0.1, 1e4), (0.01, -3e5), (1, 1e13)])
def test_ties_survive_the_rounding_of_data_with_a_large_offset(step, offset):
    counts = np.random.default_rng(3).permutation([0, 1, 2] * 5 + [1])
    w, native = weights.lat2W(4, 4), af.Weights.lattice((4, 4))

    def pvalues(y):
        np.random.seed(1)  # noqa: NPY002
        found = [test(y, w).p_sim for test in (esda.Moran, esda.Geary)]
        found += [esda.Moran_BV(counts, y, w).p_sim]
        found += [
            test(y, native, rng=1).pvalue_permutation for test in (af.local_moran, af.local_geary)
        ]
        for side in ALTERNATIVES:
            found += [esda.Moran_Local(y, w, alternative=side).p_sim]
            found += [esda.Geary_Local(w, alternative=side).fit(y).p_sim]
        return np.hstack(found)

    np.testing.assert_array_equal(pvalues(np.round(step * counts + offset, 2)), pvalues(counts))
