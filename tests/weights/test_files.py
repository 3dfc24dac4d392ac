import contextlib
import datetime
import functools
import os
from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import arealfast as af

pytestmark = pytest.mark.filterwarnings("ignore:DBF relating", "ignore:The weights matrix is not")

KEPT = Path(__file__).parent / "files"
PATH = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
WEIGHTED = np.array([[0, 0.1, 0, 1 / 3], [2e-9, 0, 7, 0], [0, 1.5, 0, 1e20], [4, 0, 0, 0]])
IDS = ("10", "2", "Doña", "07")
GAL = "4\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def read(tmp_path):
    def save_and_read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return af.Weights.read(path, **options)

    return save_and_read


def check(w, matrix, ids):
    assert_array_equal(w.sparse.toarray(), matrix)
    assert_array_equal(w.sparse.indices, np.nonzero(matrix)[1])
    assert repr(w.ids) == repr(ids)


@pytest.mark.parametrize("suffix", ["gal", "gwt", "kwt", "mtx", "npz"])
@pytest.mark.parametrize("ids", [None, IDS, ("4", "3", "2", "1"), (0, 1, 2, 3), (9, -2, 10**20, 1)])
def test_a_round_trip_keeps_weights_and_ids(tmp_path, suffix, ids):
    matrix = WEIGHTED > 0 if suffix == "gal" else WEIGHTED
    af.Weights(matrix, ids).write(tmp_path / f"w.{suffix.upper()}")
    check(af.Weights.read(str(tmp_path / f"w.{suffix.upper()}")), matrix, ids)


@pytest.mark.parametrize("suffix", ["gal", "gwt", "mtx"])
def test_a_round_trip_of_many_sites(tmp_path, suffix):
    ids = tuple(f"s{i}" for i in np.random.default_rng(0).permutation(20_000))
    w = af.Weights(af.Weights.lattice((100, 200)), ids)
    w.write(tmp_path / f"w.{suffix}")
    back = af.Weights.read(tmp_path / f"w.{suffix}")
    assert back.ids == ids
    assert (back.sparse != w.sparse).nnz == 0


def test_a_fault_deep_in_a_file_has_its_line(read):
    text = "".join(f"{site} 1\n{site + 1}\n" for site in range(20_000))
    with pytest.raises(af.ArealError, match="line 40001: the neighbour '20000' is not a site"):
        read("w.gal", "20000\n" + text)


@pytest.mark.parametrize("suffix", ["gal", "gwt", "kwt", "mtx"])
def test_kept_text_files_still_read(suffix):
    matrix = {"gal": WEIGHTED > 0, "kwt": WEIGHTED + np.eye(4)}.get(suffix, WEIGHTED)
    check(af.Weights.read(KEPT / f"version1.{suffix}"), matrix, IDS)


def test_kept_npz_files_still_read():
    w, sums = af.Weights.read(KEPT / "version1.npz"), WEIGHTED.sum(axis=1)
    check(w, WEIGHTED / sums[:, None], ("07", 7, ("a", 1), 2.5))
    assert w.style == "row"
    assert_array_equal(w._variances, 1 / sums)
    assert_array_equal((w | w).sparse.toarray(), WEIGHTED)
    grid = af.Weights.read(KEPT / "version1_grid.npz")
    check(grid, PATH[:3, :3] * [[1], [0.7937005259840997], [1]], (5, 3, 9))
    assert_array_equal(grid._coordinates, [[0], [1], [2]])
    assert_allclose(grid.subset([9, 3, 5]).sparse.toarray(), grid.sparse.toarray())


