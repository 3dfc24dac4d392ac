"""GWT and KWT: a line for each link, with its origin, its destination and a value."""

from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from arealfast._data._ids import IdArray, describe_site
from arealfast._errors import InputError, warn
from arealfast._kernels import words
from arealfast._spelling import positions_of
from arealfast._types import Integers
from arealfast.weights._edges import every_id, inverse, link_matrix, listed_order, with_island_links
from arealfast.weights._files._sites import (
    Header,
    counts_sites,
    first_fields,
    header_and_labels,
    match_ids,
    own_ids,
    read_header,
    typed_ids,
    warn_of_gaps,
)
from arealfast.weights._files._text import REAL_NUMBER, Body, TextFile, write_links
from arealfast.weights._geometry._proximity import inverse_distances
from arealfast.weights._matrix import is_binary, link_rows, pattern_of
from arealfast.weights._parts import Parts


def _numbered_sites(body: Body, header: Header) -> tuple[Integers, IdArray | None]:
    """Place the sites of a file that leaves some out, which its ids allow only by counting."""
    first, numbers = header.first_number(body.numbers), body.numbers
    if first is None or not body.are_integers(np.arange(len(numbers))):
        raise body.file.fault(
            body.file.start,
            f"the header has {header.n:,} sites, but the links name {len(numbers):,}. Pass ids= "
            "with every site's id, to keep the rest as islands.",
        )
    header.warn_of_unclear_start(numbers, body.file.name)
    ids = np.arange(first, first + header.n)
    typed = own_ids(ids, header) if header.has_integers else ids.astype(str).astype(object)
    return numbers - first, typed


def _place_sites(
    body: Body, origins: Integers, header: Header, ids: Any
) -> tuple[Integers, IdArray | None]:
    """Return the position of each symbol, and the sites' ids."""
    if body.symbol_count > header.n:
        word = int(np.argmax(body.symbols == header.n))
        (label,) = body.spell([header.n])
        raise body.fault(word // 3, f"{label!r} makes more sites than the {header.n:,} expected.")
    if ids is not None:
        labels = np.array(body.spell(np.arange(body.symbol_count)), dtype=object)
        return match_ids(labels, body.numbers, header, ids, body.file.name)
    if body.symbol_count < header.n:
        return _numbered_sites(body, header)
    order, listed = listed_order(origins, header.n)
    # Sites that are only destinations come last, unless the origins are in numerical order.
    origin_numbers = body.numbers[order[:listed]]
    if listed < header.n and body.numbers.min() >= 0 and np.all(np.diff(origin_numbers) > 0):
        order = np.argsort(body.numbers, kind="stable")
    return inverse(order), typed_ids(body, order, header)


def _could_be_distances(matrix: sparse.csr_array) -> bool:
    values, sums = matrix.data, np.bincount(link_rows(matrix.indptr), matrix.data)
    is_row_standardized = np.allclose(sums[sums != 0], 1, atol=1e-4)
    return not (is_row_standardized or np.any(values < 0) or is_binary(matrix))


def distance_weights(
    body: Body, rows: Integers, columns: Integers, ids: IdArray | None, n: int, power: float
) -> sparse.csr_array:
    """Give each link between two sites the weight d ** -power."""
    values = body.values()
    if (negative := values < 0).any():
        raise body.fault(negative.argmax(), "a distance cannot be negative.")
    lines = np.flatnonzero(rows != columns)

    def fault(link: int, message: str) -> InputError:
        return body.fault(lines[link], message)

    links = link_matrix(n, rows[lines], columns[lines], values[lines], fault, keep_zeros=True)
    if power == 0:
        return pattern_of(links)
    return inverse_distances(links.data.copy(), links.indices, links.indptr, power, ids)


def _starts_with_link(file: TextFile) -> bool:
    fields = first_fields(file)
    file.start = 0
    return len(fields) == 3 and REAL_NUMBER.fullmatch(fields[2]) is not None


def _header_of_links(body: Body, ids: Any) -> Header:
    """Count the sites of a file that has no header."""
    if ids is None:
        warn_of_gaps(body.numbers, body.file.name)
    return Header(body.symbol_count if ids is None else len(every_id(ids)), (), is_absent=True)


def read(file: TextFile, ids: Any, held: str | None, power: float) -> Parts:
    header = None if _starts_with_link(file) else read_header(file, ids)
    body = Body(file, ends_in_value=True)
    table = body.table(3, "from to value")
    if header is None or body.symbol_count > header.n:
        body.merge_spellings(3)
    header = header or _header_of_links(body, ids)
    positions, ids = _place_sites(body, table[:, 0], header, ids)
    rows, columns = words.link_ends(table, positions.astype(np.int32))
    if held == "distances":
        return Parts(distance_weights(body, rows, columns, ids, header.n, power), ids)
    matrix = link_matrix(header.n, rows, columns, body.values(), body.fault)
    is_known = held is not None or header.kind is not None or header.is_from_libpysal
    if not is_known and _could_be_distances(matrix):
        warn(
            f"The third column of {file.name} was taken as weights, but GeoDa puts distances "
            "there. Say which it holds, with values='weights' or values='distances'."
        )
    return Parts(matrix, ids)


def _would_be_misnamed(parts: Parts, header: Header) -> bool:
    """Tell whether the ids that have links pass for row numbers, though all the ids do not."""
    if parts.ids is None or counts_sites(parts.ids):
        return False
    linked = np.union1d(link_rows(parts.matrix.indptr), parts.matrix.indices)
    return header.first_number(positions_of(parts.ids[linked], np.arange(parts.n + 1))) is not None


def write(parts: Parts, file: BinaryIO, field: str | None) -> None:
    header, labels = header_and_labels(parts, field)
    islands = np.flatnonzero(np.diff(parts.matrix.indptr) == 0)
    matrix = parts.matrix
    if len(islands) and _would_be_misnamed(parts, header):
        matrix = with_island_links(matrix)
    elif len(islands):
        site = describe_site(parts.ids, islands[0])
        warn(
            f"GWT and KWT have no line for an island, such as {site}. "
            "libpysal will lose it, and other readers may need the ids. GAL and .npz keep islands."
        )
    file.write(header.line)
    write_links(file, matrix, labels)
