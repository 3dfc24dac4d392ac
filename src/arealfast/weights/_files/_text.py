"""Text files, however they were saved, as lines of words."""

import codecs
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._kernels import words
from arealfast._spelling import meaning, positions_of
from arealfast._types import Booleans, Floats, Integers
from arealfast.weights._files._claims import whole_file
from arealfast.weights._matrix import MOST_ENTRIES, link_rows

# UTF-32 comes first, as its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# How files of gzip, zip, xz and zstd start.
_COMPRESSED = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
REAL_NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?")
_LINE = re.compile(rb"[^\x00-\x20][^\n]*")
# Unicode's other spaces, and byte-order marks, which joining files leaves in the middle.
_WIDE_BLANKS = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]")
_LINKS_PER_WRITE, _SITES_PER_WRITE = 1 << 16, 1 << 14


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return (encoding,)
    # Every format starts with an ASCII character, which UTF-16 pads with a zero.
    if b"\0" in data[:2]:
        return ("utf-16-le" if data[0] else "utf-16-be",)
    return ("utf-8", "cp1252")


def _decoded(data: bytes, encoding: str | None, name: str) -> str:
    for candidate in _likely_encodings(data) if encoding is None else (encoding,):
        try:
            return data.decode(candidate)
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        except (LookupError, TypeError) as error:
            raise InputError(f"encoding must name a text encoding, not {encoding!r}.") from error
    raise InputError(
        f"{name}, line {line}: this is not {candidate} text. Pass the right encoding=."
    )


