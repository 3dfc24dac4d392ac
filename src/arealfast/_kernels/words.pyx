"""Bindings to csrc/words: scanning of files of weights, and of ids."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from libc.math cimport NAN, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

import numpy as np

from arealfast._kernels.runtime cimport Run, af_run, af_status, c_bool
from arealfast._resources import resolve_workers

cdef extern from "Python.h":
    double PyOS_string_to_double(const char *, char **, PyObject *)
    void PyErr_Clear()

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void *)

cdef extern from "runtime/pages.h" nogil:
    void af_prefer_huge_pages(char *, size_t)

cdef extern from "words/symbols.h" nogil:
    ctypedef struct af_text:
        const uint8_t *bytes
        int64_t length
        int64_t chunk_size

    ctypedef struct af_tally:
        int64_t words
        int64_t lines

    ctypedef struct af_words:
        af_tally total
        int32_t *symbols
        int64_t *line_starts
        int64_t *last_words
        int32_t symbol_count
        int64_t *spellings

    int64_t af_chunk_count(af_text)
    int64_t af_word_end(af_text, int64_t)
    af_status af_count_words(af_run *, af_text, af_tally *)
    af_status af_word_starts(af_run *, af_text, const af_tally *, int64_t *)
    af_status af_scan_words(af_run *, af_text, c_bool, af_words *)
    af_status af_link_ends(
        af_run *, const int32_t *, int64_t, int, const int32_t *, int32_t *, int32_t *
    )
    void af_blank_out(af_text, uint8_t, uint8_t, uint8_t *)

cdef extern from "words/numbers.h" nogil:
    af_status af_whole_numbers(af_run *, af_text, const int64_t *, int64_t, int64_t *)
    af_status af_short_decimals(af_run *, af_text, const int64_t *, int64_t, uint8_t, double *)

cdef extern from "words/csv.h" nogil:
    ctypedef struct af_csv_layout:
        uint8_t separator
        int count
        const int64_t *columns
        int64_t width

    int64_t af_csv_room(int64_t)
    int64_t af_csv_words(af_text, af_csv_layout, uint8_t *)
    af_status af_csv_chunks(af_run *, af_text, af_csv_layout, uint8_t *, c_bool *)

cdef extern from "words/records.h" nogil:
    void af_find_numbers(
        const int64_t *, int64_t, const int64_t *, int64_t, uint32_t *, int, int64_t *
    )
    int64_t af_record_starts(const int64_t *, int64_t, int64_t, int, int, int64_t *)
    int64_t af_mark_gal_sites(const int32_t *, const int64_t *, int64_t, const int64_t *, uint8_t *)

cdef enum:
    CHUNK_SIZE = 65536
    LONGEST_NUMBER = 1100  # any double, written out exactly
    WORDS_PER_POLL = 65536


cdef af_text as_text(const uint8_t[::1] data) noexcept:
    return af_text(&data[0], data.shape[0], CHUNK_SIZE)


cdef Run run_over(af_text text):
    return Run(min(resolve_workers(None), af_chunk_count(text)))


cdef bytes unfilled(int64_t size):
    """Return new bytes, which may be written until something else sees them."""
    cdef bytes data = PyBytes_FromStringAndSize(NULL, size)
    af_prefer_huge_pages(PyBytes_AS_STRING(data), size)
    return data


def file_bytes(file, Py_ssize_t size):
    """Read a binary file of about this size to its end. Large pages make it twice as quick."""
    cdef bytes data = unfilled(size)
    cdef Py_ssize_t done = file.readinto(<char[:size]>PyBytes_AS_STRING(data)) if size else 0
    return (data if done == size else data[:done]) + file.read()


cdef int64_t[:, ::1] tallies(af_text text):
    cdef int64_t[:, ::1] before = np.empty((af_chunk_count(text) + 1, 2), np.int64)
    cdef Run run = run_over(text)
    with nogil:
        status = af_count_words(&run.c, text, <af_tally *>&before[0, 0])
    run.finish(status)
    return before


def word_starts(data):
    """Return where each word starts."""
    cdef af_text text = as_text(data)
    cdef int64_t[:, ::1] before = tallies(text)
    cdef int64_t[::1] starts = np.empty(before[af_chunk_count(text), 0], np.int64)
    cdef Run run = run_over(text)
    with nogil:
        status = af_word_starts(&run.c, text, <af_tally *>&before[0, 0], &starts[0])
    run.finish(status)
    return starts.base


def scan(data, bint skip_last):
    """Return the arrays of `af_words`: symbols, line_starts, last_words and spellings."""
    cdef af_text text = as_text(data)
    cdef int64_t[::1] counts = tallies(text)[af_chunk_count(text)]
    cdef af_words words
    words.total.words, words.total.lines = counts[0], counts[1]
    cdef int32_t[::1] symbols = np.empty(words.total.words, np.int32)
    cdef int64_t[::1] line_starts = np.empty(words.total.lines + 1, np.int64)
    cdef int64_t[::1] last_words = np.empty(words.total.lines, np.int64)
    cdef int64_t[::1] spellings = np.empty(words.total.words, np.int64)
    words.symbols, words.line_starts = &symbols[0], &line_starts[0]
    words.last_words, words.spellings = &last_words[0], &spellings[0]
    cdef Run run = run_over(text)
    with nogil:
        status = af_scan_words(&run.c, text, skip_last, &words)
    run.finish(status)
    return symbols.base, line_starts.base, last_words.base, spellings.base[: words.symbol_count]


def link_ends(const int32_t[:, ::1] table, const int32_t[::1] positions):
    """Return the positions of the first and of the second symbol of each line."""
    cdef int64_t lines = table.shape[0]
    cdef int32_t[::1] rows = np.empty(lines, np.int32), columns = np.empty(lines, np.int32)
    cdef Run run = Run(resolve_workers(None))
    with nogil:
        status = af_link_ends(
            &run.c, &table[0, 0], lines, table.shape[1], &positions[0], &rows[0], &columns[0]
        )
    run.finish(status)
    return rows.base, columns.base


def blanked(data, uint8_t one, uint8_t other):
    """Return the text with a space for each of two bytes."""
    cdef af_text text = as_text(data)
    cdef bytes copy = unfilled(text.length)
    af_blank_out(text, one, other, <uint8_t *>PyBytes_AS_STRING(copy))
    return copy


def strings(data, const int64_t[::1] starts):
    """Return the words at these places of UTF-8 text."""
    cdef af_text text = as_text(data)
    cdef Py_ssize_t i
    found = []
    for i in range(starts.shape[0]):
        if i % WORDS_PER_POLL == 0:
            PyErr_CheckSignals()
        if i + 16 < starts.shape[0]:
            prefetch(text.bytes + starts[i + 16])
        found.append((<const char *>text.bytes)[starts[i] : af_word_end(text, starts[i])].decode())
    return found


def whole_numbers(data, const int64_t[::1] starts):
    """Return the whole number at each place, or -1."""
    cdef af_text text = as_text(data)
    cdef int64_t[::1] numbers = np.empty(starts.shape[0], np.int64)
    cdef Run run = run_over(text)
    with nogil:
        status = af_whole_numbers(&run.c, text, &starts[0], starts.shape[0], &numbers[0])
    run.finish(status)
    return numbers.base


cdef double any_decimal(af_text text, int64_t start, uint8_t decimal_mark) noexcept:
    """Ask Python's parser, which heeds no locale."""
    cdef char word[LONGEST_NUMBER + 1]
    cdef char *end
    cdef int64_t j, size = af_word_end(text, start) - start
    if size > LONGEST_NUMBER:
        return NAN
    for j in range(size):
        word[j] = text.bytes[start + j]
        if word[j] == decimal_mark:
            word[j] = c'.'
        elif word[j] == c'.' or word[j] == c',':
            return NAN
    word[size] = 0
    cdef double number = PyOS_string_to_double(word, &end, NULL)
    if end == word + size:
        return number
    PyErr_Clear()
    return NAN


