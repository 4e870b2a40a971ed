"""Reads the well-formed, tab-separated rows that belong to one read.

Any other line stops the scan and is left to Python, which handles variants of the format and
reports errors.
"""
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp

from .buffers cimport (
    MAX_COORDINATE, Text, begin, checked_begin, find, kmer_number, load64, lowest_bit,
    mark_equal_bytes, read_digits,
)

import copyreg

from squigpipe._core import kernel_errors

cdef enum:
    MAX_WIDTH = 64  # columns; rows of a wider table are left to Python


cdef class RowScanner:
    def __init__(self, tuple columns not None, int width, tuple key not None):
        cdef int role
        for role in range(ROLES):
            self.columns[role] = columns[role]
            if not -1 <= self.columns[role] < width:
                raise ValueError("a column lies outside the row")
        for role in range(INDEX):
            self.key_text[role] = begin(key[role])
            self.key_length[role] = len(key[role])
        self.width = width
        self.key = key

    def __reduce__(self):
        """Pickle the rows read so far, for another process to decode. The copy cannot scan."""
        state = self.record_error, self.error_line, self._rows()
        return copyreg.__newobj__, (type(self),), state

    def __setstate__(self, tuple state not None):
        self.record_error, self.error_line, rows = state
        self._restore_pickled_rows(rows)

    cdef int store_row(self, int64_t index, int64_t start, int64_t end, int64_t event) except -1:
        """Store one parsed row. Each table format overrides this method."""
        raise NotImplementedError

    cpdef fail(self, object error):
        """Record the error if it is the first. The read's remaining rows are then skipped."""
        if self.record_error is None:
            self.record_error = error
            self.error_line = self.line

    cdef Text scan_row(self, Text at, Text end) except? NULL:
        """Read one row and return the start of the next, or NULL if Python must parse the line."""
        cdef Text newline = find(at, end, c"\n")
        cdef Text[MAX_WIDTH + 9] separators  # the byte before each field, and then the newline
        cdef Text first, stop
        cdef int64_t[ROLES] numbers
        cdef int count = 1
        cdef int role, column
        cdef uint64_t tabs
        if newline == end or self.width > MAX_WIDTH:
            return NULL
        separators[0] = at - 1
        while newline - at >= 8 and count <= MAX_WIDTH:
            tabs = mark_equal_bytes(load64(at), c"\t")
            while tabs:
                separators[count] = at + (lowest_bit(tabs) >> 3)
                count += 1
                tabs &= tabs - 1
            at += 8
        while at < newline and count <= MAX_WIDTH:
            separators[count] = at
            count += at[0] == c"\t"
            at += 1
        if count != self.width:
            return NULL
        separators[count] = newline
        for role in range(ROLES):
            column = self.columns[role]
            numbers[role] = -1
            if column < 0:
                continue
            first, stop = separators[column] + 1, separators[column + 1]
            if role < INDEX:
                if stop - first != self.key_length[role]:
                    return NULL
                if memcmp(first, self.key_text[role], stop - first):
                    return NULL
            elif role == KMER:
                numbers[role] = kmer_number(first, stop)
            elif role == INDEX or stop - first != 1 or first[0] != c".":
                if read_digits(first, stop, &numbers[role]) != stop:
                    return NULL
        self.line += 1
        self.kmer = numbers[KMER]
        if self.record_error is None:
            self.store_row(numbers[INDEX], numbers[START], numbers[END], numbers[EVENT])
        return newline + 1

    cdef Text scan_fast_rows(self, Text at, Text end) noexcept:
        """Read rows on a format's fast path, and return where it stopped. By default, read none."""
        return at

    cdef Text scan_rows(self, Text at, Text end) except NULL:
        """Read rows, and return the start of the first line that is left to Python."""
        cdef Text after
        while at < end:
            at = self.scan_fast_rows(at, end)
            try:
                after = self.scan_row(at, end)
            except kernel_errors.RecordError as error:
                self.fail(error)
                after = find(at, end, c"\n") + 1
            if after == NULL:
                break
            at = after
        return at

    def scan(self, bytes data, Py_ssize_t start, Py_ssize_t stop):
        cdef Text origin = checked_begin(data, start, stop)
        if self.key is None:
            raise ValueError("the scanner has no layout")
        return self.scan_rows(origin + start, origin + stop) - origin

    def add(self, int64_t index, int64_t start, int64_t end, int64_t event, bytes kmer):
        self.kmer = kmer_number(begin(kmer), begin(kmer) + len(kmer))
        if index < 0 or min(start, end, event) < -1 or max(index, start, end) > MAX_COORDINATE:
            raise ValueError("a number is out of range")
        try:
            if self.record_error is None:
                self.store_row(index, start, end, event)
        except kernel_errors.RecordError as error:
            self.fail(error)
