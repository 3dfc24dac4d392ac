"""Tables of links as text: a row for each link, with its source, its target and any weight."""

import csv
import itertools
import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from arealfast._data._ids import IdArray
from arealfast._errors import warn
from arealfast._kernels import words
from arealfast._spelling import meaning
from arealfast.weights._edges import (
    COLUMN_NAMES,
    are_row_numbers,
    link_matrix,
    named_columns,
    table_order,
    table_parts,
    warn_of_columns,
    with_island_links,
)
from arealfast.weights._files._formats._gwt import distance_weights
from arealfast.weights._files._sites import among_ids, plain_ids, warn_of_gaps
from arealfast.weights._files._text import REAL_NUMBER, Body, TextFile, write_links
from arealfast.weights._parts import Parts

# A comma may be a decimal mark, and a space may be padding.
_SEPARATORS = ";\t|, "
_LINES_FOR_HEADER, _BYTES_FOR_HEADER = 20, 1 << 16
_THOUSANDS = re.compile(rb" -?[1-9]\d{0,2},\d{3}\n")
_COMMA_IN_VALUE = re.compile(rb",\S*+\n")
_GAPS = (
    *("NA", "NaN", "nan", "NULL", "null", "None", "<NA>", "<Null>"),
    *("#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!"),
)


class _Layout(NamedTuple):
    start: int
    """Of the first row of links."""
    separator: str
    names: list[str]
    columns: list[int]


def _fields(line: bytes, separator: str) -> list[str]:
    text = line.decode(errors="replace").strip(" ")
    return [x.strip() for x in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]


def _first_lines(file: TextFile) -> list[re.Match[bytes]]:
    lines = re.finditer(rb"[^\n]+", file.data[:_BYTES_FOR_HEADER])
    filled = (x for x in lines if x[0].strip(b'",;\t| ') and not x[0].startswith(b"sep="))
    return list(itertools.islice(filled, _LINES_FOR_HEADER))


def _with_row_names(file: TextFile, layout: _Layout) -> _Layout:
    """R's write.table starts each row with its quoted number, which has no heading."""
    row = file.data[layout.start : layout.start + _BYTES_FOR_HEADER].lstrip().partition(b"\n")[0]
    fields = _fields(row, layout.separator) if row.startswith(b'"') else []
    if len(fields) != len(layout.names) + 1 or not (fields[0].isdecimal() and fields[-1]):
        return layout
    return layout._replace(names=["", *layout.names], columns=[k + 1 for k in layout.columns])


def _layout(file: TextFile) -> _Layout:
    """Find a header that we know, below any title; or take two or three columns as they come."""
    lines = _first_lines(file)
    if not lines:
        raise file.cut_short("before its header")
    for line, separator in itertools.product(lines, _SEPARATORS):
        names = _fields(line[0], separator)
        columns = named_columns(names)
        # A title may well have the word "to" in it, and a site may have any name.
        is_title = separator == " " and (len(columns) < len(names) or line is not lines[0])
        if columns and not is_title and not any(map(REAL_NUMBER.fullmatch, names)):
            return _with_row_names(file, _Layout(line.end(), separator, names, columns))
    for separator in _SEPARATORS:
        first, second = (_fields(line[0], separator) for line in (lines * 2)[:2])
        columns = list(range(len(first)))
        # pandas heads its index with nothing, and columns that have no name with their numbers.
        if len(first) not in (2, 3) or not first[0] or first == ["0", "1", "2"]:
            continue
        if REAL_NUMBER.fullmatch(first[-1]):
            return _Layout(lines[0].start(), separator, [""] * len(first), columns)
        if REAL_NUMBER.fullmatch(second[-1]) and first[1].lower() not in COLUMN_NAMES[2]:
            return _Layout(lines[0].end(), separator, first, columns)
    raise file.fault(
        lines[0].start(), "the columns are unclear. Head them 'source', 'target' and any 'weight'."
    )