def test_npz_keeps_every_bit_without_pickles_and_scipy_reads_it(tmp_path):
    points = np.random.default_rng(0).random((5, 2))
    ids = ("a b\n", "a\0", (1, ("x", None)), 0.1, True)
    w = af.Weights.kernel(points, k=2, ids=ids).standardize("variance", 1.7).standardize("row")
    w.write(tmp_path / "w.npz")
    back = af.Weights.read(tmp_path / "w.npz")
    check(back, w.sparse.toarray(), ids)
    assert back._parts.steps == w._parts.steps
    assert_array_equal(back._variances, w._variances)
    assert_array_equal(back._coordinates, points)
    with np.load(tmp_path / "w.npz", allow_pickle=False) as arrays:
        assert not any(array.dtype.hasobject for array in arrays.values())
    assert (sparse.load_npz(tmp_path / "w.npz") != w.sparse).nnz == 0


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_we_read_scipy_s_archives(tmp_path, layout):
    matrix = np.kron(WEIGHTED, [[1, 2], [3, 4]])
    sparse.save_npz(tmp_path / "w.npz", sparse.csr_array(matrix).asformat(layout))
    check(af.Weights.read(tmp_path / "w.npz"), matrix, None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arealfast_version": 2}, "version 2 .*upgrade"),
        ({"indices": np.full(7, 99)}, "damaged"),
        ({"indptr": np.array([0, 9, 0, 0, 0])}, "damaged"),
        ({"variances": np.ones(3)}, "variances"),
        ({"variances": np.zeros(4)}, "variances"),
        ({"styles": np.array(["odd"])}, "damaged"),
        ({"ids_json": np.array([{}], dtype=object)}, "damaged"),
    ],
)
def test_a_bad_npz_is_refused(tmp_path, change, message):
    with np.load(KEPT / "version1.npz") as arrays:
        np.savez(tmp_path / "w.npz", **{**arrays, **change})
    with pytest.raises(af.ArealError, match=message):
        af.Weights.read(tmp_path / "w.npz")


SAVED_FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "padded": lambda text: text.replace(" ", " \xa0 ").replace("\n", "  \n "),
    "wide_spaces": lambda text: text.replace("\n", "\u3000\n\ufeff").replace(" ", "\u2003"),
    "blank_lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no_last_newline": lambda text: text.rstrip(),
    "dos_end": lambda text: text + "\x1a",
    "decimal_commas": lambda text: text.replace(".", ","),
}


@pytest.mark.parametrize("suffix", ["gal", "gwt", "mtx"])
@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them(read, suffix, form):
    content = SAVED_FORMS[form]((KEPT / f"version1.{suffix}").read_text("utf-8"))
    check(read(f"w.{suffix}", content), WEIGHTED > 0 if suffix == "gal" else WEIGHTED, IDS)


def test_spreadsheet_separators_and_named_encodings(read):
    text = (KEPT / "version1.gwt").read_text("utf-8")
    check(read("w.gwt", text.replace(" ", ";").replace(".", ",")), WEIGHTED, IDS)
    check(read("w.gwt", text.replace(" ", ",")), WEIGHTED, IDS)
    check(read("w.gwt", text.encode("cp850"), encoding="cp850"), WEIGHTED, IDS)


@pytest.mark.parametrize("header", ["4", "0 4 map POLY_ID", '0 4 "my map" id', "1 4 map id"])
@pytest.mark.parametrize("first", [0, 1])
def test_gal_dialects(read, header, first):
    a, b, c, d = ids = tuple(map(str, range(first, first + 4)))
    check(read("w.gal", f"{header}\n{a} 1\n{b}\n{b} 2\n{c} {a}\n{c} 1\n{b}\n{d} 0"), PATH, ids)
    island_first = read("w.gal", f"{header}\n{d} 0\n{c} 1\n{b}\n{b} 2\n{c} {a}\n{a} 1\n{b}\n")
    check(island_first, PATH[::-1, ::-1], ids[::-1])


def test_text_ids_match_a_table_of_numbers(read):
    assert read("w.gal", GAL).lag(pd.Series([40, 30, 20, 10], [4, 3, 2, 1])).tolist() == [
        20,
        40,
        20,
        0,
    ]
    order = [2, 0, 3, 1]
    check(read("w.gal", GAL, ids=[3, 1, 4, 2]), PATH[np.ix_(order, order)], (3, 1, 4, 2))


def test_ids_name_the_rows_of_a_file_that_only_counts_them(read):
    check(read("w.gal", GAL, ids=list("dcba")), PATH, tuple("dcba"))
    check(read("w.gal", GAL, ids=range(4)), PATH, (0, 1, 2, 3))
    with pytest.raises(af.ArealError, match="id '4', which is not in ids"):
        read("w.gal", "0 4 map CODE" + GAL[1:], ids=range(4))


