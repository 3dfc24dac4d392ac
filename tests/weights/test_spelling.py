"""Ids and numbers, however they were spelled."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import arealfast as af
from arealfast._data._ids import id_array
from arealfast._kernels import words
from arealfast._spelling import positions_of

SPELLINGS = [
    [1001, 100_000, 7],
    [1001.0, 1e5, 7.0],
    ["1001", "1e+05", "7"],
    ["1001.000000", "100000.000000", "7.000000"],
    ["001001", "100000", "000007"],
    [" 1001", "1.00E+05", "7 "],
]


@pytest.mark.parametrize("ids", SPELLINGS)
@pytest.mark.parametrize("labels", SPELLINGS)
def test_a_table_finds_its_sites_in_any_spelling(ids, labels):
    w = af.Weights(np.eye(3, k=1), ids)
    assert w.lag(pd.Series([3, 2, 1], labels[::-1])).tolist() == [2, 3, 0]


@pytest.mark.parametrize(
    ("wanted", "among", "expected"),
    [
        ([7, 8], ["7", "07", "8"], [-1, 2]),
        (["7", "07", "8", "8"], [7, 8], [-1, -1, 1, 1]),
        (["07", "7.0"], ["7", "07"], [1, -1]),
        (["12E3", "1_0", "", "nan"], [12_000, 10, 0], [-1] * 4),
        (["101.10", "Kent  "], [101.1, "Kent"], [0, 1]),
        (["9007199254740993.0"], [2**53, 2**53 + 1], [1]),
        ([str(10**20)], [1, 10**20], [1]),
        (["Don\u0303a Ana"], ["Do\xf1a\xa0Ana"], [0]),
        ([1], [], [-1]),
    ],
)
def test_only_a_label_with_one_meaning_matches(wanted, among, expected):
    assert positions_of(id_array(wanted), id_array(among)).tolist() == expected


@pytest.mark.parametrize("step", [1, 2**40, -(10**9)])
def test_numbers_are_found_at_their_first_place(step):
    wanted, among = np.random.default_rng(0).integers(900, size=(2, 1000)) * step
    listed = among.tolist()
    expected = [listed.index(x) if x in listed else -1 for x in wanted.tolist()]
    assert words.find(wanted, among).tolist() == expected


def parsed(texts):
    text = memoryview(" ".join(texts).encode())
    return words.real_numbers(text, words.word_starts(text), ord("."))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("0123456789.eE-+", min_size=1, max_size=8))
def test_a_word_is_a_number_if_python_says_so(word):
    try:
        expected = float(word)
    except ValueError:
        expected = np.nan
    assert repr(parsed([word]).item()) == repr(expected)


def test_a_number_that_starts_like_the_one_before_is_read_afresh():
    digits = "0.12345678901234567"
    texts = [digits[:size] for size in (3, 3, 4, 3, 15, 16, 16, 17, 16, 19, 19)] + [digits + "e-1"]
    assert parsed(texts).tolist() == list(map(float, texts))


def test_decimals_are_rounded_correctly():
    rng = np.random.default_rng(0)
    texts = list(map(repr, (rng.normal(size=20_000) * 10 ** rng.uniform(-14, 20, 20_000)).tolist()))
    texts += [f"{float(text):.{k % 21}e}" for k, text in enumerate(texts)]
    texts += [f"{2**64 + k}e-{places}" for k in range(-3, 3) for places in range(30)]
    # Each of these lies halfway between two doubles, or just beside such a point.
    for whole in rng.integers(2**52, 2**53, 2000).tolist():
        texts += [f"{whole}.5", f"{whole}.501", f"{whole}.499", f"{2 * whole + 1}000e-3"]
    assert parsed(texts).tolist() == list(map(float, texts))


def test_an_accent_that_each_column_stores_its_own_way_is_one_site(tmp_path):
    (path := tmp_path / "w.csv").write_text("from,to\nDo\u00f1a,Luna\nLuna,Don\u0303a\n", "utf-8")
    w = af.Weights.read(path)
    assert w.ids == ("Do\u00f1a", "Luna") and w.is_symmetric


def test_a_compressed_file_is_called_so(tmp_path):
    (path := tmp_path / "w.csv").write_bytes(gzip.compress(b"from,to\n1,2\n"))
    with pytest.raises(af.ArealError, match="is compressed"):
        af.Weights.read(path)
