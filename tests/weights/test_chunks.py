"""Text that is long enough to be read in many chunks, on several threads."""

import re
from decimal import Decimal

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import arealfast as af
from arealfast._kernels import words


@pytest.fixture(params=[1, 3])
def threads(request):
    with threadpool_limits(request.param, "openmp"):
        yield


def test_words_are_those_of_a_plain_split(threads):
    rng = np.random.default_rng(0)
    spellings = [f"{prefix}{k}" for k in range(2000) for prefix in ("", "0", "a-long-name-of-site")]
    gaps = rng.choice([" ", "\t ", "\n", " \n\n  "], 200_000).tolist()
    gaps[1000], gaps[2000] = " " * 150_000, "\n" + " " * 150_000
    listed = rng.choice(spellings, len(gaps)).tolist()
    listed[3000] = listed[-1] = "x" * 150_000
    text = "".join(map(str.__add__, gaps, listed)).encode()

    symbols, line_starts, last_words, firsts = words.scan(memoryview(text), False)
    starts = np.array([word.start() for word in re.finditer(rb"\S+", text)])
    distinct = list(dict.fromkeys(listed))
    assert words.strings(memoryview(text), firsts) == distinct
    assert [distinct[symbol] for symbol in symbols.tolist()] == listed
    counts = [len(line.split()) for line in text.split(b"\n") if line.strip()]
    np.testing.assert_array_equal(np.diff(line_starts), counts)
    np.testing.assert_array_equal(last_words, starts[line_starts[1:] - 1])
    np.testing.assert_array_equal(words.word_starts(memoryview(text)), starts)


@pytest.mark.parametrize(
    ("name", "note"),
    [("{}", ""), ("a b c d e {}", ""), ('"s ""{}"""', "plain"), ("{}", '"' + "1,2,3\n" * 9 + '"')],
    ids=["plain", "ids that grow", "quoted ids", "rows within quotes"],
)
def test_long_tables_read_whole_and_name_a_faulty_line(tmp_path, threads, name, note):
    n, path = 6000, tmp_path / "w.csv"
    rows = [f"{name.format(i)},{name.format((i + 1) % n)},{1 / (i + 3)},{note}" for i in range(n)]
    text = "\n".join(["source,target,weight,note", *rows])
    path.write_text(text)
    w = af.Weights.read(path)
    assert str(w.ids[-1]) == name.format(n - 1).removeprefix('"').replace('""', '"').removesuffix(
        '"'
    )
    np.testing.assert_array_equal(w.sparse.indices, np.roll(np.arange(n), -1))
    np.testing.assert_array_equal(w.sparse.data, 1 / (np.arange(n) + 3))
    for row in ("1,,1", "1,2,x"):
        path.write_text(f"{text}\n{row}\n{rows[0]}\n")
        with pytest.raises(af.ArealError, match=f"line {len(text.splitlines()) + 1}:"):
            af.Weights.read(path)


def test_links_in_their_stored_order_are_still_copied():
    target, weights = np.array([1, 2, 0], np.int32), np.array([2.0, 3, 4])
    w = af.Weights.from_edges([0, 1, 2], target, weights)
    target[:], weights[:] = 0, 0
    assert w.sparse.toarray().tolist() == [[0, 2, 0], [0, 0, 3], [4, 0, 0]]


def test_a_double_written_out_exactly_reads_as_itself(tmp_path):
    weights = [0.1, 3e-200, 5e-324]
    lines = [f"{i} {i + 1} {Decimal(weight):f}" for i, weight in enumerate(weights)]
    (path := tmp_path / "exact.gwt").write_text("\n".join(["0 4 map id", *lines]))
    assert af.Weights.read(path, values="weights").sparse.data.tolist() == weights