def test_the_caller_says_what_a_gwt_holds(read):
    text, ids = "0 4 map id\n1 2 2\n2 1 2\n2 3 4\n3 2 4\n", ("1", "2", "3", "4")
    distances = PATH * [[0, 2, 0, 0], [2, 0, 4, 0], [0, 4, 0, 0], [0] * 4]
    check(read("w.gwt", text, values="weights"), distances, ids)
    check(read("w.gwt", text, values="distances"), PATH, ids)
    check(
        read("w.gwt", text, values="distances", power=2), PATH / np.maximum(distances, 1) ** 2, ids
    )
    with pytest.warns(af.ArealWarning, match="GeoDa puts distances"):
        check(read("w.gwt", text), distances, ids)
    coincident = text.replace(" 4\n", " 0\n")
    check(read("w.gwt", coincident, values="distances"), PATH, ids)
    with pytest.raises(af.ArealError, match=r"'2' .* '3' .* coincide"):
        read("w.gwt", coincident, values="distances", power=1)


def test_a_gwt_keeps_sites_without_lines(read):
    text = "0 4 map id\na b 1\nb a 1\nb c 1\nc b 1\n"
    check(read("w.gwt", text, ids=list("abcd")), PATH, tuple("abcd"))
    check(read("w.gwt", text + "d d 0.0000000\n"), PATH, tuple("abcd"))
    with pytest.raises(af.ArealError, match="Pass ids="):
        read("w.gwt", text)
    check(
        read("w.gwt", "3\n10 20 1\n30 20 1\n"),
        [[0, 1, 0], [0, 0, 0], [0, 1, 0]],
        ("10", "20", "30"),
    )
    with pytest.warns(af.ArealWarning, match="unclear where its numbers start"):
        read("w.gwt", "0 3 Unknown Unknown\n1 2 1\n2 1 1\n")


@pytest.mark.parametrize("ids", [None, (0, 1, 2, 3), (1, 2, 3, 4)])
@pytest.mark.parametrize("matrix", [PATH, PATH[::-1, ::-1], 0 * PATH])
def test_writing_an_island_to_gwt_warns(tmp_path, ids, matrix):
    with pytest.warns(af.ArealWarning, match="libpysal will lose it"):
        af.Weights(matrix, ids).write(tmp_path / "w.gwt")
    check(af.Weights.read(tmp_path / "w.gwt"), matrix, ids)


def test_writing_weights_to_gal_warns_unless_they_are_only_a_style(tmp_path):
    af.Weights(PATH).standardize("row").write(tmp_path / "w.gal")
    with pytest.warns(af.ArealWarning, match="not their weights"):
        af.Weights(WEIGHTED).write(tmp_path / "w.gal")


@pytest.mark.parametrize(
    ("suffix", "matrix"), [("gal", PATH), ("gwt", WEIGHTED), ("kwt", WEIGHTED + np.eye(4))]
)
def test_libpysal_reads_our_files(tmp_path, suffix, matrix):
    ids, path = ["10", "2", "1", "07"], str(tmp_path / f"w.{suffix}")
    af.Weights(matrix, ids).write(path)
    with contextlib.closing(libpysal.io.open(path)) as file:
        check(af.Weights(file.read()), matrix, tuple(ids))


@pytest.mark.parametrize(
    "name", ["sids2.gal", "10740_queen.gal", "mexico.gal", "juvenile.gwt", "baltim.tri.k12.kwt"]
)
def test_we_read_libpysal_s_samples_as_it_does(name):
    path = next(Path(libpysal.__file__).parent.glob(f"examples/*/{name}"))
    with contextlib.closing(libpysal.io.open(str(path))) as file:
        theirs = file.read()
    check(
        af.Weights.read(path, values="weights"), theirs.full()[0], tuple(map(str, theirs.id_order))
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (WEIGHTED, {}),
        (WEIGHTED + WEIGHTED.T + np.eye(4), {"symmetry": "symmetric"}),
        (WEIGHTED - WEIGHTED.T, {"symmetry": "skew-symmetric"}),
        (PATH, {"comment": "whole numbers"}),
    ],
)
def test_we_read_scipy_s_matrix_market(tmp_path, form, matrix, options):
    io.mmwrite(tmp_path / "w.mtx", form(matrix), **options)
    check(af.Weights.read(tmp_path / "w.mtx"), matrix, None)