class TextFile:
    """A file in UTF-8, with the place up to which its header has been read."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.name, self.start, self.data = path.name, 0, whole_file(path)
        if self.data.startswith(_COMPRESSED):
            raise InputError(f"{self.name} is compressed, and is not text. Unpack it first.")
        if encoding is not None or not self.data.isascii() or b"\0" in self.data[:2]:
            text = _decoded(self.data, encoding, self.name)
            self.data = _WIDE_BLANKS.sub(" ", text).encode(errors="replace")
        if b"\r" in self.data:
            self.data = (
                self.data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            )
        if b"\0" in self.data:
            raise self.fault(
                self.data.index(b"\0"), "there is a zero byte, so the file is damaged."
            )

    def drop_comments(self) -> None:
        if b"#" in self.data:
            self.data = re.sub(rb"#[^\n]*", b"", self.data)

    def place(self, offset: int) -> str:
        line = self.data.count(b"\n", 0, offset) + 1
        return f"{self.name}, line {line}"

    def fault(self, offset: int, message: str) -> InputError:
        return InputError(f"{self.place(offset)}: {message}")

    def cut_short(self, message: str) -> InputError:
        return self.fault(len(self.data.rstrip()), f"the file ends {message}. Is it cut short?")

    def next_line(self) -> str:
        """Read a line of the header, passing blank ones."""
        line = _LINE.search(self.data, self.start)
        if line is None:
            raise self.cut_short("before its header is complete")
        self.start = line.end()
        return line[0].decode().strip()


class Body:
    """The lines after the header, less blank ones. Equal words have the same symbol."""

    def __init__(self, file: TextFile, ends_in_value: bool) -> None:
        self.file, self._text = file, memoryview(file.data)[file.start :]
        scanned = words.scan(self._text, ends_in_value)
        self.symbols, self.line_starts, self._last_words, self._spellings = scanned
        self.line_count, self.symbol_count = len(self._last_words), len(self._spellings)

    @cached_property
    def numbers(self) -> Integers:
        """The whole number that each symbol spells, or -1."""
        numbers = words.whole_numbers(self._text, self._spellings)
        if len(numbers) and type(meaning(self.spell([0])[0])) is int:
            others = np.flatnonzero(numbers < 0)
            meant = map(meaning, self.spell(others))
            numbers[others] = [x if type(x) is int and 0 <= x < 10**18 else -1 for x in meant]
        return numbers

    def are_integers(self, symbols: Integers) -> bool:
        """Whether these symbols spell distinct whole numbers, none with a leading zero."""
        numbers = self.numbers.take(symbols)
        firsts = np.frombuffer(self._text, np.uint8).take(self._spellings.take(symbols))
        if np.any((numbers < 0) | ((firsts == ord("0")) & (numbers > 0))):
            return False
        return np.array_equal(words.find(numbers, numbers), np.arange(len(numbers)))

    def merge_spellings(self, width: int) -> None:
        """In lines of links, make one symbol of an id that each column spells its own way."""
        table, count = self.symbols.reshape(-1, width), self.symbol_count
        is_origin, is_free = np.zeros(count, bool), np.ones(count, bool)
        is_origin[table[:, 0]] = True
        if is_origin.all():
            return
        is_free[table[:, 1]], is_text = False, self.numbers < 0
        same = words.find(self.numbers, np.where(is_free & ~is_text, self.numbers, -2))
        targets, origins = (np.flatnonzero(is_text & each) for each in (~is_origin, is_free))
        if len(targets) and len(origins):
            found = positions_of(*(np.array(self.spell(x), object) for x in (targets, origins)))
            same[targets] = np.append(origins, -1)[found]
        kept = is_origin | (same < 0)
        renumbered = (np.cumsum(kept) - 1)[np.where(kept, np.arange(count), same)]
        table[:, :2] = renumbered.take(table[:, :2])
        self.numbers, self._spellings = self.numbers[kept], self._spellings[kept]
        self.symbol_count = len(self._spellings)

    def spell(self, symbols: Sequence[int] | Integers) -> list[str]:
        return words.strings(self._text, self._spellings.take(symbols))

    def fault(self, line: int | np.integer, message: str) -> InputError:
        return self.file.fault(self.file.start + int(self._last_words[line]), message)

    def table(self, columns: int, layout: str) -> Integers:
        """Return the symbols as (lines, columns)."""
        widths = np.diff(self.line_starts)
        if (wrong := widths != columns).any():
            line = wrong.argmax()
            raise self.fault(line, f"expected '{layout}', but found {widths[line]} words.")
        return self.symbols.reshape(-1, columns)

    def values(self) -> Floats:
        """Return the number that ends each line, with decimal points or with decimal commas."""
        text, starts = self._text, self._last_words
        values = words.real_numbers(text, starts, ord("."))
        if unread := np.count_nonzero(np.isnan(values)):
            with_commas = words.real_numbers(text, starts, ord(","))
            if np.count_nonzero(np.isnan(with_commas)) < unread:
                values = with_commas
        if not np.isfinite(values).all():
            line = np.isfinite(values).argmin()
            (word,) = words.strings(text, starts[line : line + 1])
            raise self.fault(
                line, f"{word[:40]!r} is not a finite number, written like the others."
            )
        return values


class Numbers:
    """The words of `text`, which stands at `start` in the file, as numbers; lines do not matter."""

    def __init__(self, file: TextFile, start: int, text: bytes) -> None:
        self._file, self._start, self._text = file, start, memoryview(text)
        self._starts = words.word_starts(self._text)
        self.values = words.real_numbers(self._text, self._starts, ord("."))
        self._require(np.isfinite(self.values), "a finite number")

    def fault(self, entry: int | np.integer, message: str) -> InputError:
        offset = self._starts[min(entry, len(self._starts) - 1)] if len(self._starts) else 0
        return self._file.fault(self._start + int(offset), message)

    def _require(self, is_right: Booleans, what: str) -> None:
        if not is_right.all():
            entry = is_right.argmin()
            (word,) = words.strings(self._text, self._starts[entry : entry + 1])
            raise self.fault(entry, f"{word[:40]!r} is not {what}. Is the format right?")

    def whole(self, dtype: type = np.int64) -> Integers:
        with np.errstate(invalid="ignore"):
            numbers: Integers = self.values.astype(dtype)
        is_whole = (numbers == self.values) & (numbers >= 0) & (numbers <= MOST_ENTRIES)
        self._require(is_whole, f"a whole number from 0 to {MOST_ENTRIES:,}")
        return numbers


def shortest_digits(values: Floats) -> list[str]:
    """Return the shortest text that gives each number back exactly."""
    distinct, which = np.unique(values, return_inverse=True)
    texts = [repr(value).removesuffix(".0") for value in distinct.tolist()]
    return [texts[k] for k in which.tolist()]


def write_links(
    file: BinaryIO, matrix: sparse.csr_array, labels: Sequence[object], gap: str = " "
) -> None:
    """Write a line for each link: its two sites and its weight."""
    rows = link_rows(matrix.indptr)
    for first in range(0, matrix.nnz, _LINKS_PER_WRITE):
        block = slice(first, first + _LINKS_PER_WRITE)
        values = shortest_digits(matrix.data[block])
        links = zip(rows[block].tolist(), matrix.indices[block].tolist(), values, strict=True)
        file.write("".join(f"{labels[i]}{gap}{labels[j]}{gap}{x}\n" for i, j, x in links).encode())


def write_rows(file: BinaryIO, matrix: sparse.csr_array, labels: list[str], gap: str) -> None:
    """Write each site and its count, and after `gap` its neighbours."""
    names = np.array(labels, dtype=object)
    for first in range(0, len(labels), _SITES_PER_WRITE):
        starts = matrix.indptr[first : first + _SITES_PER_WRITE + 1]
        neighbors = names[matrix.indices[starts[0] : starts[-1]]].tolist()
        starts = (starts - starts[0]).tolist()
        rows = zip(labels[first : first + _SITES_PER_WRITE], starts, starts[1:], strict=False)
        lines = (
            f"{site} {end - start}{gap}{' '.join(neighbors[start:end])}".rstrip(" ") + "\n"
            for site, start, end in rows
        )
        file.write("".join(lines).encode())