def real_numbers(data, const int64_t[::1] starts, uint8_t decimal_mark):
    """Return the double nearest to the number at each place, or NaN."""
    cdef af_text text = as_text(data)
    cdef int64_t i, count = starts.shape[0]
    cdef double[::1] numbers = np.empty(count)
    cdef Run run = run_over(text)
    with nogil:
        status = af_short_decimals(&run.c, text, &starts[0], count, decimal_mark, &numbers[0])
    run.finish(status)
    for i in range(count):
        if isnan(numbers[i]):
            PyErr_CheckSignals()
            numbers[i] = any_decimal(text, starts[i], decimal_mark)
    return numbers.base


def csv_words(bytes data, int64_t start, uint8_t separator, const int64_t[::1] columns, int64_t width):
    """Turn the rows after `start` into lines of words; or else say where a faulty row starts."""
    cdef af_text text = as_text(memoryview(data)[start:])
    cdef af_csv_layout layout = af_csv_layout(separator, columns.shape[0], &columns[0], width)
    cdef bytes padded = unfilled(start + text.length + 1)
    cdef uint8_t *out = <uint8_t *>PyBytes_AS_STRING(padded)
    cdef c_bool done = False
    cdef Run run = run_over(text)
    memcpy(out, <char *>data, start)
    with nogil:
        status = af_csv_chunks(&run.c, text, layout, out + start, &done)
    run.finish(status)
    if done:
        return padded
    padded = None
    cdef uint8_t[::1] room = np.empty(af_csv_room(text.length), np.uint8)
    cdef int64_t size
    with nogil:
        size = af_csv_words(text, layout, &room[0])
    return start - 1 - size if size < 0 else data[:start] + room.base[:size].data


def gal_sites(const int32_t[::1] symbols, const int64_t[::1] lines, const int64_t[::1] numbers):
    """Return whether each line starts a site, and the first line that does not fit."""
    cdef int64_t count = lines.shape[0] - 1, stop
    cdef uint8_t[::1] is_start = np.zeros(count, np.uint8)
    with nogil:
        stop = af_mark_gal_sites(&symbols[0], &lines[0], count, &numbers[0], &is_start[0])
    return is_start.base.view(bool), stop


def find(const int64_t[::1] wanted, const int64_t[::1] among):
    """Return the first place of each wanted number among fewer than 2 ** 32 others, or -1."""
    cdef int bits = int(2 * among.shape[0] + 1).bit_length()
    cdef uint32_t[::1] slots = np.zeros(<int64_t>1 << bits, np.uint32)
    cdef int64_t[::1] places = np.empty(wanted.shape[0], np.int64)
    with nogil:
        af_find_numbers(
            &wanted[0], wanted.shape[0], &among[0], among.shape[0], &slots[0], bits, &places[0]
        )
    return places.base


def record_starts(const int64_t[::1] entries, int64_t count, int per_link, int per_site):
    """Return where each whole record starts, and where the last of them ends."""
    count = min(count, entries.shape[0])
    cdef int64_t[::1] starts = np.empty(count + 1, np.int64)
    with nogil:
        count = af_record_starts(
            &entries[0], entries.shape[0], count, per_link, per_site, &starts[0]
        )
    return starts.base[: count + 1]