def test_matrix_market_patterns_and_scipy_s_reader(read):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n2 3\n3 2\n"
    check(read("w.mtx", text, ids=IDS), PATH, IDS)
    assert_array_equal(io.mmread(KEPT / "version1.mtx").toarray(), WEIGHTED)


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        ("gal", "", "line 1: the file ends before its header"),
        ("gal", "sites\n", "line 1: expected the number of sites"),
        ("gal", "1000000000000\n1 0\n", "line 1: the header claims 1000000000000 sites"),
        ("gal", GAL.replace("2 2", "2 3"), "line 5: site '2' has the count 3, but 2"),
        ("gal", GAL.replace("1 1", "1 0"), "line 3: expected a site's id and count"),
        ("gal", GAL.replace("2 2", "2 x"), "line 4: the count of site '2' is 'x'"),
        ("gal", GAL.replace("1 3", "1 9").replace("\n", "\r\n\r\n"), "line 9: the neighbour '9'"),
        ("gal", GAL.replace("4 0", "1 0"), "line 8: the id '1' is a duplicate"),
        ("gal", GAL[:12], "line 4: the file ends before the neighbours of site '2'"),
        ("gal", GAL[:16], "line 5: the file ends after 2 of the header's 4 sites"),
        ("gal", GAL + "5 0\n", "line 10: there are more sites"),
        ("gal", GAL[:16] + "\0" * 9, "line 6: there is a zero byte"),
        ("gal", b"1\n\x81 0\n", "line 2: this is not cp1252 text"),
        ("gwt", "0 1000000000000 a b\n1 2 1\n", "line 1: the header claims"),
        ("gwt", "2\n1 2 1\n2 1\n", "line 3: expected 'from to value', but found 2"),
        ("gwt", "2\n1 2 1\n2 1 NA\n", "line 3: 'NA' is not a finite number"),
        ("gwt", "2\n1 2 1e999\n", "line 2: '1e999' is not a finite number"),
        ("gwt", "2\n1 2 0.5\n2 1 1,234\n", "line 3: '1,234' is not"),
        ("gwt", "2\n1 2 1\n2 3 1\n", "line 3: '3' makes more sites"),
        ("gwt", "2\n1 2 1\n2 1 1\n1 2 5\n", "line 4: this link came before"),
        ("mtx", "2 2 1\n1 2 1\n", "line 1: expected a banner"),
        ("mtx", BANNER + "2 3 0\n", "line 2: the matrix is 2 by 3"),
        ("mtx", BANNER + "1000000000000 1000000000000 0\n", "line 2: the header claims"),
        ("mtx", BANNER + "2 2 1000000000000\n1 2 1\n", "line 3: the file ends after 1 of"),
        ("mtx", BANNER + "2 2 1\n0 1 1\n", "line 3: rows and columns are numbered from 1 to 2"),
        ("mtx", BANNER.replace("general", "skew-symmetric") + "1 1 1\n1 1 5", "line 3: a skew"),
        ("mtx", BANNER + "%arealfast-id {}\n1 1 0", "line 2: this is not text"),
        ("mtx", BANNER + f"%arealfast-id {'[' * 101}{']' * 101}\n1 1 0", "line 2: this is not"),
        ("npz", "text", "is damaged"),
        ("shp", "", "must end in one of"),
    ],
)
def test_damage_is_reported_with_its_line(read, suffix, content, message):
    with pytest.raises(af.ArealError, match=message):
        read(f"w.{suffix}", content)


def test_an_id_of_thousands_of_digits_stays_text(read):
    with pytest.raises(af.ArealError, match="which is not in ids"):
        read("w.gal", f"1\n{'9' * 5000} 0\n", ids=[7])


@pytest.mark.parametrize(
    ("suffix", "label"),
    [
        *[("gal", label) for label in ("New York", "", "a\u00a0b", 5, ("a", 1))],
        ("gwt", "New York"),
        ("mtx", datetime.date(2020, 1, 1)),
        ("npz", datetime.date(2020, 1, 1)),
        ("npz", functools.reduce(lambda inner, _: (inner,), range(101), 0)),
    ],
)
def test_an_id_that_does_not_fit_leaves_the_old_file(tmp_path, suffix, label):
    path = tmp_path / f"w.{suffix}"
    path.write_text("old")
    with pytest.raises(af.ArealError, match=r"cannot hold the id of site .* \(position 1\)"):
        af.Weights([[0, 1], [1, 0]], ["a", label]).write(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_failed_write_leaves_the_old_file_and_names_it(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "w.gal"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*w\.gal"):
        af.Weights(PATH).write(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_every_allocation_may_fail(fail_each_allocation, tmp_path):
    af.Weights(af.Weights.lattice(99), [f"s{i}" for i in range(99)]).write(tmp_path / "w.gal")
    assert fail_each_allocation(lambda: af.Weights.read(tmp_path / "w.gal")).n_links == 196