def _body(file: TextFile, layout: _Layout) -> Body:
    """Cut the file down to the columns that we want, as words."""
    start, columns, width = layout.start, np.array(layout.columns, np.int64), len(layout.names)
    kept = words.csv_words(file.data, start, ord(layout.separator), columns, width)
    if isinstance(kept, int):
        wanted = (
            "a source, a target and a weight" if layout.columns[2:] else "a source and a target"
        )
        raise file.fault(
            kept,
            f"expected {wanted}, in {width} fields. Look for a gap, or a stray quote or separator.",
        )
    file.data, file.start = kept, start
    if layout.separator == "," and layout.columns[2:] and kept.find(b",", start) >= 0:
        thousands, commas = _THOUSANDS.search(kept, start), _COMMA_IN_VALUE.findall(kept, start)
        if thousands and len(_THOUSANDS.findall(kept, start)) == len(commas):
            raise file.fault(
                thousands.start(), "this comma may mark thousands. Use a decimal point, or none."
            )
    return Body(file, ends_in_value=len(layout.columns) == 3)


def _labels(body: Body, layout: _Layout) -> IdArray:
    """Return whole numbers as such, unless one has a leading zero or two are the same."""
    symbols = np.arange(body.symbol_count)
    if body.are_integers(symbols):
        return body.numbers
    texts, width = body.spell(symbols), len(layout.columns)
    header = [layout.names[place] for place in layout.columns[:2]]
    if all(name in texts for name in header):
        repeats = (body.symbols.reshape(-1, width)[:, :2] == list(map(texts.index, header))).all(1)
        if repeats.any():
            raise body.fault(repeats.argmax(), "the header comes again. Drop the row.")
    gaps = [texts.index(gap) for gap in _GAPS if gap in texts]
    if (
        gaps
        and len(texts) > len(gaps)
        and all(type(meaning(x)) is int or x in _GAPS for x in texts)
    ):
        line = np.isin(body.symbols, gaps).argmax() // width
        raise body.fault(line, "an id is missing. Drop the row, or fill it in.")
    return np.array([text.replace("\xa0", " ") for text in texts], dtype=object)


def _warn_of_doubts(layout: _Layout, body: Body, ids: Any, held: str | None) -> None:
    name, chosen = body.file.name, [layout.names[place] for place in layout.columns]
    if held is None:
        # Columns in front are row numbers or keys.
        unused = list(filter(None, layout.names[max(layout.columns) + 1 :]))
        warn_of_columns(chosen, unused, name, "pass values='weights'")
    # spdep's listw2sn numbers the rows, and has none for an island.
    if ids is None and chosen[:2] == ["from", "to"]:
        warn_of_gaps(body.numbers, name)
    is_lone_link = body.symbol_count > 2 and body.symbols[2:].min() > 1
    if chosen == ["", ""] and is_lone_link and body.numbers[:2].tolist() == [0, 1]:
        warn(
            f"The first line of {name} was taken as a link from 0 to 1, but it may be the header "
            "that pandas gives unnamed columns. Head the columns 'source' and 'target'."
        )


def read(file: TextFile, ids: Any, held: str | None, power: float) -> Parts:
    layout = _layout(file)
    body, width = _body(file, layout), len(layout.columns)
    if width == 2 and held == "distances":
        raise file.fault(0, "there are no distances. Head their column 'distance'.")
    body.merge_spellings(width)
    table = body.symbols.reshape(-1, width)
    labels, positions = table_order(_labels(body, layout), table[:, 0], "focal" in layout.names)
    rows, columns = words.link_ends(table, positions)
    if held == "distances":
        matrix = distance_weights(body, rows, columns, labels, len(labels), power)
    else:
        values = body.values() if width == 3 else None
        matrix = link_matrix(len(labels), rows, columns, values, body.fault)
    _warn_of_doubts(layout, body, ids, held)
    return among_ids(table_parts(matrix, labels), ids, file.name)


def write(parts: Parts, file: BinaryIO) -> None:
    ids = plain_ids(
        parts,
        "all whole numbers, or all printable text with no space at its ends",
        lambda x: type(x) is int or (x.isprintable() and x == x.strip() != ""),
    )
    if ids is not None and are_row_numbers(ids) and np.any(np.diff(ids) < 0):
        warn("CSV loses the order of ids that number the rows. Pass them to read as ids=.")
    labels = list(map(str, range(parts.n) if ids is None else ids.tolist()))
    if ids is not None and isinstance(ids[0], str):
        labels = ['"' + label.replace('"', '""') + '"' for label in labels]
    file.write(b"source,target,weight\n")
    write_links(file, with_island_links(parts.matrix), labels, ",")
