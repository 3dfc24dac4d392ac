"""Matrix Market. Ids go in comments, which other readers pass over."""

import json
import re
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from arealfast._data._ids import checked_ids
from arealfast._kernels import words
from arealfast._types import Floats, Integers
from arealfast.weights._edges import link_matrix
from arealfast.weights._files._json_ids import decode_id, encode_ids
from arealfast.weights._files._sites import checked_site_count
from arealfast.weights._files._text import Body, TextFile, write_links
from arealfast.weights._matrix import canonical_matrix, is_binary, reweighted, summed_links
from arealfast.weights._parts import Parts

_ID_COMMENT = "%arealfast-id"
_ID_LINES = re.compile(rb"(?:\n%arealfast-id [^\n]*+)++")
_BANNER = (
    ("%%matrixmarket",),
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric"),
)
_BYTES_PER_SITE = 24


def _read_banner(file: TextFile) -> list[str]:
    banner = file.next_line().lower().split()
    is_known = len(banner) == 5 and all(map(tuple.__contains__, _BANNER, banner))
    if not is_known or banner[2:4] == ["array", "pattern"]:
        raise file.fault(
            file.start, "expected a banner like '%%MatrixMarket matrix coordinate real general'."
        )
    return banner[2:]


def _ids_at_once(file: TextFile) -> list[Any]:
    """Read the ids as we write them, unless they are tuples or damaged."""
    block = _ID_LINES.match(file.data, file.start)
    lines = block[0].split(f"\n{_ID_COMMENT} ".encode())[1:] if block else []
    try:
        ids = json.loads(b"[%b]" % b",".join(lines))
    except (ValueError, RecursionError):
        return []
    if not block or len(ids) != len(lines) or {list, dict} & set(map(type, ids)):
        return []
    file.start = block.end()
    return ids


def _read_comments(file: TextFile) -> tuple[list[Any], list[str]]:
    """Return the ids in the comments, and the words of the line after them."""
    ids = _ids_at_once(file)
    while (line := file.next_line()).startswith("%"):
        if line.startswith(_ID_COMMENT):
            try:
                ids.append(decode_id(json.loads(line.removeprefix(_ID_COMMENT))))
            except (ValueError, RecursionError) as error:
                raise file.fault(
                    file.start, "this is not text, a number or a list of them in JSON."
                ) from error
    return ids, line.split()


def _require_entries(body: Body, count: int) -> None:
    if body.line_count < count:
        raise body.file.cut_short(f"after {body.line_count:,} of the header's {count:,} entries")
    if body.line_count > count:
        raise body.fault(count, f"there are more entries than the header's {count:,}.")


def _coordinate_entries(body: Body, n: int, is_pattern: bool) -> tuple[Integers, Integers, Floats]:
    table = body.table(2, "row column") if is_pattern else body.table(3, "row column value")
    if (is_outside := (body.numbers < 1) | (body.numbers > n)).any():
        line = is_outside[table[:, :2]].any(axis=1).argmax()
        raise body.fault(line, f"rows and columns are numbered from 1 to {n}.")
    rows, columns = words.link_ends(table, (body.numbers - 1).astype(np.int32))
    return rows, columns, np.ones(len(table)) if is_pattern else body.values()


def _array_entries(body: Body, n: int, symmetry: str) -> tuple[Integers, Integers, Floats]:
    skew = int(symmetry == "skew-symmetric")
    _require_entries(body, n * n if symmetry == "general" else n * (n + 1) // 2 - skew * n)
    body.table(1, "value")
    general = symmetry == "general"
    columns, rows = np.divmod(np.arange(n * n), n) if general else np.triu_indices(n, skew)
    return rows, columns, body.values()


def read(file: TextFile, given_ids: Any) -> Parts:
    layout, field, symmetry = _read_banner(file)
    ids, sizes = _read_comments(file)
    is_sparse = layout == "coordinate"
    if len(sizes) != 2 + is_sparse or not all(x.isdecimal() and len(x) < 30 for x in sizes):
        raise file.fault(file.start, f"expected 'rows columns{' entries' * is_sparse}'.")
    n = checked_site_count(file, sizes[0], given_ids, _BYTES_PER_SITE)
    if int(sizes[1]) != n:
        raise file.fault(file.start, f"the matrix is {n} by {sizes[1]}, but weights are square.")
    if len(ids) not in (0, n):
        raise file.fault(file.start, f"the comments above have {len(ids)} ids for {n} sites.")
    body = Body(file, ends_in_value=field != "pattern")
    if is_sparse:
        rows, columns, values = _coordinate_entries(body, n, field == "pattern")
        _require_entries(body, int(sizes[2]))
    else:
        rows, columns, values = _array_entries(body, n, symmetry)

    if symmetry == "general":
        matrix = summed_links(n, rows, columns, values)
    else:
        # Some writers list the upper triangle, or both.
        sign = 1 if symmetry == "symmetric" else -1
        if sign < 0 and (on_diagonal := (rows == columns) & (values != 0)).any():
            raise body.fault(on_diagonal.argmax(), "a skew-symmetric matrix has a zero diagonal.")
        values = np.where(rows < columns, sign * values, values)
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        lower = link_matrix(n, rows, columns, values, body.fault)
        matrix = lower + sign * sparse.tril(lower, -1).T
    # Where nothing was added up, the values are finite still, and need no copy or second check.
    is_as_read = symmetry == "general" and matrix.nnz == len(values) and not is_binary(matrix)
    stored = reweighted(matrix, matrix.data) if is_as_read else canonical_matrix(matrix)
    return Parts(stored, checked_ids(ids, n) if ids else None)


def write(parts: Parts, file: BinaryIO) -> None:
    ids = [] if parts.ids is None else encode_ids(parts.ids)
    file.write(b"%%MatrixMarket matrix coordinate real general\n")
    file.write("".join(f"{_ID_COMMENT} {label}\n" for label in ids).encode())
    file.write(f"{parts.n} {parts.n} {parts.matrix.nnz}\n".encode())
    write_links(file, parts.matrix, range(1, parts.n + 1))
