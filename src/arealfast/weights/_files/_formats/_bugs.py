"""The lists of adj, num and weights that WinBUGS, OpenBUGS and NIMBLE take, in R's notation."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from arealfast._kernels import words
from arealfast.weights._edges import link_matrix
from arealfast.weights._files._losses import warn_of_direction, warn_of_ids
from arealfast.weights._files._text import Numbers, TextFile, shortest_digits
from arealfast.weights._matrix import link_rows, row_starts
from arealfast.weights._parts import Parts

# R prints a vector as c(...), as a range, as one number, or as nothing.
_VECTOR = re.compile(
    rb"(?<![\w.])(?P<name>[\w.]++)[\"'`]?\s*+(?:=|<-)\s*+(?:as\.\w++\(\s*+)?(?:(?P<list>c\s*+\()"
    rb"|(?P<first>\d{1,9}):(?P<last>\d{1,9})\b|(?P<number>-?[\d.][\w.+-]*+)|NULL|\w++\(0\))"
)
_NAMES = (b"adj", b"num", b"weights", b"sumNumNeigh")
_NUMBERS_PER_LINE = 10


def _vector(file: TextFile, found: re.Match[bytes], end: int) -> Numbers:
    if not found["first"]:
        start = found.start("number") if found["number"] else found.end()
        return Numbers(file, start, words.blanked(memoryview(file.data)[start:end], *b",L"))
    first, last = int(found["first"]), int(found["last"])
    if abs(last - first) > len(file.data):
        raise file.fault(found.start(), "this range is too long for the file. Is it damaged?")
    step = 1 if first <= last else -1
    return Numbers(
        file, found.start(), " ".join(map(str, range(first, last + step, step))).encode()
    )


def _vectors(file: TextFile) -> dict[bytes, Numbers]:
    """Return those that we know. A file of data for a model has others."""
    file.drop_comments()
    # dput(nb2WB(nb), control=NULL), which spdep's manual suggests, leaves out the names.
    if re.match(rb"\s*list\(\s*c\(", file.data) and file.data.count(b"c(") == 3:
        file.data = b"%badj=c(%bweights=c(%bnum=c(%b" % tuple(file.data.split(b"c("))
    # Our own vectors hold only numbers, so brackets are counted in the text between them.
    vectors, between, start, end = {}, [], 0, 0
    while found := _VECTOR.search(file.data, end):
        end = file.data.find(b")", found.end()) if found["list"] else found.end()
        if end < 0:
            raise file.cut_short(f"inside {found['name'].decode()}")
        if found["name"] in vectors:
            raise file.fault(found.start(), f"{found['name'].decode()} is given twice. Keep one.")
        if found["name"] in _NAMES:
            vectors[found["name"]] = _vector(file, found, end)
            between.append(file.data[start : found.end()])
            start = end
    for name in _NAMES[:2]:
        if name not in vectors:
            raise file.cut_short(f"without '{name.decode()} = c(...)'")
    rest = b"".join([*between, file.data[start:]])
    if rest.count(b"(") > rest.count(b")"):
        raise file.cut_short("before its last bracket")
    return vectors


def read(file: TextFile) -> Parts:
    adj, num, weights, total = map(_vectors(file).get, _NAMES)
    assert adj is not None and num is not None
    neighbors, counts = adj.whole(np.int32), num.whole()
    n, links = len(counts), len(neighbors)
    if not n or counts.sum(dtype=float) != links:
        raise num.fault(
            0, f"num has {n:,} sites with {counts.sum():,} neighbours, but adj has {links:,}."
        )
    if total is not None and total.whole().tolist() != [links]:
        raise total.fault(0, f"sumNumNeigh is not the length of adj, {links:,}.")
    if (is_outside := (neighbors < 1) | (neighbors > n)).any():
        raise adj.fault(is_outside.argmax(), f"sites are numbered from 1 to {n}.")
    if weights is not None and len(weights.values) != links:
        raise weights.fault(0, f"there are {len(weights.values):,} weights for {links:,} links.")
    rows = link_rows(row_starts(counts, "Use a sparser graph."))
    values = None if weights is None else weights.values
    return Parts(link_matrix(n, rows, neighbors - 1, values, adj.fault))


def _write_vector(file: BinaryIO, name: str, numbers: NDArray[Any]) -> None:
    file.write(f"{name} = c(\n".encode())
    block = _NUMBERS_PER_LINE << 13
    for first in range(0, len(numbers), block):
        part = numbers[first : first + block]
        texts = list(map(str, part.tolist())) if part.dtype.kind == "i" else shortest_digits(part)
        starts = range(0, len(texts), _NUMBERS_PER_LINE)
        text = ",\n".join(", ".join(texts[i : i + _NUMBERS_PER_LINE]) for i in starts)
        # BUGS reads an exponent only as a capital, after a decimal point.
        if "e" in text:
            text = re.sub(r"(\.\d++)?e", lambda found: f"{found[1] or '.0'}E", text)
        file.write((",\n" * (first > 0) + text).encode())
    file.write(b"\n)")


def write(parts: Parts, file: BinaryIO) -> None:
    warn_of_ids(parts, "A BUGS list")
    warn_of_direction(parts, "BUGS")
    matrix = parts.matrix
    _write_vector(file, "list(num", np.diff(matrix.indptr))
    _write_vector(file, ",\nadj", matrix.indices + 1)
    _write_vector(file, ",\nweights", matrix.data)
    file.write(b")\n")
