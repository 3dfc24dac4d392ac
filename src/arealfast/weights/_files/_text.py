"""Text files, however they were saved, as lines of words."""

import codecs
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._kernels import words
from arealfast._resources import require_memory
from arealfast._types import Floats, Integers
from arealfast.weights._matrix import link_rows

# UTF-32 comes first, as its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LINE = re.compile(rb"[^\x00-\x20][^\n]*")
# Unicode's other spaces, and byte-order marks, which joining files leaves in the middle.
_WIDE_BLANKS = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]")
_MEMORY_PER_BYTE = 8
_LINKS_PER_WRITE = 1 << 16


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
        self.name, self.start = path.name, 0
        needed = _MEMORY_PER_BYTE * path.stat().st_size
        require_memory(needed, f"Reading {self.name}", "Use a machine with more memory.")
        self.data = path.read_bytes()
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
        return words.whole_numbers(self._text, self._spellings)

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

    def distinct_links(self, rows: Integers, columns: Integers, values: Floats, n: int) -> Integers:
        """Return the line of each link, in row order. A repeat must have the same value."""
        keys = rows.astype(np.int64) * n + columns
        lines = np.argsort(keys, kind="stable")
        is_repeat = np.diff(keys[lines], prepend=-1) == 0
        repeats = np.flatnonzero(is_repeat)
        conflicts = repeats[values[lines[repeats]] != values[lines[repeats - 1]]]
        if len(conflicts):
            raise self.fault(lines[conflicts].min(), "this link came before, with another value.")
        return lines[~is_repeat]


def write_links(file: BinaryIO, matrix: sparse.csr_array, labels: Sequence[object]) -> None:
    """Write a line for each link, with the shortest digits that give its weight back exactly."""

    def lines(block: slice) -> Iterator[str]:
        distinct, which = np.unique(matrix.data[block], return_inverse=True)
        values = [repr(value).removesuffix(".0") for value in distinct.tolist()]
        links = zip(
            rows[block].tolist(), matrix.indices[block].tolist(), which.tolist(), strict=True
        )
        return (f"{labels[i]} {labels[j]} {values[k]}\n" for i, j, k in links)

    rows = link_rows(matrix.indptr)
    for first in range(0, matrix.nnz, _LINKS_PER_WRITE):
        file.write("".join(lines(slice(first, first + _LINKS_PER_WRITE))).encode())
